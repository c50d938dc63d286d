//! Breaks each invariant behind correct checksums, and sees `verify` name it.

use crate::assert_fails;
use crate::support::disk::DATA;
use crate::support::format::files::Files;
use crate::support::format::space::{CATALOG, Dictionary, Entry, Space, Table};

/// In the sample as version 1 has it, where all room is in blocks.
fn reports(problem: &str, damage: impl FnOnce(&mut Space)) {
    let data = include_bytes!("../formats/v1-closed.sheaf").to_vec();
    reports_in(&Files { data, log: None }, problem, damage);
}

pub fn reports_in(sound: &Files, problem: &str, damage: impl FnOnce(&mut Space)) {
    let mut space = sound.read().unwrap().space;
    damage(&mut space);
    let db = sound.with_space(&space).on_simulated_disk().options().open(DATA).unwrap();
    let message = assert_fails!(db.verify(), Damaged { .. });
    assert!(message.contains(problem), "expected \"{problem}\", but: {message}");
}

impl Space {
    pub fn table(&self, name: &str) -> Table {
        self.tables().into_iter().find(|table| table.name == name).unwrap()
    }

    pub fn entry(&self, table: &str, key: &str) -> usize {
        let entries = self.entries(self.table(table).keys);
        entries.iter().find(|entry| self.key(entry.at).0 == key.as_bytes()).unwrap().at
    }

    pub fn add(&mut self, at: usize, len: usize, amount: isize) {
        self.set(at, len, self.get(at, len).wrapping_add_signed(amount));
    }

    /// The first block in some list of free blocks, and its class.
    fn free_block(&self) -> (usize, usize) {
        let class = self.get(8, 8).ilog2() as usize;
        (self.get(16 + 8 * (class - 5), 8), class)
    }

    fn fixed_pairs(&self) -> Dictionary {
        self.table("fixed").pairs
    }

    fn overflowed(&self) -> Entry {
        *self.entries(self.fixed_pairs()).iter().find(|entry| entry.heap_key.is_some()).unwrap()
    }

    /// The first leaf of the first heap, which has two levels.
    fn leaf(&self) -> usize {
        let (root, height) = self.heap(self.fixed_pairs(), 0);
        assert_eq!(height, 2);
        self.get(root + 64, 8)
    }

    /// The number and the place of the first owner in this state.
    fn owner(&self, state: usize) -> (usize, usize) {
        let owners = self.table("fixed").at + 128;
        let used = (0..256).filter(|colour| self.get(self.get(owners + 8, 8) + 8 * colour, 4) > 0);
        let mut places = used.map(|colour| (256 + colour, self.item(owners, 2048, 0) + 8 * colour));
        places.find(|(_, at)| self.get(*at, 4) == state).unwrap()
    }

    fn pair_entry(&self, owner: usize) -> Entry {
        *self
            .entries(self.fixed_pairs())
            .iter()
            .find(|entry| self.get(entry.at + 4, 4) == owner)
            .unwrap()
    }
}

const RETIRED: usize = 2;
const FREE: usize = 3;

#[test]
fn every_byte_is_allocated_once_or_free() {
    reports("end is out of range", |space| space.set(0, 8, 1 << 40));
    reports("past the allocator's end", |space| space.add(0, 8, -32));
    reports("summary of the free lists", |space| space.add(8, 8, 1 << 40));
    reports("wrong tag", |space| space.add(space.free_block().0 + 16, 8, 2));
    reports("links disagree", |space| space.set(space.free_block().0 + 8, 8, 4096));
    reports("two blocks overlap", |space| space.set(space.free_block().0, 8, space.free_block().0));
    reports("neither in use nor free", |space| {
        let (_, class) = space.free_block();
        space.set(16 + 8 * (class - 5), 8, 0);
        space.add(8, 8, -(1 << class));
    });
    reports("two blocks overlap", |space| {
        space.set(
            space.entry("varied", "few") + 27,
            5,
            space.block(space.entry("fixed", "large")) / 32,
        );
    });
    reports("impossible place", |space| space.set(space.entry("fixed", "large") + 27, 5, 1));
}

#[test]
fn every_entry_is_where_a_search_looks() {
    reports("fields are out of range", |space| space.set(space.fixed_pairs().at + 41, 1, 9));
    reports("count of entries is wrong", |space| space.add(space.fixed_pairs().at, 8, 1));
    reports("in the wrong bin", |space| {
        space.add(space.pair_entry(space.owner(RETIRED).0).at + 2, 1, 1)
    });
    reports("summary of its overflow", |space| {
        space.set(space.bin_at(space.table("map").keys, 0) + 31, 1, 4);
    });
    reports("a bin with room has overflowed", |space| {
        let bin = space.overflowed().bin;
        let stale = space.owner(RETIRED).0;
        let entries = space.entries(space.fixed_pairs());
        let neighbour = entries.iter().find(|entry| {
            entry.bin == bin && entry.heap_key.is_none() && space.get(entry.at + 4, 4) == stale
        });
        space.set(neighbour.unwrap().first_byte, 1, 0);
    });
}

#[test]
fn heaps_are_ordered_and_balanced() {
    reports("keys are out of order", |space| space.set(space.leaf() + 4, 4, 0));
    reports("keys are out of order", |space| space.add(space.heap(space.fixed_pairs(), 0).0, 4, 1));
    reports("less than half full", |space| {
        let leaf = space.leaf();
        space.bytes[leaf + 8..leaf + 64].fill(0xff);
    });
    reports("node has a wrong size", |space| {
        let leaf = space.leaf();
        space.bytes[leaf..leaf + 64].fill(0xff);
    });
    reports("a heap key is wrong", |space| {
        let entries = space.entries(space.table("fixed").keys);
        space.add(entries.iter().find_map(|entry| entry.heap_key).unwrap(), 4, -1);
    });
}

#[test]
fn an_array_of_words_that_is_larger_than_the_file_is_not_read() {
    let sound = Files { data: include_bytes!("../formats/v1-closed.sheaf").to_vec(), log: None };
    let mut space = sound.read().unwrap().space;
    let form_at = space.entry("fixed", "large") + 6;
    space.set(form_at, 1, space.get(form_at, 1) & !63 | 40);
    let db = sound.with_space(&space).on_simulated_disk().options().open(DATA).unwrap();
    let txn = db.begin_read().unwrap();
    let count = txn.open_raw_multimap("fixed").unwrap().count(b"large");
    assert!(assert_fails!(count, Damaged { .. }).contains("record is impossible"));
}

#[test]
fn keys_and_their_records_agree() {
    reports("does not match its hash", |space| space.add(space.entry("fixed", "large") + 7, 1, 1));
    reports("a key is stored twice", |space| {
        let entry = space.entry("map", "short");
        let keys = space.table("map").keys;
        let found = *space.entries(keys).iter().find(|other| other.at == entry).unwrap();
        let bin_at = space.bin_at(keys, found.bin);
        let slot = (0..31).find(|slot| space.bytes[bin_at + slot] == 0).unwrap();
        space.bytes[bin_at + slot] = space.bytes[found.first_byte];
        space.bytes.copy_within(entry..entry + 32, bin_at + 32 + 32 * slot);
    });
    reports("has a wrong length", |space| space.set(space.table("map").at + 4, 4, 5));
    reports("has no values", |space| space.set(space.entry("fixed", "large") + 23, 4, 0));
    reports("record is impossible", |space| {
        space.set(space.entry("fixed", "large") + 23, 4, 1 << 20)
    });
    reports("record is impossible", |space| {
        space.add(space.block(space.entry("fixed", "copying")) + 22, 6, 1)
    });
    reports("counts are wrong", |space| space.add(space.entry("varied", "few") + 23, 1, 1));
    reports("counts are wrong", |space| {
        space.add(space.block(space.entry("varied", "many")) + 10, 6, -1)
    });
    reports("counts are wrong", |space| {
        space.add(space.block(space.entry("varied", "many")) + 28, 4, 1)
    });
    reports("block has the wrong size", |space| {
        space.set(space.entry("map", "a key that needs a block") + 23, 4, 99)
    });
    reports("reaches past its array", |space| {
        space.set(space.block(space.entry("varied", "few")) + 64, 1, 100)
    });
}

#[test]
fn every_value_is_found_at_its_ordinal() {
    let value =
        |space: &Space, ordinal: usize| space.block(space.entry("fixed", "large")) + 8 * ordinal;
    let entry = |space: &Space| space.pair_entry(space.owner_of(space.entry("fixed", "large")));
    reports("a value is stored twice", |space| {
        space.set(value(space, 5), 8, space.get(value(space, 4), 8))
    });
    reports("does not lead to it", |space| space.add(value(space, 700), 8, 1));
    reports("does not lead to it", |space| space.set(entry(space).at + 8, 4, 3));
    reports("does not lead to it", |space| space.set(entry(space).first_byte, 1, 0));
    reports("leads past its array", |space| space.set(entry(space).at + 8, 4, 1500));
    reports("leads past its array", |space| {
        space.set(space.entries(space.table("varied").pairs)[0].at + 8, 6, 8)
    });
    reports("count of pairs is wrong", |space| space.add(space.table("fixed").at + 16, 8, 1));
}

#[test]
fn stale_entries_and_their_owners_are_counted() {
    let stale_count = |space: &Space| space.table("fixed").at + 152;
    reports("owner is retired", |space| space.set(space.owner(1).1, 8, 1 << 32 | RETIRED));
    reports("a live owner has no key", |space| space.set(space.owner(FREE).1, 8, 1));
    reports("state is impossible", |space| space.set(space.owner(FREE).1, 4, 9));
    reports("list of free owners", |space| {
        space.set(space.owner(FREE).1 + 4, 4, space.owner(FREE).0)
    });
    reports("table's count of stale entries", |space| space.add(stale_count(space), 8, 1));
    for (amount, problem) in [(-1, "belongs to no value"), (1, "owner's count of stale entries")] {
        reports(problem, |space| {
            space.add(space.owner(RETIRED).1 + 4, 4, amount);
            space.add(stale_count(space), 8, amount);
        });
    }
}

#[test]
fn tables_are_well_described() {
    reports("description is malformed", |space| space.set(space.table("map").at, 4, 7));
    reports("name is not text", |space| {
        let entries = space.entries(CATALOG);
        space.set(
            entries.iter().find(|entry| space.key(entry.at).0 == b"map").unwrap().at + 7,
            1,
            0xff,
        );
    });
}
