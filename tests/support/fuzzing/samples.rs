//! The databases that are changed, and the changes that reach all their parts.

use std::ops::Range;
use std::sync::LazyLock;

use sheafdb::Database;
use sheafdb::internals::{TestOptions, Tuning};

use super::super::disk::{DATA, Disk, LOG};
use super::super::format::files::Files;
use super::super::sample;
use super::super::workload::{self, Change, Contents, Pair, small_log};
use super::{COPY, Specimen};

/// One database in each of its forms.
pub struct Sample {
    pub tuning: Tuning,
    pub killed: Specimen,
    pub closed: Specimen,
    pub frozen: Specimen,
    /// Each pair that some commit had.
    pub ever: Contents,
    pub changes: Vec<Change>,
}

const HASHED_TABLES: [&str; 2] = ["fixed", "varied"];
const SORTED_TABLES: [&str; 2] = ["sorted numbers", "sorted texts"];

pub static LARGE: LazyLock<Sample> =
    LazyLock::new(|| Sample::new(small_log(1), sample::fill_latest, large_changes()));
pub static HASHED: LazyLock<Sample> = LazyLock::new(|| Sample::small(&HASHED_TABLES, 50));
pub static SORTED: LazyLock<Sample> = LazyLock::new(|| Sample::small(&SORTED_TABLES, 8));
pub static MIXED: LazyLock<Sample> =
    LazyLock::new(|| Sample::small(&[HASHED_TABLES, SORTED_TABLES].concat(), 4));

impl Sample {
    fn new(tuning: Tuning, fill: impl FnOnce(&Database), changes: Vec<Change>) -> Self {
        let disk = Disk::new(0);
        let files = || Files { data: disk.get(DATA).unwrap(), log: disk.get(LOG) };
        let db = disk.options().tuning(tuning).create(true).open(DATA).unwrap();
        fill(&db);
        let killed = Specimen::killed(files());
        let ever = Contents::read(&db).unwrap();
        db.freeze(COPY).and(db.close()).unwrap();
        let frozen = Specimen::frozen(disk.get(COPY).unwrap());
        Self { tuning, killed, closed: Specimen::closed(files()), frozen, ever, changes }
    }

    /// With these parameters, a few hundred pairs make every structure.
    fn small(tables: &[&'static str], small_keys: u64) -> Self {
        let tuning = Tuning {
            hash_mask: 0x0301,
            scan_values: 2,
            scan_bytes: 32,
            copy_bytes: 8,
            sorted_block_entries: 5,
            ..small_log(1)
        };
        let transactions = small_transactions(tables, small_keys);
        let fill = |db: &Database| {
            for changes in &transactions {
                workload::write(db, changes).unwrap().commit().unwrap();
            }
        };
        let mut sample = Self::new(tuning, fill, small_changes(tables));
        for change in transactions.iter().flatten() {
            if let Change::Add(pair) = change {
                sample.ever.0.insert(pair.clone());
            }
        }
        sample
    }
}

/// Numbers lie far apart, so that a few of them need a tree.
fn pairs(table: &str, key: &str, range: Range<u64>) -> impl Iterator<Item = Pair> + use<> {
    let table = table.to_owned();
    let key = key.to_owned();
    range.map(move |number| {
        let value = match &*table {
            "fixed" | "sorted numbers" => ((number * number) << 40).to_le_bytes().into(),
            _ => format!("text {number:0width$}", width = number as usize % 5).into(),
        };
        (table.clone(), key.clone().into(), value)
    })
}

fn small_transactions(tables: &[&'static str], small_keys: u64) -> [Vec<Change>; 2] {
    let mut first = Vec::new();
    let mut second = Vec::new();
    for (index, &table) in tables.iter().enumerate() {
        let keys =
            [("one", 1), ("few", 4), ("large", 32), ("gone", 9), ("a key that needs a block", 2)];
        let small = (0..if index % 2 == 0 { small_keys } else { 0 })
            .flat_map(|key| pairs(table, &key.to_string(), key..key + 1));
        let large = keys.into_iter().flat_map(|(key, count)| pairs(table, key, 0..count));
        first.extend(small.chain(large).map(Change::Add));
        second.extend(pairs(table, "large", 32..35).map(Change::Add));
        second.extend(pairs(table, "few", 1..2).map(Change::Remove));
    }
    second.extend(tables.iter().map(|table| Change::RemoveKey(table, b"gone".into())));
    first.push(Change::Insert(b"short".into(), vec![1; 9]));
    first.push(Change::Insert(b"long".into(), (0..150).map(|index| index % 11).collect()));
    [first, second]
}

fn small_changes(tables: &[&'static str]) -> Vec<Change> {
    let mut changes = vec![Change::Insert(b"short".into(), vec![1; 99])];
    for &table in tables {
        changes.extend(pairs(table, "large", 3..15).map(Change::Remove));
        changes.extend(
            pairs(table, "large", 40..47).chain(pairs(table, "few", 0..8)).map(Change::Add),
        );
        changes.extend(pairs(table, "gone", 0..3).map(Change::Add));
        changes.extend(["one", "few", "2"].map(|key| Change::RemoveKey(table, key.into())));
    }
    changes
}

/// Reaches every large key of the large sample, and so its copies, its sweep and its growth.
fn large_changes() -> Vec<Change> {
    let mut changes = workload::changes(1, 1);
    for key in ["large", "copying", "sixteen letters!", "many", "few", "gone"] {
        for number in (0..12u64).map(|number| 11 * number) {
            let text = format!("text number {number:03}").into_bytes();
            let square = (number * number).to_le_bytes().to_vec();
            for (table, value) in [
                ("fixed", &square),
                ("varied", &text),
                ("sorted numbers", &square),
                ("sorted texts", &text),
            ] {
                let other = value.iter().map(|byte| !byte).collect();
                changes.push(Change::Remove((table.into(), key.into(), value.clone())));
                changes.push(Change::Add((table.into(), key.into(), other)));
            }
        }
    }
    // Enough for leaves to split and merge.
    let number =
        |number: u64| ("sorted numbers".into(), b"large".into(), number.to_le_bytes().into());
    changes.extend((0..500).map(|index| Change::Remove(number(index * index))));
    changes.extend((0..200).map(|index| Change::Add(number(1_000_001 + 2 * index))));
    changes.extend([
        Change::RemoveKey("fixed", b"large".into()),
        Change::RemoveKey("sorted texts", b"large".into()),
        Change::Insert(b"short".into(), vec![1; 99]),
    ]);
    changes
}
