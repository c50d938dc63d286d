//! Breaks each invariant of sorted sets and extents behind correct checksums, and sees `verify` name it.

use std::sync::LazyLock;

use crate::invariants::reports_in;
use crate::support::format::files::Files;
use crate::support::format::space::Space;
use crate::support::sample;

const NUMBERS: &str = "sorted numbers";
const TEXTS: &str = "sorted texts";

fn reports(problem: &str, damage: impl FnOnce(&mut Space)) {
    static SOUND: LazyLock<Files> = LazyLock::new(|| sample::files(sample::fill_latest)[1].clone());
    reports_in(&SOUND, problem, damage);
}

impl Space {
    fn record(&self, table: &str) -> usize {
        self.block(self.entry(table, "large"))
    }

    fn root(&self, table: &str) -> usize {
        self.tree_block(self.record(table), self.get(self.record(table), 4))
    }

    /// Where the root has a child's link.
    fn root_link(&self, table: &str, child: usize) -> usize {
        self.link(self.root(table), child, table == NUMBERS)
    }

    fn child(&self, table: &str, child: usize) -> usize {
        self.tree_block(self.record(table), self.get(self.root_link(table, child), 4))
    }

    /// The first extent in some list of free extents, and where that list starts.
    fn free_extent(&self) -> (usize, usize) {
        let heads = (0..320).map(|list| self.get(328, 8) + 64 + 8 * list);
        heads.map(|head| (self.get(head, 8), head)).find(|&(at, _)| at > 0).unwrap()
    }
}

#[test]
fn free_extents_are_listed_and_marked() {
    reports("summary of the free lists", |space| space.set(space.free_extent().1, 8, 0));
    reports("wrong tag", |space| space.add(space.free_extent().0 + 16, 8, 2));
    reports("impossible place or size", |space| space.add(space.free_extent().0 + 24, 8, 1));
    reports("links disagree", |space| space.set(space.free_extent().0 + 8, 8, 4096));
}

#[test]
fn a_directory_leads_to_every_block_and_counts_its_values() {
    for table in [NUMBERS, TEXTS] {
        reports("record is impossible", |space| space.set(space.record(table) + 4, 1, 0));
        reports("record is impossible", |space| space.add(space.record(table) + 17, 4, 1000));
        reports("record is impossible", |space| {
            space.set(space.entry(table, "large") + 23, 4, 1 << 30)
        });
        reports("leads past its array", |space| space.set(space.root_link(table, 1), 4, 1000));
        reports("block is malformed", |space| space.add(space.child(table, 1), 1, 1));
        reports("block is malformed", |space| space.set(space.root(table) + 2, 2, 1));
        reports("counts are wrong", |space| space.add(space.root_link(table, 0) + 4, 4, 1));
        reports("counts are wrong", |space| space.add(space.entry(table, "large") + 23, 4, -1));
        reports("out of order", |space| {
            space.set(space.root_link(table, 1), 4, space.get(space.root_link(table, 0), 4))
        });
    }
    reports("does not lead to a block", |space| {
        let root = space.root(NUMBERS);
        let entry = space.entry(NUMBERS, "large");
        let lost = space.get(space.root_link(NUMBERS, space.get(root + 2, 2) - 1) + 4, 4);
        space.add(root + 2, 2, -1);
        space.add(entry + 23, 4, -(lost as isize));
    });
}

#[test]
fn runs_ascend_and_keys_are_listed() {
    reports("out of order", |space| space.add(space.root(NUMBERS) + 8, 8, 1));
    reports("block is malformed", |space| space.set(space.child(NUMBERS, 0) + 40, 8, 0));
    reports("block is malformed", |space| space.add(space.entry(NUMBERS, "few") + 25, 2, 1));
    reports("block is malformed", |space| {
        space.add(space.block(space.entry(TEXTS, "few")) + 4, 1, 1)
    });
    reports("not the table's keys", |space| space.add(space.table(NUMBERS).at + 176, 4, 1));
    reports("not the table's keys", |space| {
        let run = space.get(space.table(NUMBERS).at + 168, 8);
        space.add(run + space.get(run + 2, 2) - 1, 1, 1);
    });
    reports("not of its type", |space| space.set(space.table(NUMBERS).at + 8, 4, 1));
    reports("description is malformed", |space| space.set(space.table(NUMBERS).at + 24, 1, 4));
}
