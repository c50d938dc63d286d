//! A small database with every kind of structure in it. The files in `tests/formats` hold these
//! contents, so they must never change.

use sheafdb::internals::TestOptions;
use sheafdb::{Database, MultimapDef};

use super::disk::{DATA, Disk, LOG};
use super::format::files::Files;
use super::workload::{Change, Contents, FIXED, small_log, write};

pub const TUPLES: MultimapDef<(&str, u16), [u8; 3]> = MultimapDef::new("a table of tuples");

fn numbers(
    key: &[u8],
    range: std::ops::Range<u64>,
) -> impl Iterator<Item = (String, Vec<u8>, Vec<u8>)> {
    range.map(move |value| ("fixed".into(), key.into(), (value * value).to_le_bytes().into()))
}

fn texts(
    key: &[u8],
    range: std::ops::Range<u64>,
) -> impl Iterator<Item = (String, Vec<u8>, Vec<u8>)> {
    range.map(move |value| ("varied".into(), key.into(), format!("text number {value:03}").into()))
}

fn transactions() -> [Vec<Change>; 5] {
    let small_keys: Vec<_> =
        (0..114).map(|index| format!("{index:0width$}", width = index % 24)).collect();
    let small =
        (0..).zip(&small_keys).flat_map(|(index, key)| numbers(key.as_bytes(), 0..1 + index % 7));
    let large = [("gone", 332), ("large", 1500), ("sixteen letters!", 100), ("freed", 40)];
    let large = large.into_iter().flat_map(|(key, count)| numbers(key.as_bytes(), 0..count));
    let varied = [("", 1), ("few", 5), ("many", 70), ("copying", 128)];
    let varied = varied.into_iter().flat_map(|(key, count)| texts(key.as_bytes(), 0..count));
    let removed =
        numbers(b"freed", 0..40).chain(texts(b"many", 3..5)).chain(texts(b"copying", 90..91));
    let insert = |key: &str, len: usize, step: usize| {
        Change::Insert(key.into(), (0..len).map(|index| (index * step % 251) as u8).collect())
    };
    let last_adds = numbers(b"copying", 256..258).chain(texts(b"copying", 128..129));
    [
        small.chain(large).chain(varied).map(Change::Add).collect(),
        vec![
            insert("empty", 0, 1),
            insert("short", 9, 1),
            insert("a key that needs a block", 9000, 1),
        ],
        removed.map(Change::Remove).collect(),
        numbers(b"copying", 0..256)
            .map(Change::Add)
            .chain([insert("a key that needs a block", 9000, 3)])
            .collect(),
        [Change::RemoveKey("fixed", b"gone".into())]
            .into_iter()
            .chain(last_adds.map(Change::Add))
            .collect(),
    ]
}

pub fn contents() -> Contents {
    let mut contents = Contents::default();
    transactions().iter().for_each(|changes| contents.apply(changes));
    contents.add("a table of tuples", b"\x02\0\0\0ab\x07\x01", &[1, 2, 3]);
    contents
}

pub fn fill(db: &Database) {
    let txn = db.begin_write().unwrap();
    // A reserved table is so full that bins overflow.
    txn.open_multimap(FIXED).unwrap().reserve(119, 2050).unwrap();
    txn.open_multimap(TUPLES).unwrap().add(("ab", 263), [1, 2, 3]).unwrap();
    txn.commit().unwrap();
    transactions().iter().for_each(|changes| write(db, changes).unwrap().commit().unwrap());
}

/// What version 2 has beyond those: runs in an entry and in an extent, trees with small and large
/// blocks, and sorted keys.
fn sorted_transactions() -> [Vec<Change>; 2] {
    let into = |table: &'static str| move |(_, key, value)| Change::Add((table.into(), key, value));
    let keys: [(&[u8], u64); 4] = [(b"one", 1), (b"few", 20), (b"large", 1500), (b"gone", 700)];
    let numbers = keys.into_iter().flat_map(|(key, count)| numbers(key, 0..count));
    let texts = keys.into_iter().flat_map(|(key, count)| texts(key, 0..count));
    let long = (0..6).map(|byte| (String::new(), b"large".into(), vec![byte; 1000]));
    let added =
        numbers.map(into("sorted numbers")).chain(texts.chain(long).map(into("sorted texts")));
    let bare = [1 << 63, 7].map(|number: u64| {
        Change::Add(("sorted numbers".into(), b"two bare".into(), number.to_le_bytes().into()))
    });
    let gone =
        ["sorted numbers", "sorted texts"].map(|table| Change::RemoveKey(table, b"gone".into()));
    [added.chain(bare).collect(), gone.into()]
}

pub fn latest_contents() -> Contents {
    let mut contents = contents();
    sorted_transactions().iter().for_each(|changes| contents.apply(changes));
    contents
}

pub fn fill_latest(db: &Database) {
    fill(db);
    sorted_transactions().iter().for_each(|changes| write(db, changes).unwrap().commit().unwrap());
}

/// The files that `fill` leaves: first as a kill would find them, then after closing.
pub fn files(fill: impl FnOnce(&Database)) -> [Files; 2] {
    let disk = Disk::new(0);
    let files = || Files { data: disk.get(DATA).unwrap(), log: disk.get(LOG) };
    let db = disk.options().tuning(small_log(1)).create(true).open(DATA).unwrap();
    fill(&db);
    let killed = files();
    db.close().unwrap();
    [killed, files()]
}

impl Files {
    pub fn on_simulated_disk(self) -> Disk {
        let disk = Disk::new(0);
        disk.put(DATA, Some(self.data));
        disk.put(LOG, self.log);
        disk
    }

    /// Writes them to a real folder, and returns the database's path.
    pub fn in_folder(&self, folder: &std::path::Path) -> std::path::PathBuf {
        let data = folder.join("db");
        let log = folder.join("db-log");
        std::fs::write(&data, &self.data).unwrap();
        if let Some(bytes) = &self.log {
            std::fs::write(&log, bytes).unwrap();
        }
        data
    }
}
