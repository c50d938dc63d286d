//! The room that large values take, and that sorted values do.

use sheafdb::{Database, MapDef, MultimapDef, StoredType, TableKind, WriteTransaction};

/// The file's size after `fill`, and after compacting it.
fn file_bytes(fill: impl FnOnce(&Database)) -> [u64; 2] {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    fill(&Database::create(&path).unwrap());
    let built = path.metadata().unwrap().len();
    let db = Database::open(&path).unwrap();
    db.verify().and(db.compact()).and(db.verify()).and(db.close()).unwrap();
    [built, path.metadata().unwrap().len()]
}

fn commit(db: &Database, change: impl FnOnce(&WriteTransaction)) {
    let txn = db.begin_write().unwrap();
    change(&txn);
    txn.commit_relaxed().unwrap();
}

/// Sizes from 1 KB to 1 MB, among them those just above a power of two.
fn sizes() -> impl Iterator<Item = usize> {
    [1000, 1024, 1025, 1500, 1821, 2049, 5000, 16_385, 150_000, 524_289, 1_000_000].into_iter()
}

fn assert_tight(case: &str, size: usize, count: usize, found: [u64; 2]) {
    let ratios = found.map(|bytes| bytes as f64 / (size * count) as f64);
    println!("{case} of {size} bytes: {ratios:.2?}");
    assert!(ratios.iter().all(|&ratio| ratio <= 1.3), "{case} of {size} bytes take {ratios:?}");
}

#[test]
fn a_maps_large_values_waste_little_also_under_churn() {
    const MAP: MapDef<u64, &[u8]> = MapDef::new("map");
    for size in sizes() {
        let count = ((2 << 20) / size).max(8);
        let value = vec![7; size];
        let found = file_bytes(|db| {
            let mut rng = fastrand::Rng::with_seed(1);
            let mut keys: Vec<u64> = (0..count as u64).collect();
            for round in 1..5 {
                commit(db, |txn| {
                    let mut map = txn.open_map(MAP).unwrap();
                    for key in keys.iter_mut().filter(|_| round > 1 && rng.bool()) {
                        assert!(map.remove(*key).unwrap());
                        *key += count as u64;
                    }
                    keys.iter().for_each(|&key| _ = map.insert(key, &value).unwrap());
                });
            }
        });
        assert_tight("map values", size, count, found);
    }
}

/// An array of many values keeps room to grow, until it is compacted.
#[test]
fn a_multimaps_large_values_waste_little() {
    for (size, is_fixed, per_key) in sizes().flat_map(|size| {
        [(false, 1), (true, 1), (false, 3), (true, 4), (false, 9), (true, 9)]
            .map(|case| (size, case.0, case.1))
    }) {
        let count = ((2 << 20) / size).max(8).next_multiple_of(per_key);
        let [built, compacted] = file_bytes(|db| {
            commit(db, |txn| {
                let value_type = StoredType::new("test::Value", is_fixed.then_some(size));
                txn.create_table(
                    "pairs",
                    TableKind::Multimap,
                    &StoredType::of::<u64>(),
                    &value_type,
                )
                .unwrap();
                let mut table = txn.open_raw_multimap("pairs").unwrap();
                for index in 0..count {
                    table.add(&(index / per_key).to_le_bytes(), &vec![index as u8; size]).unwrap();
                }
            })
        });
        let case = format!("{per_key} values a key, fixed {is_fixed},");
        assert_tight(&case, size, count, [if per_key == 1 { built } else { compacted }, compacted]);
    }
}

#[test]
fn sorted_values_fill_their_blocks_and_give_them_back() {
    const SORTED: MultimapDef<u64, u64> = MultimapDef::new("sorted").sorted_values();
    const COUNT: u64 = 400_000;
    let table_bytes = |db: &Database| db.stats().unwrap().tables[0].bytes as f64;
    for descends in [false, true] {
        file_bytes(|db| {
            let value = |index| 3 * if descends { COUNT - index } else { index };
            commit(db, |txn| {
                let mut table = txn.open_multimap(SORTED).unwrap();
                (0..COUNT).for_each(|index| _ = table.add(1, value(index)).unwrap());
            });
            // Blocks of 368 values, of 11 bits each, and an array that is at least four fifths full.
            let full = table_bytes(db);
            assert!(full < 1.85 * COUNT as f64, "{full}");
            commit(db, |txn| {
                let mut table = txn.open_multimap(SORTED).unwrap();
                (0..COUNT)
                    .filter(|index| index % 100 > 0)
                    .for_each(|index| _ = table.remove(1, value(index)).unwrap());
            });
            assert!(table_bytes(db) < full / 8.0, "{} of {full}", table_bytes(db));
        });
    }
}
