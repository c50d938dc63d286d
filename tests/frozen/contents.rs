//! A database's contents as plain collections.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use fastrand::Rng;
use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, Layout, Options, Result, StoredType, TableKind};
use tempfile::TempDir;

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub kind: TableKind,
    pub types: [StoredType; 2],
    pub layout: Layout,
    pub sets: BTreeMap<Vec<u8>, BTreeSet<Vec<u8>>>,
}

#[derive(Debug, PartialEq)]
pub struct Contents(pub BTreeMap<String, Table>);

/// Bytes of every kind that the encodings treat differently: small, negative, random, repetitive.
pub fn random_bytes(rng: &mut Rng, width: Option<usize>) -> Vec<u8> {
    let longest = [4, 12, 12, 70][rng.usize(..4)];
    let len = width.unwrap_or_else(|| rng.usize(..longest));
    let varying = rng.usize(1..=len.max(1));
    let filler = [0, 0, 0xff][rng.usize(..3)];
    (0..len).map(|at| if at < varying { rng.u8(..) } else { filler }).collect()
}

impl Contents {
    /// A table for each encoding, with a key for each of `counts`, or a map value that long.
    pub fn sample(seed: u64, counts: &[usize]) -> Self {
        let text = StoredType::of::<&[u8]>;
        let multimap = TableKind::Multimap;
        let map = TableKind::Map;
        let shapes = [
            (multimap, StoredType::of::<u64>(), StoredType::of::<u64>()),
            (multimap, text(), StoredType::of::<i16>()),
            (multimap, StoredType::of::<u32>(), StoredType::of::<[u8; 3]>()),
            (multimap, text(), StoredType::of::<u128>()),
            (multimap, text(), text()),
            (map, StoredType::of::<u32>(), StoredType::of::<u64>()),
            (map, text(), text()),
        ];
        let rng = &mut Rng::with_seed(seed);
        let tables = shapes.into_iter().enumerate().map(|(number, (kind, key, value))| {
            let mut entry = |count: usize| {
                let values = match value.width() {
                    None if kind == map => [random_bytes(rng, None)
                        .into_iter()
                        .cycle()
                        .take(3 * (count - 1))
                        .collect()]
                    .into(),
                    width if kind == map => [random_bytes(rng, width)].into(),
                    width => {
                        let mut values = BTreeSet::new();
                        while values.len() < count {
                            values.insert(random_bytes(rng, width));
                        }
                        values
                    }
                };
                (random_bytes(rng, key.width()), values)
            };
            let sets = counts.iter().map(|&count| entry(count)).collect();
            (
                format!("table {number}"),
                Table { kind, types: [key, value], layout: Layout::UNSORTED, sets },
            )
        });
        Self(tables.collect())
    }

    /// Adds some tables once more, with all sorted that can be.
    pub fn add_sorted_copies(&mut self, names: &[&str]) {
        for name in names {
            let mut copy = self.0[*name].clone();
            copy.layout = Layout::UNSORTED
                .with_sorted_keys(true)
                .with_sorted_values(copy.kind == TableKind::Multimap);
            self.0.insert(format!("{name}, sorted"), copy);
        }
    }

    pub fn store(&self, path: &Path) -> Database {
        let tuning = Tuning { seed: Some(1), ..Tuning::default() };
        let db = Options::new().create(true).tuning(tuning).open(path).unwrap();
        let txn = db.begin_write().unwrap();
        for (name, Table { kind, types: [key, value], layout, sets }) in &self.0 {
            txn.create_table_with_layout(name, *kind, key, value, *layout).unwrap();
            let pairs =
                sets.iter().flat_map(|(key, set)| set.iter().map(|value| (&key[..], &value[..])));
            if *kind == TableKind::Multimap {
                txn.open_raw_multimap(name).unwrap().extend(pairs).unwrap();
            } else {
                let mut map = txn.open_raw_map(name).unwrap();
                pairs.for_each(|(key, value)| assert!(map.insert(key, value).unwrap()));
            }
        }
        txn.commit().unwrap();
        db
    }

    /// The folder that holds `live` and `frozen`, and the path of the second.
    pub fn freeze(&self) -> (TempDir, PathBuf) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("frozen");
        self.store(&folder.path().join("live")).freeze(&path).unwrap();
        (folder, path)
    }

    /// Reads everything by iteration.
    pub fn list(db: &Database) -> Result<Self> {
        let txn = db.begin_read()?;
        let mut tables = BTreeMap::new();
        for info in txn.tables()? {
            let mut sets = BTreeMap::<_, BTreeSet<_>>::new();
            let mut add = |(key, value): (Cow<[u8]>, Cow<[u8]>)| {
                sets.entry(key.into_owned()).or_default().insert(value.into_owned());
            };
            if info.kind == TableKind::Multimap {
                txn.open_raw_multimap(&info.name)?
                    .iter()
                    .try_for_each(|pair| pair.map(&mut add))?;
            } else {
                txn.open_raw_map(&info.name)?.iter().try_for_each(|pair| pair.map(&mut add))?;
            }
            tables.insert(
                info.name,
                Table {
                    kind: info.kind,
                    types: [info.key_type, info.value_type],
                    layout: info.layout,
                    sets,
                },
            );
        }
        Ok(Self(tables))
    }

    /// Looks up every key and every `step`th value, and others that may be absent. Says whether
    /// all answers are right.
    pub fn answers_match(&self, db: &Database, step: usize) -> Result<bool> {
        let txn = db.begin_read()?;
        let rng = &mut Rng::with_seed(9);
        let none = BTreeSet::new();
        let mut right = true;
        for (name, Table { kind, types: [key_type, value_type], sets, .. }) in &self.0 {
            let strangers: Vec<_> =
                (0..sets.len() + 2).map(|_| random_bytes(rng, key_type.width())).collect();
            let keys =
                sets.keys().chain(&strangers).map(|key| (&key[..], sets.get(key).unwrap_or(&none)));
            if *kind == TableKind::Map {
                let map = txn.open_raw_map(name)?;
                right &= map.len() == sets.len() as u64;
                for (key, set) in keys {
                    right &= map.get(key)?.as_deref() == set.first().map(Vec::as_slice);
                }
                continue;
            }
            let table = txn.open_raw_multimap(name)?;
            right &= table.key_count() == sets.len() as u64;
            right &= table.len() == sets.values().map(|set| set.len() as u64).sum();
            for (key, set) in keys {
                let mut values = table.get_all(key)?.collect::<Result<Vec<_>>>()?;
                values.sort();
                right &= values.iter().map(|value| &**value).eq(set.iter().map(Vec::as_slice));
                right &= table.count(key)? == set.len() as u64;
                let other = &random_bytes(rng, value_type.width());
                for value in set.iter().chain([other]).rev().step_by(step) {
                    let mut neighbour = value.clone();
                    neighbour.iter_mut().take(1).for_each(|byte| *byte ^= 1);
                    for value in [value, &neighbour] {
                        right &= table.contains(key, value)? == set.contains(value);
                    }
                }
            }
        }
        Ok(right)
    }

    pub fn assert_held_by(&self, db: &Database) {
        assert!(Self::list(db).unwrap() == *self);
        assert!(self.answers_match(db, 1).unwrap());
        db.verify().unwrap();
    }
}
