//! Makes the same changes to a database and to the model.

use std::fmt::Debug;

use fastrand::Rng;
use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, Layout, Options, Storable, TableStats, WriteTransaction};

use crate::compare::{Model, compare, map, multimap};

const SORTED: Layout = Layout::UNSORTED.with_sorted_keys(true).with_sorted_values(true);

/// A stored type whose values the model can hold and order by itself.
pub trait Type: Storable<Input<'static>: Clone> + Copy + Ord + Debug + 'static {
    fn input(self) -> Self::Input<'static>;
    fn is(&self, output: &Self::Output<'_>) -> bool;
}

macro_rules! plain_types {
    ($($Type:ty)*) => {$(
        impl Type for $Type {
            fn input(self) -> Self {
                self
            }

            fn is(&self, output: &Self::Output<'_>) -> bool {
                self == output
            }
        }
    )*};
}

plain_types!(u8 u32 u64 u128 i8 i16 i32 i64 i128 &'static str);

impl<A: Type, B: Type> Type for (A, B) {
    fn input(self) -> Self::Input<'static> {
        (self.0.input(), self.1.input())
    }

    fn is(&self, output: &Self::Output<'_>) -> bool {
        self.0.is(&output.0) && self.1.is(&output.1)
    }
}

impl<A: Type, B: Type, C: Type> Type for (A, B, C) {
    fn input(self) -> Self::Input<'static> {
        (self.0.input(), self.1.input(), self.2.input())
    }

    fn is(&self, output: &Self::Output<'_>) -> bool {
        self.0.is(&output.0) && self.1.is(&output.1) && self.2.is(&output.2)
    }
}

/// The rare states that some run went through.
#[derive(Debug, Default)]
pub struct Reached {
    pub split: bool,
    pub merge: bool,
    pub height: u32,
    pub update_mid_copy: bool,
}

pub struct Run<'a, K, V> {
    /// What the changes draw from, in order.
    keys: Vec<K>,
    values: Vec<V>,
    db: Database,
    model: Model<K, V>,
    rng: Rng,
    reached: &'a mut Reached,
}

fn ascending<X: Ord>(mut items: Vec<X>) -> Vec<X> {
    items.sort();
    items.dedup();
    items
}

impl<'a, K: Type, V: Type> Run<'a, K, V> {
    pub fn check(keys: Vec<K>, values: Vec<V>, tuning: Tuning, rng: Rng, reached: &'a mut Reached) {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: String| folder.path().join(name);
        let options = Options::new().create(true).tuning(tuning);
        let db = options.open(path("db".into())).unwrap();
        let txn = db.begin_write().unwrap();
        txn.open_multimap(multimap::<K, V>().sorted_keys().sorted_values()).unwrap();
        txn.open_map(map::<K>().sorted_keys()).unwrap();
        txn.commit().unwrap();
        let keys = ascending(keys);
        let values = ascending(values);
        let mut run = Self { keys, values, db, model: Model::new(), rng, reached };
        run.grow_and_shrink_in_steps();
        for step in 0..40 {
            let snapshot = run.db.begin_read().unwrap();
            let before = run.model.clone();
            let txn = run.db.begin_write().unwrap();
            (0..run.rng.usize(1..5)).for_each(|_| run.change(&txn));
            run.compare(&txn);
            if run.rng.u8(..8) == 0 {
                txn.rollback();
                run.model.clone_from(&before);
            } else {
                txn.commit_relaxed().unwrap();
            }
            if step % 4 == 0 {
                compare(&snapshot, &before, (&run.keys, &run.values), &mut run.rng);
            }
            drop(snapshot);
            run.reached.height = run.reached.height.max(run.stats().sorted_height);
            match step % 10 {
                3 => run.db.compact().unwrap(),
                5 => {
                    let frozen = path(format!("frozen {step}"));
                    let thawed = path(format!("thawed {step}"));
                    run.db.freeze(&frozen).unwrap();
                    let tables = run.db.begin_read().unwrap().tables().unwrap();
                    run.db = options.clone().read_only(true).open(frozen).unwrap();
                    run.check_whole();
                    run.db.thaw(&thawed).unwrap();
                    run.db = options.open(thawed).unwrap();
                    assert_eq!(run.db.begin_read().unwrap().tables().unwrap(), tables);
                }
                4 => {
                    let index = step / 10;
                    run.convert(
                        Layout::UNSORTED
                            .with_sorted_keys(index & 1 != 0)
                            .with_sorted_values(index & 2 != 0),
                    );
                }
                6 => run.convert(SORTED),
                _ => {}
            }
            run.check_whole();
        }
        let txn = run.db.begin_write().unwrap();
        assert!(txn.delete_table("multimap").unwrap() && txn.delete_table("map").unwrap());
        txn.commit().unwrap();
        run.db.verify().unwrap();
    }

    fn compare(&mut self, txn: &impl sheafdb::Transaction) {
        compare(txn, &self.model, (&self.keys, &self.values), &mut self.rng);
    }

    fn check_whole(&mut self) {
        self.compare(&self.db.begin_read().unwrap());
        self.db.verify().unwrap();
    }

    fn stats(&self) -> TableStats {
        self.db.stats().unwrap().tables.pop().unwrap()
    }

    fn convert(&mut self, layout: Layout) {
        let txn = self.db.begin_write().unwrap();
        let was = txn.table_info("multimap").unwrap().unwrap().layout;
        assert_eq!(txn.convert_table("multimap", layout).unwrap(), was != layout);
        txn.convert_table("map", layout.with_sorted_values(false)).unwrap();
        assert_eq!(txn.open_multimap(multimap::<K, V>()).unwrap().layout(), layout);
        txn.commit_relaxed().unwrap();
    }

    /// One key alone, with a commit after each value, so that the statistics show what each does.
    fn grow_and_shrink_in_steps(&mut self) {
        let key = self.keys[0];
        let mut values = self.values.clone();
        let mut before = self.stats();
        self.rng.shuffle(&mut values);
        values.truncate(4000);
        let steps = values
            .iter()
            .map(|&value| (value, true))
            .chain(values.iter().map(|&value| (value, false)));
        for (value, adds) in steps {
            let txn = self.db.begin_write().unwrap();
            self.change_pairs(&txn, [(key, value)], adds);
            txn.commit_relaxed().unwrap();
            let now = self.stats();
            self.reached.split |=
                now.sorted_blocks > before.sorted_blocks && before.sorted_blocks > 0;
            self.reached.merge |= now.sorted_blocks < before.sorted_blocks;
            self.reached.update_mid_copy |= before.copying_keys > 0;
            if before.copying_keys > 0 {
                self.check_whole();
            }
            before = now;
        }
    }

    /// Some adjacent values or some from all over, ascending, descending or shuffled.
    fn some<X: Copy>(rng: &mut Rng, all: &[X]) -> Vec<X> {
        let len = [rng.usize(1..5), rng.usize(1..=all.len()), all.len()][rng.usize(..3)];
        let start = rng.usize(..=all.len() - len);
        let stride = [1, 1, rng.usize(1..9)][rng.usize(..3)];
        let mut some: Vec<_> = all[start..start + len].iter().copied().step_by(stride).collect();
        match rng.u8(..3) {
            0 => some.reverse(),
            1 => rng.shuffle(&mut some),
            _ => {}
        }
        some
    }

    fn change(&mut self, txn: &WriteTransaction) {
        let rng = &mut self.rng;
        let pairs: Vec<_> = if rng.u8(..4) == 0 {
            let keys = Self::some(rng, &self.keys).into_iter();
            keys.map(|key| (key, self.values[rng.usize(..3)])).collect()
        } else {
            let key = self.keys[rng.usize(..3)];
            Self::some(rng, &self.values).into_iter().map(|value| (key, value)).collect()
        };
        let mut table = txn.open_multimap(multimap::<K, V>()).unwrap();
        match rng.u8(..12) {
            0 => {
                for (key, _) in &pairs {
                    let count = self.model.remove(key).map_or(0, |set| set.len() as u64);
                    assert_eq!(table.remove_all(key.input()).unwrap(), count);
                }
            }
            1..4 => {
                let twice = || pairs.iter().chain(pairs.last());
                let added = table.extend(twice().map(|(key, value)| (key.input(), value.input())));
                let is_new =
                    |&&(key, value): &&(K, V)| self.model.entry(key).or_default().insert(value);
                assert_eq!(added.unwrap(), twice().filter(is_new).count() as u64);
            }
            choice => {
                drop(table);
                return self.change_pairs(txn, pairs, choice < 8);
            }
        }
        self.note_counts(txn, pairs);
    }

    fn change_pairs(
        &mut self,
        txn: &WriteTransaction,
        pairs: impl IntoIterator<Item = (K, V)> + Clone,
        adds: bool,
    ) {
        let mut table = txn.open_multimap(multimap::<K, V>()).unwrap();
        for (key, value) in pairs.clone() {
            let set = self.model.entry(key).or_default();
            match adds {
                true => {
                    assert_eq!(table.add(key.input(), value.input()).unwrap(), set.insert(value))
                }
                false => assert_eq!(
                    table.remove(key.input(), value.input()).unwrap(),
                    set.remove(&value)
                ),
            }
            if set.is_empty() {
                self.model.remove(&key);
            }
        }
        self.note_counts(txn, pairs);
    }

    fn note_counts(&self, txn: &WriteTransaction, pairs: impl IntoIterator<Item = (K, V)>) {
        let mut map = txn.open_map(map::<K>()).unwrap();
        for key in ascending(pairs.into_iter().map(|(key, _)| key).collect()) {
            match self.model.get(&key) {
                Some(set) => map.insert(key.input(), set.len() as u64).unwrap(),
                None => map.remove(key.input()).unwrap(),
            };
        }
    }
}
