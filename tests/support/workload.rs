//! Seeded transactions, and a plain model of what they leave.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;
use sheafdb::internals::Tuning;
use sheafdb::{
    Database, MapDef, MapMut, MultimapDef, MultimapMut, ReadTransaction, Result, TableKind,
    WriteTransaction,
};

pub const FIXED: MultimapDef<&[u8], u64> = MultimapDef::new("fixed");
pub const VARIED: MultimapDef<&[u8], &[u8]> = MultimapDef::new("varied");
pub const MAP: MapDef<&[u8], &[u8]> = MapDef::new("map");
/// These two are created by the first change to them.
pub const SORTED_NUMBERS: MultimapDef<&[u8], u64> =
    MultimapDef::new("sorted numbers").sorted_keys().sorted_values();
pub const SORTED_TEXTS: MultimapDef<&[u8], &[u8]> =
    MultimapDef::new("sorted texts").sorted_values();
const MULTIMAPS: [&str; 4] = ["fixed", "varied", SORTED_NUMBERS.name(), SORTED_TEXTS.name()];
const ARCHIVE: &str = "archive";
/// The key in the map under which each transaction stores its number.
const NUMBER: &[u8] = b"number";

/// A log so small that a few commits fill it, and write-back that needs no thread.
pub fn small_log(seed: u64) -> Tuning {
    Tuning {
        twins_after_reader: 0,
        bulk_bytes: 4 << 10,
        log_segment_shift: 13,
        log_limit_bytes: 32 << 10,
        write_back_pages: 3,
        stretch_pages: 5,
        inline_write_back: true,
        seed: Some(seed),
        ..Tuning::default()
    }
}

/// A table's name, a key and a value.
pub type Pair = (String, Vec<u8>, Vec<u8>);

/// Everything in a database.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Contents(pub BTreeSet<Pair>);

/// Stands for contents, and is quicker to take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digest {
    pairs: u64,
    sum: u64,
}

impl Digest {
    pub fn read(txn: &ReadTransaction) -> Result<Self> {
        let mut digest = Self::default();
        for_each_pair(txn, |table, key, value| digest.add(table, key, value)).map(|()| digest)
    }

    fn add(&mut self, table: &str, key: &[u8], value: &[u8]) {
        let mut hasher = DefaultHasher::new();
        (table, key, value).hash(&mut hasher);
        self.pairs += 1;
        self.sum = self.sum.wrapping_add(hasher.finish());
    }
}

fn for_each_pair(txn: &ReadTransaction, mut visit: impl FnMut(&str, &[u8], &[u8])) -> Result<()> {
    for table in txn.tables()? {
        let visit = |pair: Result<(_, _)>| {
            pair.map(|(key, value): (std::borrow::Cow<[u8]>, std::borrow::Cow<[u8]>)| {
                visit(&table.name, &key, &value)
            })
        };
        match table.kind {
            TableKind::Map => txn.open_raw_map(&table.name)?.iter().try_for_each(visit)?,
            _ => txn.open_raw_multimap(&table.name)?.iter().try_for_each(visit)?,
        }
    }
    Ok(())
}

impl Contents {
    pub fn read(db: &Database) -> Result<Self> {
        let mut contents = Self::default();
        for_each_pair(&db.begin_read()?, |table, key, value| contents.add(table, key, value))?;
        Ok(contents)
    }

    pub fn digest(&self) -> Digest {
        let mut digest = Digest::default();
        self.0.iter().for_each(|(table, key, value)| digest.add(table, key, value));
        digest
    }

    pub fn add(&mut self, table: &str, key: &[u8], value: &[u8]) {
        self.0.insert((table.into(), key.into(), value.into()));
    }

    fn remove_key(&mut self, table: &str, key: &[u8]) {
        let range =
            (table.into(), key.into(), vec![])..(table.into(), [key, &[0]].concat(), vec![]);
        self.0.extract_if(range, |_| true).for_each(drop);
    }

    pub fn apply(&mut self, changes: &[Change]) {
        for change in changes {
            match change {
                Change::Add((table, key, value)) => self.add(table, key, value),
                Change::Remove(pair) => drop(self.0.remove(pair)),
                Change::RemoveKey(table, key) => self.remove_key(table, key),
                Change::Insert(key, value) => {
                    self.remove_key("map", key);
                    self.add("map", key, value);
                }
                Change::KeepEven(name) => {
                    self.0.retain(|(table, _, value)| table != name || is_even(value))
                }
                Change::Clear(name) => self.0.retain(|(table, ..)| table != name),
                Change::Archive => {
                    self.0.retain(|(table, ..)| table != ARCHIVE);
                    let moved: Vec<_> = self.0.extract_if(.., |pair| pair.0 == "varied").collect();
                    moved.iter().for_each(|(_, key, value)| self.add(ARCHIVE, key, value));
                }
            }
        }
    }
}

pub enum Change {
    Add(Pair),
    Remove(Pair),
    RemoveKey(&'static str, Vec<u8>),
    Insert(Vec<u8>, Vec<u8>),
    KeepEven(&'static str),
    Clear(&'static str),
    /// Renames the table of varied values, in place of the last that was.
    Archive,
}

fn is_even(value: &[u8]) -> bool {
    value.iter().map(|byte| byte.count_ones()).sum::<u32>().is_multiple_of(2)
}

impl Change {
    fn pair(&self) -> Option<&Pair> {
        match self {
            Self::Add(pair) | Self::Remove(pair) => Some(pair),
            _ => None,
        }
    }

    fn goes_with(&self, next: &Self) -> bool {
        match (self, next) {
            (Self::Add(left), Self::Add(right)) | (Self::Remove(left), Self::Remove(right)) => {
                left.0 == right.0
            }
            _ => false,
        }
    }
}

/// Transaction `number` of a series. Keys and values come from small ranges, so the database stays
/// small, while commits range from a few cells to several segments of a small log.
pub fn changes(seed: u64, number: usize) -> Vec<Change> {
    let mut rng = Rng::with_seed(seed ^ (number as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let mut changes = vec![Change::Insert(NUMBER.into(), (number as u64).to_le_bytes().into())];
    for _ in 0..rng.usize(1..5) {
        let table = MULTIMAPS[rng.usize(..4)];
        let key = |index: u8| vec![index; usize::from(index) * 7 % 23];
        let pair = |key, index: u64| {
            // Sorted numbers that lie far apart soon need several blocks.
            let bytes =
                (index << if table == SORTED_NUMBERS.name() { 56 } else { 0 }).to_le_bytes();
            let is_fixed = table == "fixed" || table == SORTED_NUMBERS.name();
            let len = if is_fixed { 8 } else { 1 + index as usize * 5 % 37 };
            (table.to_owned(), key, bytes.into_iter().cycle().take(len).collect())
        };
        let hot = key(rng.u8(..3));
        let start = rng.u64(..60);
        let run = (start..start + rng.u64(1..50)).map(|index| pair(hot.clone(), index));
        match rng.u8(..16) {
            0..4 => changes.extend(run.map(Change::Add)),
            4..6 => changes.extend(run.map(Change::Remove)),
            6 => changes.push(Change::RemoveKey(table, hot)),
            7..10 => changes.push(Change::Add(pair(key(rng.u8(..40)), start))),
            10..12 => changes.push(Change::RemoveKey("map", hot)),
            size => {
                let mut value =
                    vec![0; rng.usize(..[30, 600, 3000, 12_000][usize::from(size - 12)])];
                rng.fill(&mut value);
                changes.push(Change::Insert(hot, value));
            }
        }
    }
    let table = MULTIMAPS[rng.usize(..4)];
    match rng.u8(..24) {
        0 => changes.push(Change::KeepEven(table)),
        1 => changes.push(Change::Clear(table)),
        2 => changes.push(Change::Archive),
        _ => {}
    }
    changes
}

/// Makes the changes, and leaves it to the caller to commit them.
pub fn write(db: &Database, changes: &[Change]) -> Result<WriteTransaction> {
    let mut txn = db.begin_write()?;
    write_in(&txn, changes)?;
    // Some transactions make further changes, and undo them.
    if changes.len() % 5 == 4 {
        let savepoint = txn.savepoint()?;
        write_in(&txn, &self::changes(1, changes.len()))?;
        txn.rollback_to(savepoint)?;
    }
    Ok(txn)
}

fn write_in(txn: &WriteTransaction, changes: &[Change]) -> Result<()> {
    drop((txn.open_multimap(FIXED)?, txn.open_multimap(VARIED)?));
    let mut map = txn.open_map(MAP)?;
    let open = |table: &str| {
        if table == SORTED_NUMBERS.name() {
            txn.open_multimap(SORTED_NUMBERS)?;
        } else if table == SORTED_TEXTS.name() {
            txn.open_multimap(SORTED_TEXTS)?;
        }
        txn.open_raw_multimap(table)
    };
    for run in changes.chunk_by(Change::goes_with) {
        let pairs =
            run.iter().filter_map(Change::pair).map(|(_, key, value)| (&key[..], &value[..]));
        // Half of the runs take the calls for many pairs.
        match &run[0] {
            Change::Add((table, ..)) if run.len() % 2 == 1 => _ = open(table)?.extend(pairs)?,
            Change::Remove((table, ..)) if run.len() % 2 == 1 => {
                _ = open(table)?.remove_many(pairs)?
            }
            Change::Archive => {
                txn.delete_table(ARCHIVE)?;
                txn.rename_table(VARIED.name(), ARCHIVE)?;
                txn.open_multimap(VARIED)?;
            }
            _ => run.iter().try_for_each(|change| write_one(change, &mut map, open))?,
        }
    }
    Ok(())
}

fn write_one<'t>(
    change: &Change,
    map: &mut MapMut<'_, &[u8], &[u8]>,
    open: impl Fn(&str) -> Result<MultimapMut<'t, &'static [u8], &'static [u8]>>,
) -> Result<()> {
    match change {
        Change::Add((table, key, value)) => open(table)?.add(key, value)?,
        Change::Remove((table, key, value)) => open(table)?.remove(key, value)?,
        Change::RemoveKey("map", key) => map.remove(key)?,
        Change::RemoveKey(table, key) => open(table)?.remove_all(key)? > 0,
        Change::Insert(key, value) => map.insert(key, value)?,
        Change::KeepEven(table) => open(table)?.retain(|_, value| is_even(&value))? > 0,
        Change::Clear(table) => open(table)?.clear()? > 0,
        Change::Archive => unreachable!("it needs the transaction"),
    };
    Ok(())
}

/// The number of the last transaction that a snapshot has; zero before the first.
pub fn last_number(txn: &ReadTransaction) -> Result<usize> {
    if txn.tables()?.is_empty() {
        return Ok(0);
    }
    let bytes = txn.open_map(MAP)?.get(NUMBER)?.unwrap_or_default();
    Ok(bytes.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes) as usize))
}
