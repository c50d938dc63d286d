//! Applies operations to a database and to the model, and compares the two.

use std::collections::{HashMap, HashSet};

use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{
    Database, MapDef, Options, ReadTransaction, Savepoint, StoredType, TableKind, TableStats,
    Transaction, WriteTransaction,
};

use crate::operations::{Operation, Widths, bytes};

const MAP: MapDef<&[u8], &[u8]> = MapDef::new("map");

#[derive(Clone, Default, PartialEq, Debug)]
struct Model {
    multimap: HashMap<Vec<u8>, HashSet<Vec<u8>>>,
    map: HashMap<Vec<u8>, Vec<u8>>,
}

/// The rare states that some run went through.
#[derive(Debug, Default)]
pub struct Reached {
    pub backyard: bool,
    pub heap_height: u32,
    pub table_growth: bool,
    pub table_shrinking: bool,
    pub mid_resize: bool,
    pub stale_entries: bool,
    pub removal_mid_copy: bool,
    pub re_adding_over_stale: bool,
    pub old_snapshots: bool,
    pub spilling: bool,
    pub undoing: bool,
}

pub struct Run<'a> {
    widths: Widths,
    db: Database,
    /// Follows the writer through the files alone, as another process would.
    follower: Database,
    txn: Option<WriteTransaction>,
    model: Model,
    committed: Model,
    snapshots: Vec<(ReadTransaction, Model)>,
    savepoints: Vec<(Savepoint, Model)>,
    /// As of the last commit.
    stats: Option<TableStats>,
    reached: &'a mut Reached,
}

impl<'a> Run<'a> {
    pub fn check(
        widths: Widths,
        operations: &[Operation],
        tuning: Tuning,
        memory_budget: u64,
        reached: &'a mut Reached,
    ) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("model.sheaf");
        let options = Options::new().create(true).tuning(tuning).memory_budget(memory_budget);
        let db = options.open(&path).unwrap();
        let follower = options.clone().read_only(true).open(&path).unwrap();
        let (txn, model, committed, snapshots, savepoints, stats) = Default::default();
        let mut run = Self {
            widths,
            db,
            follower,
            txn,
            model,
            committed,
            snapshots,
            savepoints,
            stats,
            reached,
        };
        run.commit(true);
        let mut in_follower = Vec::new();
        for operation in operations {
            match operation {
                Operation::Reopen => {
                    run.rollback();
                    run.check_snapshots(0);
                    run.db = run.follower.clone();
                    run.db = options.open(&path).unwrap();
                }
                // These outlive the writer, and so make it leave its log for recovery.
                Operation::TakeSnapshot { in_other_handle: true } => {
                    in_follower.push((run.follower.begin_read().unwrap(), run.committed.clone()));
                }
                Operation::DropSnapshot(index) if index % 2 == 0 && !in_follower.is_empty() => {
                    let (txn, model) = in_follower.swap_remove(index / 2 % in_follower.len());
                    compare(&txn, &model);
                }
                operation => run.apply(operation.clone()),
            }
        }
        run.commit(true);
        run.check_snapshots(0);
        in_follower.iter().for_each(|(txn, model)| compare(txn, model));
        for db in [&run.db, &run.follower] {
            compare(&db.begin_read().unwrap(), &run.model);
            db.verify().unwrap();
        }
    }

    fn txn(&mut self) -> &WriteTransaction {
        let [key, value] =
            [self.widths.0, self.widths.1].map(|width| StoredType::new("test", width));
        let txn = self.txn.get_or_insert_with(|| self.db.begin_write().unwrap());
        txn.create_table("multimap", TableKind::Multimap, &key, &value).unwrap();
        txn.open_map(MAP).unwrap();
        txn
    }

    fn key(&self, number: u16) -> Vec<u8> {
        bytes(number, self.widths.0)
    }

    fn pair(&self, key: u16, value: u16) -> (Vec<u8>, Vec<u8>) {
        (self.key(key), bytes(value, self.widths.1))
    }

    fn add(&mut self, (key, value): (Vec<u8>, Vec<u8>)) {
        let is_new = self.txn().open_raw_multimap("multimap").unwrap().add(&key, &value).unwrap();
        assert_eq!(is_new, self.model.multimap.entry(key).or_default().insert(value));
    }

    fn remove(&mut self, (key, value): (Vec<u8>, Vec<u8>)) -> bool {
        let expected =
            self.model.multimap.get_mut(&key).is_some_and(|values| values.remove(&value));
        if self.model.multimap.get(&key).is_some_and(HashSet::is_empty) {
            self.model.multimap.remove(&key);
        }
        let mut table = self.txn().open_raw_multimap("multimap").unwrap();
        assert_eq!(table.contains(&key, &value).unwrap(), expected);
        assert_eq!(table.remove(&key, &value).unwrap(), expected);
        assert!(!table.contains(&key, &value).unwrap());
        expected
    }

    fn remove_all(&mut self, key: &[u8]) -> HashSet<Vec<u8>> {
        let values = self.model.multimap.remove(key).unwrap_or_default();
        let mut table = self.txn().open_raw_multimap("multimap").unwrap();
        assert_eq!(table.remove_all(key).unwrap(), values.len() as u64);
        assert!(!table.contains_key(key).unwrap());
        values
    }

    fn apply(&mut self, operation: Operation) {
        match operation {
            Operation::Add(key, values) => values.for_each(|value| self.add(self.pair(key, value))),
            Operation::AddKeys(keys, value) => keys.for_each(|key| self.add(self.pair(key, value))),
            Operation::Extend(keys, values) => {
                let mut pairs: Vec<_> =
                    keys.flat_map(|key| values.clone().map(move |value| (key, value))).collect();
                if values.start % 2 == 1 {
                    fastrand::Rng::with_seed(values.end.into()).shuffle(&mut pairs);
                }
                let pairs: Vec<_> = pairs
                    .iter()
                    .chain(&pairs[..1])
                    .map(|&(key, value)| self.pair(key, value))
                    .collect();
                let borrowed = pairs.iter().map(|(key, value)| (&key[..], &value[..]));
                let added =
                    self.txn().open_raw_multimap("multimap").unwrap().extend(borrowed).unwrap();
                let inserted = pairs
                    .into_iter()
                    .map(|(key, value)| self.model.multimap.entry(key).or_default().insert(value));
                assert_eq!(added, inserted.map(u64::from).sum());
            }
            Operation::Remove(key, values) => {
                values.for_each(|value| _ = self.remove(self.pair(key, value)))
            }
            Operation::Churn(key, values) => {
                for value in values {
                    let copying =
                        |run: &Self| run.stats.as_ref().map_or(0, |stats| stats.copying_keys);
                    self.commit_unchecked(false);
                    let others_copying = copying(self);
                    (0..3).for_each(|step| self.add(self.pair(key, 1000 + 3 * value + step)));
                    self.commit_unchecked(false);
                    let is_copying = copying(self) > others_copying;
                    let pair = self.pair(key, 1000 + 2 * value);
                    self.reached.removal_mid_copy |= self.remove(pair) && is_copying;
                }
            }
            Operation::RemoveAll(keys) => keys.for_each(|key| _ = self.remove_all(&self.key(key))),
            Operation::RemoveAllAndAddBack(key) => {
                let key = self.key(key);
                let mut values = Vec::from_iter(self.remove_all(&key));
                values.sort();
                self.commit(false);
                let has_stale = self.stats.as_ref().is_some_and(|stats| stats.stale_entries > 0);
                self.reached.re_adding_over_stale |= has_stale && values.len() > 32;
                values.into_iter().for_each(|value| self.add((key.clone(), value)));
            }
            Operation::Reserve(keys, pairs) => {
                self.txn()
                    .open_raw_multimap("multimap")
                    .unwrap()
                    .reserve(keys.into(), pairs.into())
                    .unwrap();
            }
            Operation::Insert(keys, value) => {
                for key in keys {
                    let (key, value) =
                        (bytes(key, None), bytes(value.wrapping_add(key) % 500, None));
                    let is_new = self.txn().open_map(MAP).unwrap().insert(&key, &value).unwrap();
                    assert_eq!(is_new, self.model.map.insert(key, value).is_none());
                }
            }
            Operation::Delete(keys) => {
                for key in keys.map(|key| bytes(key, None)) {
                    let was_there = self.txn().open_map(MAP).unwrap().remove(&key).unwrap();
                    assert_eq!(was_there, self.model.map.remove(&key).is_some());
                }
            }
            Operation::DeleteTables => {
                let txn = self.txn();
                assert!(txn.delete_table("multimap").unwrap() && txn.delete_table("map").unwrap());
                assert!(txn.tables().unwrap().is_empty());
                (self.model, self.stats) = Default::default();
            }
            Operation::Retain(one_in) => self.retain(one_in),
            Operation::Clear { map: true } => {
                let cleared = self.txn().open_map(MAP).unwrap().clear().unwrap();
                assert_eq!(cleared, std::mem::take(&mut self.model.map).len() as u64);
            }
            Operation::Clear { map: false } => {
                let cleared = self.txn().open_raw_multimap("multimap").unwrap().clear().unwrap();
                let pairs = self.model.multimap.drain().map(|(_, values)| values.len() as u64);
                assert_eq!(cleared, pairs.sum());
                self.stats = None;
            }
            Operation::Rename => {
                let txn = self.txn();
                for _ in 0..2 {
                    for (name, new_name) in [("map", "t"), ("multimap", "map"), ("t", "multimap")] {
                        txn.rename_table(name, new_name).unwrap();
                    }
                    assert_eq!(txn.tables().unwrap().len(), 2);
                }
            }
            Operation::Commit { durable } => self.commit(durable),
            Operation::Rollback => self.rollback(),
            Operation::TakeSavepoint => {
                self.txn();
                let savepoint = self.txn.as_mut().unwrap().savepoint().unwrap();
                self.savepoints.push((savepoint, self.model.clone()));
            }
            Operation::EndSavepoint { index, undoes } => self.end_savepoint(index, undoes),
            Operation::Compact => {
                self.commit(false);
                let before = self.db.stats().unwrap().file_bytes;
                self.db.compact().unwrap();
                assert!(self.db.stats().unwrap().file_bytes <= before);
                compare(&self.db.begin_read().unwrap(), &self.model);
                self.stats = None;
            }
            Operation::TakeSnapshot { .. } => {
                self.snapshots.push((self.db.begin_read().unwrap(), self.committed.clone()))
            }
            Operation::DropSnapshot(index) => {
                let len = self.snapshots.len();
                self.snapshots.rotate_left(index % len.max(1));
                self.check_snapshots(len.saturating_sub(1));
            }
            Operation::Reopen => unreachable!("the caller has the options"),
        }
    }

    fn retain(&mut self, one_in: u8) {
        let keep = |key: &[u8], value: &[u8]| {
            !(key.len() + usize::from(*value.first().unwrap_or(&0))).is_multiple_of(one_in.into())
        };
        let count = |model: &Model| model.map.len() + model.multimap.values().flatten().count();
        let before = count(&self.model);
        self.model.map.retain(|key, value| keep(key, value));
        self.model.multimap.retain(|key, values| {
            values.retain(|value| keep(key, value));
            !values.is_empty()
        });
        let txn = self.txn();
        let removed = txn.open_raw_table("multimap").unwrap().retain(keep).unwrap()
            + txn.open_map(MAP).unwrap().retain(|key, value| keep(&key, &value)).unwrap();
        assert_eq!(removed as usize, before - count(&self.model));
    }

    fn end_savepoint(&mut self, index: usize, undoes: bool) {
        let index = index % self.savepoints.len().max(1);
        let Some((savepoint, then)) = self.savepoints.drain(index..).next() else { return };
        let txn = self.txn.as_mut().unwrap();
        if !undoes {
            return txn.release(savepoint).unwrap();
        }
        txn.rollback_to(savepoint).unwrap();
        self.reached.undoing |= then != self.model;
        self.model = then;
        compare(&*txn, &self.model);
    }

    fn rollback(&mut self) {
        self.savepoints.clear();
        self.txn = None;
        self.model = self.committed.clone();
        self.stats = None;
    }

    /// Compares and drops all snapshots but the first `keep`.
    fn check_snapshots(&mut self, keep: usize) {
        for (txn, model) in self.snapshots.drain(keep..) {
            self.reached.old_snapshots |= model != self.committed;
            compare(&txn, &model);
        }
    }

    fn commit(&mut self, durable: bool) {
        self.txn();
        compare(self.txn.as_ref().unwrap(), &self.model);
        self.commit_unchecked(durable);
        self.db.verify().unwrap();
    }

    fn commit_unchecked(&mut self, durable: bool) {
        self.txn();
        self.savepoints.clear();
        let txn = self.txn.take().unwrap();
        if durable { txn.commit() } else { txn.commit_relaxed() }.unwrap();
        self.committed.clone_from(&self.model);

        let mut stats = self.db.stats().unwrap();
        let now = stats.tables.pop().unwrap();
        let reached = &mut *self.reached;
        let before = self.stats.as_ref().unwrap_or(&now);
        for (before, now) in
            [(before.key_table, now.key_table), (before.pair_table, now.pair_table)]
        {
            reached.backyard |= now.backyard_entries > 0;
            reached.heap_height = reached.heap_height.max(now.greatest_heap_height);
            reached.table_growth |= before.bins > 0 && now.bins > before.bins;
            reached.table_shrinking |= now.bins < before.bins;
            reached.mid_resize |= now.is_resizing;
        }
        reached.stale_entries |= now.stale_entries > 0;
        reached.spilling |= stats.spilled_bytes > 0;
        self.stats = Some(now);
    }
}

fn compare(txn: &impl Transaction, model: &Model) {
    let multimap = txn.open_raw_multimap("multimap").unwrap();
    let map = txn.open_map(MAP).unwrap();
    let mut found = Model::default();
    for pair in &multimap {
        let (key, value) = pair.unwrap();
        assert!(found.multimap.entry(key.into()).or_default().insert(value.into()));
    }
    for pair in &map {
        let (key, value) = pair.unwrap();
        assert_eq!(map.get(&key).unwrap().as_ref(), Some(&value));
        assert!(found.map.insert(key.into(), value.into()).is_none());
    }
    assert!(found == *model, "the contents differ");

    let pairs = model.multimap.values().map(|values| values.len() as u64).sum();
    assert_eq!((multimap.len(), map.len()), (pairs, model.map.len() as u64));
    assert_eq!(
        [multimap.key_count(), multimap.keys().count() as u64],
        [model.multimap.len() as u64; 2]
    );
    for (key, values) in &model.multimap {
        let all = multimap.get_all(key).unwrap();
        assert_eq!([all.len(), multimap.count(key).unwrap()], [values.len() as u64; 2]);
        let mut seen = 0;
        for chunk in all.chunks() {
            seen += chunk
                .unwrap()
                .iter()
                .filter(|value| values.contains(&**value.as_ref().unwrap()))
                .count();
        }
        assert_eq!(seen, values.len());
    }
}
