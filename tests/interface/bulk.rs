//! Calls for many pairs give what single calls give a model, in every layout and in any memory.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use sheafdb::internals::{TestOptions, Tuning};
use sheafdb::{Database, Layout, MultimapDef, Options, StoredType, TableKind, Transaction};

use crate::assert_fails;
use crate::support::scratch;

type Pair = (Vec<u8>, Vec<u8>);
type Read<'a> = Cow<'a, [u8]>;
type Model = BTreeMap<Vec<u8>, BTreeSet<Vec<u8>>>;

#[derive(Clone, Copy, Debug)]
struct Case {
    kind: TableKind,
    widths: [Option<usize>; 2],
    layout: Layout,
}

fn bytes(number: u64, width: Option<usize>) -> Vec<u8> {
    let len = width.unwrap_or(if number == 0 { 0 } else { 3 + number as usize * 7 % 40 });
    number.to_le_bytes().into_iter().cycle().take(len).collect()
}

impl Case {
    /// Keys of all sizes and one giant, with repeats here and there and one pair very often.
    fn pairs(self, rng: &mut Rng, count: usize) -> Vec<Pair> {
        let mut pairs: Vec<_> = (0..count)
            .map(|_| match rng.u8(..10) {
                0 => (1, 1),
                1..4 => (0, rng.u64(..20_000)),
                4..7 => ((12.0 * rng.f64()).exp2() as u64, rng.u64(..3000)),
                _ => (rng.u64(..50_000), rng.u64(..3)),
            })
            .collect();
        pairs[..count / 3].sort_by_key(|&(key, _)| key);
        let [key_width, value_width] = self.widths;
        pairs
            .into_iter()
            .map(|(key, value)| (bytes(key, key_width), bytes(value, value_width)))
            .collect()
    }

    /// Says how many pairs were new or, in a map, how many keys.
    fn add(self, model: &mut Model, pairs: &[Pair]) -> u64 {
        let add = |(key, value): &Pair| match self.kind {
            TableKind::Map => model.insert(key.clone(), [value.clone()].into()).is_none(),
            _ => model.entry(key.clone()).or_default().insert(value.clone()),
        };
        pairs.iter().map(add).map(u64::from).sum()
    }

    fn compare(self, txn: &impl Transaction, model: &Model, asked: &[Pair]) {
        let keys = || asked.iter().map(|(key, _)| &key[..]);
        let expected = |key| model.get(key).cloned().unwrap_or_default();
        let mut found = Model::new();
        let mut note = |pair: sheafdb::Result<(Read<'_>, Read<'_>)>| {
            let (key, value) = pair.unwrap();
            assert!(found.entry(key.into()).or_default().insert(value.into()), "{self:?}");
        };
        if self.kind == TableKind::Map {
            let table = txn.open_raw_map("table").unwrap();
            table.iter().for_each(&mut note);
            let values = table.get_many(keys()).map(|value| value.unwrap().map(Vec::from));
            assert!(values.eq(keys().map(|key| expected(key).pop_first())), "{self:?}");
        } else {
            let table = txn.open_raw_multimap("table").unwrap();
            table.iter().for_each(&mut note);
            let has = |(key, value): &Pair| model.get(key).is_some_and(|set| set.contains(value));
            let answers = table.contains_many(borrowed(asked)).unwrap();
            assert!(answers.into_iter().eq(asked.iter().map(has)), "{self:?}");
            let counts = keys().map(|key| model.get(key).map_or(0, |set| set.len() as u64));
            assert!(table.count_many(keys()).unwrap().into_iter().eq(counts), "{self:?}");
            let some = || keys().rev().take(70);
            let sets = table.get_all_many(some()).map(|values| {
                values.unwrap().map(|value| value.unwrap().into_owned()).collect::<BTreeSet<_>>()
            });
            assert!(sets.eq(some().map(expected)), "{self:?}");
        }
        assert!(found == *model, "{self:?}");
    }

    fn check(self, tuning: Tuning, sizes: &[usize]) {
        let folder = tempfile::tempdir().unwrap();
        let db = Options::new().create(true).tuning(tuning).open(folder.path().join("db")).unwrap();
        let mut rng = Rng::with_seed(tuning.bulk_bytes as u64);
        let mut model = Model::new();
        let [key_type, value_type] = self.widths.map(|width| StoredType::new("test::Bytes", width));
        for (round, &size) in sizes.iter().enumerate() {
            let txn = db.begin_write().unwrap();
            txn.create_table_with_layout("table", self.kind, &key_type, &value_type, self.layout)
                .unwrap();
            let pairs = self.pairs(&mut rng, size);
            let unwanted = self.pairs(&mut rng, size / 8);
            let unwanted_keys = || unwanted.iter().rev().take(5).map(|(key, _)| &key[..]);
            let added = self.add(&mut model, &pairs);
            let mut removed = 0;
            if self.kind == TableKind::Map {
                let mut table = txn.open_raw_map("table").unwrap();
                assert_eq!(table.extend(borrowed(&pairs)).unwrap(), added, "{self:?}");
                removed += table.remove_keys(unwanted_keys()).unwrap();
            } else {
                let mut table = txn.open_raw_multimap("table").unwrap();
                let mut bulk = table.bulk().unwrap();
                let found = if round % 2 == 0 {
                    table.extend(borrowed(&pairs))
                } else {
                    borrowed(&pairs).for_each(|(key, value)| bulk.push(key, value).unwrap());
                    table.extend_from(bulk)
                };
                assert_eq!(found.unwrap(), added, "{self:?}");
                let remove =
                    |(key, value): &&Pair| model.get_mut(key).is_some_and(|set| set.remove(value));
                let expected = unwanted.iter().filter(remove).count() as u64;
                assert_eq!(table.remove_many(borrowed(&unwanted)).unwrap(), expected, "{self:?}");
                removed += table.remove_keys(unwanted_keys()).unwrap();
            }
            let dropped = unwanted_keys().filter_map(|key| model.remove(key));
            assert_eq!(removed, dropped.map(|set| set.len() as u64).sum(), "{self:?}");
            model.retain(|_, set| !set.is_empty());
            let asked = self.pairs(&mut rng, 300);
            if round == 0 {
                self.compare(&txn, &model, &asked);
            }
            txn.commit_relaxed().unwrap();
            db.verify().unwrap();
        }
        let asked = self.pairs(&mut rng, 300);
        self.compare(&db.begin_read().unwrap(), &model, &asked);
        let [frozen, thawed] = ["frozen", "thawed"].map(|name| folder.path().join(name));
        db.compact().and(db.freeze(&frozen)).unwrap();
        let frozen = Options::new().read_only(true).tuning(tuning).open(frozen).unwrap();
        frozen.thaw(&thawed).unwrap();
        for db in [db, frozen, Options::new().tuning(tuning).open(thawed).unwrap()] {
            db.verify().unwrap();
            self.compare(&db.begin_read().unwrap(), &model, &asked);
        }
    }
}

fn borrowed(pairs: &[Pair]) -> impl Iterator<Item = (&[u8], &[u8])> {
    pairs.iter().map(|(key, value)| (&key[..], &value[..]))
}

fn check_all(tuning: Tuning, sizes: &[usize]) {
    let sorted = Layout::UNSORTED.with_sorted_keys(true);
    for (kind, widths, layout) in [
        (TableKind::Multimap, [Some(8), Some(8)], Layout::UNSORTED),
        (TableKind::Multimap, [None, Some(3)], sorted),
        (TableKind::Multimap, [Some(4), None], Layout::UNSORTED),
        (TableKind::Multimap, [None, Some(8)], sorted.with_sorted_values(true)),
        (TableKind::Multimap, [Some(8), None], Layout::UNSORTED.with_sorted_values(true)),
        (TableKind::Map, [None, None], sorted),
        (TableKind::Map, [Some(8), Some(8)], Layout::UNSORTED),
    ] {
        Case { kind, widths, layout }.check(Tuning { seed: Some(1), ..tuning }, sizes);
    }
}

#[test]
fn with_ample_memory() {
    check_all(Tuning::default(), &[12_000, 40, 3000, 1, 16_000]);
}

#[test]
fn with_piles_that_spill_and_must_be_split() {
    check_all(Tuning { bulk_bytes: 8 << 10, ..Tuning::default() }, &[20, 6000, 9000]);
}

#[test]
fn with_a_hash_that_cannot_split_a_pile() {
    let tuning = Tuning { bulk_bytes: 2 << 10, hash_mask: 0x0101, ..Tuning::default() };
    check_all(tuning, &[500, 300]);
}

const NUMBERS: MultimapDef<u64, u64> = MultimapDef::new("numbers");

#[test]
fn tables_get_the_room_that_their_entries_need_and_no_more() {
    let (_folder, db) = scratch();
    // Into an empty table; all of them again; and as many new ones.
    for (first, entries) in [(0, 40_000), (0, 40_000), (40_000, 80_000)] {
        let txn = db.begin_write().unwrap();
        let pairs = (first..first + 40_000).flat_map(|number| [(number + 1, 0), (0, number)]);
        txn.open_multimap(NUMBERS).unwrap().extend(pairs.clone().chain(pairs)).unwrap();
        txn.commit_relaxed().unwrap();
        let table = db.stats().unwrap().tables.remove(0);
        for stats in [table.key_table, table.pair_table] {
            assert!(
                stats.slots < entries * 3 / 2 && stats.backyard_entries < entries / 25,
                "{stats:?}"
            );
        }
    }
}

#[test]
fn a_bulk_keeps_its_pairs_past_a_refusal_and_fits_only_its_like() {
    let (_folder, db): (_, Database) = scratch();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(NUMBERS).unwrap();
    let mut numbers = txn.open_raw_multimap("numbers").unwrap();
    let mut texts = txn.open_multimap(MultimapDef::<&[u8], &[u8]>::new("texts")).unwrap();
    let [mut bulk, mut stray] = [(); 2].map(|()| numbers.bulk().unwrap());
    bulk.push(&[1; 8], &[2; 8]).unwrap();
    assert_fails!(bulk.push(&[1; 8], &[2; 7]), WrongWidth { expected: 8, .. });
    assert_eq!((bulk.len(), numbers.len()), (1, 0));
    assert_eq!(numbers.extend_from(bulk).unwrap(), 1);
    stray.push(&[1; 8], &[2; 8]).unwrap();
    assert_fails!(texts.extend_from(stray), TypeMismatch { .. });
    numbers.add(&[1; 8], &[0; 8]).unwrap();
    let asked = [(&[1; 8][..], &[2; 7][..]), (&[1; 8], &[2; 8]), (&[1; 7], &[2; 8])];
    assert_eq!(numbers.contains_many(asked).unwrap(), [false, true, false]);
    assert_eq!(numbers.remove_many(asked).unwrap(), 1);
}

/// Tables share a hash, so the first keys of one lie in few of another's regions.
#[test]
fn keys_in_the_order_of_another_table_reserve_no_more_than_they_need() {
    let (_folder, db) = scratch();
    let txn = db.begin_write().unwrap();
    let mut all = txn.open_multimap(NUMBERS).unwrap();
    all.extend((0..400_000).map(|key| (key, 0))).unwrap();
    let mut first = txn.open_multimap(MultimapDef::<u64, u64>::new("first")).unwrap();
    assert_eq!(first.extend(all.iter().map(Result::unwrap).take(3000)).unwrap(), 3000);
    drop((all, first));
    txn.commit_relaxed().unwrap();
    let stats = db.stats().unwrap().tables.remove(0);
    assert!(stats.key_table.entries == 3000 && stats.key_table.slots < 3 * 3000, "{stats:?}");
    db.verify().unwrap();
}
