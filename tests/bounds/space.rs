//! How many slots the dictionaries take for their entries, and how the file fares under churn.

use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, DictionaryStats, MultimapDef, MultimapMut, Options};

const PAIRS: MultimapDef<u64, u64> = MultimapDef::new("pairs");
/// A key's values that have no pair entry.
const SCANNED: u64 = 32;

struct Fixture {
    db: Database,
    _folder: tempfile::TempDir,
}

impl Fixture {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let options =
            Options::new().create(true).tuning(Tuning { seed: Some(9), ..Tuning::default() });
        Self { db: options.open(folder.path().join("space.sheaf")).unwrap(), _folder: folder }
    }

    fn write(&self, change: impl FnOnce(&mut MultimapMut<'_, u64, u64>)) {
        let txn = self.db.begin_write().unwrap();
        change(&mut txn.open_multimap(PAIRS).unwrap());
        txn.commit_relaxed().unwrap();
    }

    /// Gives both dictionaries the entries with these numbers.
    fn add_entries(&self, numbers: std::ops::Range<u64>) -> [DictionaryStats; 2] {
        self.write(|table| {
            table.extend(numbers.clone().map(|number| (number, 0))).unwrap();
            table
                .extend(
                    (0..SCANNED)
                        .chain(numbers.map(|number| SCANNED + number))
                        .map(|value| (0, value)),
                )
                .unwrap();
        });
        let table = self.db.stats().unwrap().tables.remove(0);
        [table.key_table, table.pair_table]
    }
}

fn slots_per_entry(stats: &DictionaryStats) -> f64 {
    stats.slots as f64 / stats.entries as f64
}

fn describe(stats: &DictionaryStats) -> String {
    let share = 100.0 * stats.backyard_entries as f64 / stats.entries as f64;
    let entries = stats.entries;
    let slots = slots_per_entry(stats);
    let heap = stats.largest_heap;
    format!(
        "{entries} entries: {slots:.3} slots each, {share:.1}% in the backyard, largest heap {heap}"
    )
}

#[test]
fn a_reserved_dictionary_takes_at_most_1_15_slots_an_entry() {
    for entries in [20_000, 61_000, 100_000, 170_000, 500_000] {
        let fixture = Fixture::new();
        fixture.write(|table| table.reserve(entries, entries).unwrap());
        for stats in fixture.add_entries(0..entries) {
            println!("reserved, {}", describe(&stats));
            assert!(stats.entries == entries && slots_per_entry(&stats) <= 1.15, "{stats:?}");
        }
    }
}

/// Slots are given back only from the backyard, a node at a time, and a step is far smaller than a
/// slab of bins. So the slots after a step, over the entries before it, bound every moment of it.
#[test]
fn a_growing_dictionary_takes_at_most_1_35_slots_an_entry() {
    let fixture = Fixture::new();
    let mut before = fixture.add_entries(0..100_000);
    let mut worst = before;
    while before[0].entries < 420_000 {
        let after = fixture.add_entries(before[0].entries..before[0].entries * 101 / 100);
        for ((before, after), worst) in before.iter().zip(after).zip(&mut worst) {
            assert!(after.slots as f64 <= 1.35 * before.entries as f64, "{after:?}");
            if slots_per_entry(&after) > slots_per_entry(worst) {
                *worst = after;
            }
        }
        before = after;
    }
    worst.iter().for_each(|stats| println!("growing, at worst {}", describe(stats)));
}

#[test]
fn ten_times_the_size_in_churn_grows_the_file_by_at_most_a_tenth() {
    const SIZE: u64 = 200_000;
    let key_of = |index: u64| (15.0 * fastrand::Rng::with_seed(index).f64()).exp2() as u64;
    let fixture = Fixture::new();
    fixture.write(|table| _ = table.extend((0..SIZE).map(|index| (key_of(index), index))).unwrap());
    let built = fixture.db.stats().unwrap().file_bytes;
    for round in 0..100 {
        fixture.write(|table| {
            for index in round * SIZE / 10..(round + 1) * SIZE / 10 {
                assert!(table.remove(key_of(index), index).unwrap());
                assert!(table.add(key_of(index + SIZE), index + SIZE).unwrap());
            }
        });
    }
    let churned = fixture.db.stats().unwrap().file_bytes;
    println!("churn: {built} bytes, then {churned}");
    assert!(churned <= built + built / 10, "{built} bytes, then {churned}");
}

#[test]
fn stale_entries_do_not_pile_up() {
    const SIZE: u64 = 30_000;
    let fixture = Fixture::new();
    for round in 0..30 {
        fixture.write(|table| {
            table.extend((0..SIZE).map(|value| (round % 3, value))).unwrap();
            table.remove_all(round % 3).unwrap();
        });
        let table = fixture.db.stats().unwrap().tables.remove(0);
        assert!(table.pair_table.slots < 2 * SIZE && table.stale_entries > 0, "{table:?}");
    }
}
