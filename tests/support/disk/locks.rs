//! Advisory locks on ranges of one file.

use std::ops::Range;

use sheafdb::internals::Lock;

struct Held {
    owner: u64,
    range: Range<u64>,
    is_exclusive: bool,
}

#[derive(Default)]
pub struct Locks(Vec<Held>);

impl Locks {
    fn of_others(&self, owner: u64, range: &Range<u64>) -> impl Iterator<Item = &Held> {
        self.0.iter().filter(move |held| {
            held.owner != owner && held.range.start < range.end && range.start < held.range.end
        })
    }

    pub fn other(&self, owner: u64, range: Range<u64>) -> Option<u64> {
        self.of_others(owner, &range).next().map(|held| held.range.start)
    }

    /// Never waits: the simulation has one thread, so nobody could give the lock up meanwhile.
    pub fn set(&mut self, owner: u64, range: Range<u64>, lock: Lock) -> bool {
        let is_exclusive = lock != Lock::Shared;
        if lock != Lock::Release
            && self.of_others(owner, &range).any(|held| is_exclusive || held.is_exclusive)
        {
            return false;
        }
        for held in self.0.extract_if(.., |held| held.owner == owner).collect::<Vec<_>>() {
            let Range { start, end } = held.range;
            let rests = [start..end.min(range.start), start.max(range.end)..end];
            self.0.extend(
                rests
                    .into_iter()
                    .filter(|rest| !rest.is_empty())
                    .map(|range| Held { range, ..held }),
            );
        }
        if lock != Lock::Release {
            self.0.push(Held { owner, range, is_exclusive });
        }
        true
    }
}
