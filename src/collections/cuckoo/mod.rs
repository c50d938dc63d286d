//! De-amortized cuckoo insertion (Arbitman, Naor and Segev, 2009), apart from how slots are stored.
//!
//! New entries join a queue. Each insert makes at most [`MOVES_PER_INSERT`] moves on behalf of the
//! entry at its head, so a long chain of evictions is spread over many inserts.

mod queue;

pub(super) use queue::{Queue, Waiting};

/// The paper's L.
const MOVES_PER_INSERT: usize = 3;

/// The slots in each of the two tables that are to hold `entries`: the paper's ε is 0.2.
pub(super) fn side_len(entries: usize) -> usize {
    entries.saturating_add(entries.div_ceil(5)).max(2)
}

/// The two tables, and the bins in front of them if there are any.
pub(super) trait Nests<T> {
    /// Stores the entry in its bin if that has room, and otherwise gives it back.
    fn send_home(&mut self, hash: u64, entry: T) -> Option<T>;

    /// Stores the entry in its slot of table `side`. Returns a number that identifies the slot,
    /// and the previous occupant with its hash.
    fn swap(&mut self, side: usize, hash: u64, entry: T) -> (usize, Option<(u64, T)>);
}

/// Detects that a chain of evictions will never end.
///
/// A chain that meets a cycle retraces its steps and evicts the entry that began it, which then
/// tries its other table. If that entry is evicted again, its component has two cycles and so more
/// entries than slots. Following that one entry finds this in time linear in the component, as the
/// paper's set of visited entries does, but in constant space.
#[derive(Clone, Copy, Default)]
struct CycleDetector {
    /// Where the chain's first entry is; `None` while it has no slot.
    first_entry_slot: Option<usize>,
    met_a_cycle: bool,
}

impl CycleDetector {
    fn is_second_cycle(&mut self, evicted_from: usize) -> bool {
        match self.first_entry_slot {
            None => self.first_entry_slot = Some(evicted_from),
            Some(slot) if slot == evicted_from => {
                self.first_entry_slot = None;
                return std::mem::replace(&mut self.met_a_cycle, true);
            }
            Some(_) => {}
        }
        false
    }
}

/// The entries that have no slot yet, and the state of the chain in progress.
#[derive(Clone)]
pub(super) struct Mover<T> {
    queue: Queue<T>,
    cycles: CycleDetector,
    largest_queue: usize,
}

impl<T> Mover<T> {
    /// For a collection of at most `capacity` entries.
    pub(super) fn new(capacity: usize) -> Self {
        // Several times the largest queue to be expected, whose tail falls off exponentially.
        let limit = 64 + 16 * capacity.max(1).ilog2() as usize;
        Self {
            queue: Queue::new(limit.min(capacity)),
            cycles: CycleDetector::default(),
            largest_queue: 0,
        }
    }

    pub(super) fn queue(&self) -> &Queue<T> {
        &self.queue
    }

    pub(super) fn queue_mut(&mut self) -> &mut Queue<T> {
        &mut self.queue
    }

    pub(super) fn into_queue(self) -> Queue<T> {
        self.queue
    }

    pub(super) fn largest_queue(&self) -> usize {
        self.largest_queue
    }

    /// Takes in an entry, or gives it back if the queue is full.
    pub(super) fn insert(
        &mut self,
        hash: u64,
        entry: T,
        nests: &mut impl Nests<T>,
    ) -> Result<(), T> {
        let new = Waiting { hash, side: 0, entry };
        if self.queue.is_empty() {
            self.run(Some(new), nests);
        } else if self.queue.is_full() {
            self.run(None, nests);
            if self.queue.is_full() {
                return Err(new.entry);
            }
            self.queue.push_back(new);
        } else {
            self.queue.push_back(new);
            self.run(None, nests);
        }
        self.largest_queue = self.largest_queue.max(self.queue.len());
        Ok(())
    }

    /// Spends an insert's moves on the waiting entries.
    #[inline]
    pub(super) fn advance(&mut self, nests: &mut impl Nests<T>) {
        if !self.queue.is_empty() {
            self.run(None, nests);
        }
    }

    fn run(&mut self, mut moving: Option<Waiting<T>>, nests: &mut impl Nests<T>) {
        for _ in 0..MOVES_PER_INSERT {
            let Some(Waiting { hash, side, entry }) =
                moving.take().or_else(|| self.queue.pop_front())
            else {
                return;
            };
            if let Some(entry) = nests.send_home(hash, entry)
                && let (slot, Some((hash, entry))) = nests.swap(side, hash, entry)
            {
                let evicted = Waiting { hash, side: 1 - side, entry };
                if !self.cycles.is_second_cycle(slot) {
                    moving = Some(evicted);
                    continue;
                }
                // The back of the queue is the stash: a removal may make room before its turn.
                self.queue.push_back(evicted);
            }
            self.cycles = CycleDetector::default();
        }
        if let Some(unplaced) = moving {
            self.queue.push_front(unplaced);
        }
    }

    /// Removes a waiting entry.
    pub(super) fn remove(&mut self, hash: u64, is_wanted: impl Fn(&T) -> bool) -> Option<T> {
        let node = self.queue.find(hash, is_wanted)?;
        if self.queue.is_front(node) {
            self.cycles = CycleDetector::default();
        }
        self.queue.remove(node).map(|waiting| waiting.entry)
    }

    pub(super) fn clear(&mut self) {
        while self.queue.pop_front().is_some() {}
        self.cycles = CycleDetector::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Entries name their own two slots.
    #[derive(Default)]
    struct Graph {
        slots: [Option<[usize; 2]>; 16],
        moves: usize,
    }

    impl Nests<[usize; 2]> for Graph {
        fn send_home(&mut self, _: u64, entry: [usize; 2]) -> Option<[usize; 2]> {
            Some(entry)
        }

        fn swap(
            &mut self,
            side: usize,
            _: u64,
            entry: [usize; 2],
        ) -> (usize, Option<(u64, [usize; 2])>) {
            self.moves += 1;
            (entry[side], self.slots[entry[side]].replace(entry).map(|old| (0, old)))
        }
    }

    #[test]
    fn an_entry_without_a_slot_does_not_hold_up_the_others() {
        let mut graph = Graph::default();
        let mut mover = Mover::new(16);
        let three_for_two_slots = [[0, 8]; 3];
        for entry in three_for_two_slots.into_iter().chain((1..8).map(|slot| [slot, slot + 8])) {
            let before = graph.moves;
            mover.insert(0, entry, &mut graph).unwrap();
            assert!(graph.moves - before <= MOVES_PER_INSERT);
        }
        (0..10).for_each(|_| mover.advance(&mut graph));
        assert_eq!(mover.queue.iter().map(|waiting| waiting.entry).collect::<Vec<_>>(), [[0, 8]]);

        graph.slots[8] = None;
        mover.advance(&mut graph);
        assert!(mover.queue.is_empty());
    }
}
