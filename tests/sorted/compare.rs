//! Asks a table and the model the same questions.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use fastrand::Rng;
use sheafdb::{Chunk, Combination, MapDef, MultimapDef, Result, Sorted, Storable, Transaction};

use crate::run::Type;

pub type Model<K, V> = BTreeMap<K, BTreeSet<V>>;

pub const fn multimap<K: Storable, V: Storable>() -> MultimapDef<'static, K, V> {
    MultimapDef::new("multimap")
}

/// Each of the multimap's keys, with the number of its values.
pub const fn map<K: Storable>() -> MapDef<'static, K, u64> {
    MapDef::new("map")
}

fn assert_same<'a, X: Type>(
    found: impl IntoIterator<Item = Result<X::Output<'a>>>,
    expected: impl IntoIterator<Item = X>,
) {
    let mut found = found.into_iter();
    for (index, expected) in expected.into_iter().enumerate() {
        assert!(
            found.next().is_some_and(|found| expected.is(&found.unwrap())),
            "{index}: not {expected:?}"
        );
    }
    assert!(found.next().is_none(), "too many");
}

fn stored<X: Type>(items: impl IntoIterator<Item = X>) -> Vec<Vec<u8>> {
    items.into_iter().map(|item| X::encode(item.input()).as_ref().to_vec()).collect()
}

fn values_of<X: Storable>(chunk: &Chunk<'_, X>) -> Vec<Vec<u8>> {
    let width = chunk.as_bytes().len() / chunk.len();
    (0..chunk.len()).map(|index| chunk.as_bytes()[index * width..][..width].to_vec()).collect()
}

fn bounds<X: Type>(universe: &[X], rng: &mut Rng) -> (Bound<X>, Bound<X>) {
    let mut bound = || {
        let item = universe[rng.usize(..universe.len())];
        [Bound::Included(item), Bound::Excluded(item), Bound::Unbounded][rng.usize(..3)]
    };
    (bound(), bound())
}

/// Takes from both ends, skips and seeks at random.
fn walk<X: Type, T: Transaction>(
    mut sorted: Sorted<'_, X, T>,
    mut rest: &[X],
    universe: &[X],
    rng: &mut Rng,
) {
    for _ in 0..30 {
        assert_eq!(sorted.len(), rest.len() as u64);
        let skipped = [0, 0, rng.usize(..4), rng.usize(..=rest.len() / 4)][rng.usize(..4)];
        match rng.u8(..12) {
            0 => {
                let target =
                    rest.get(skipped).copied().unwrap_or(universe[rng.usize(..universe.len())]);
                let target = universe[universe
                    .partition_point(|item| *item < target)
                    .saturating_sub(rng.usize(..3))];
                sorted.seek(target.input()).unwrap();
                rest = &rest[rest.partition_point(|item| *item < target)..];
            }
            1 => {
                let found =
                    sorted.next_chunk().map_or(Vec::new(), |chunk| values_of(&chunk.unwrap()));
                assert_eq!(found.is_empty(), rest.is_empty());
                assert_eq!(found, stored(rest.split_off(..found.len()).unwrap().iter().copied()));
            }
            2..7 => {
                let mut items = rest.iter();
                assert_same(sorted.nth(skipped), items.nth(skipped).copied());
                rest = items.as_slice();
            }
            _ => {
                let mut items = rest.iter();
                assert_same(sorted.nth_back(skipped), items.nth_back(skipped).copied());
                rest = items.as_slice();
            }
        }
    }
    match rng.bool() {
        true => assert_same(sorted, rest.iter().copied()),
        false => assert_same(sorted.rev(), rest.iter().rev().copied()),
    }
}

fn within<'a, X: Type>(
    items: impl IntoIterator<Item = &'a X>,
    bounds: &(Bound<X>, Bound<X>),
) -> Vec<X> {
    items
        .into_iter()
        .copied()
        .filter(|item| std::ops::RangeBounds::contains(bounds, item))
        .collect()
}

fn inputs<X: Type>(
    (start, end): (Bound<X>, Bound<X>),
) -> (Bound<X::Input<'static>>, Bound<X::Input<'static>>) {
    (start.map(X::input), end.map(X::input))
}

/// `keys` and `values` ascend, and have all that the model does.
pub fn compare<K: Type, V: Type>(
    txn: &impl Transaction,
    model: &Model<K, V>,
    (keys, values): (&[K], &[V]),
    rng: &mut Rng,
) {
    let table = txn.open_multimap(multimap::<K, V>()).unwrap();
    let map = txn.open_map(map::<K>()).unwrap();
    let layout = table.layout();
    let none = BTreeSet::new();
    let set_of = |key: &K| model.get(key).unwrap_or(&none);
    assert_eq!(table.len(), model.values().map(|set| set.len() as u64).sum());
    assert_eq!(
        [table.key_count(), map.len(), table.groups().count() as u64],
        [model.len() as u64; 3]
    );

    for (key, set) in model {
        let chunks = table.get_all(key.input()).unwrap().chunks();
        let mut found: Vec<_> = chunks.flat_map(|chunk| values_of(&chunk.unwrap())).collect();
        let mut expected = stored(set.iter().copied());
        if !layout.sorted_values {
            found.sort();
            expected.sort();
        }
        assert!(found == expected, "the values of {key:?} differ");
    }
    let mut large: Vec<_> = model.keys().copied().collect();
    large.sort_by_key(|key| std::cmp::Reverse(model[key].len()));
    let some_key =
        |rng: &mut Rng| *large.get(rng.usize(..6)).unwrap_or(&keys[rng.usize(..keys.len())]);
    for _ in 0..6 {
        let key = some_key(rng);
        let set = set_of(&key);
        let value = values[rng.usize(..values.len())];
        assert_eq!(table.contains(key.input(), value.input()).unwrap(), set.contains(&value));
        assert_eq!(table.count(key.input()).unwrap(), set.len() as u64);
        if layout.sorted_values {
            let bounds = bounds(values, rng);
            let position = rng.usize(..=set.len());
            walk(
                table.range(key.input(), inputs(bounds)).unwrap(),
                &within(set, &bounds),
                values,
                rng,
            );
            assert_eq!(
                table.rank(key.input(), value.input()).unwrap(),
                set.range(..value).count() as u64
            );
            let mut limits: Vec<_> = (0..20).map(|_| values[rng.usize(..values.len())]).collect();
            limits[..15].sort();
            let floors = table.floors(key.input(), limits.iter().map(|each| each.input())).unwrap();
            assert_eq!(floors.len(), limits.len());
            for (floor, limit) in floors.into_iter().zip(limits) {
                assert_same(floor.map(Ok), set.range(..=limit).next_back().copied());
            }
            assert_same(table.first(key.input()).transpose(), set.first().copied());
            assert_same(table.last(key.input()).transpose(), set.last().copied());
            assert_same(
                table.nth(key.input(), position as u64).transpose(),
                set.iter().nth(position).copied(),
            );
        }
    }

    for operation in 0..3 {
        let count = [1, 2, 2, 3, 12][rng.usize(..5)];
        let operands: Vec<_> = (0..count).map(|_| some_key(rng)).collect();
        let expected =
            operands[1..].iter().map(set_of).fold(set_of(&operands[0]).clone(), |left, right| {
                match operation {
                    0 => &left & right,
                    1 => &left | right,
                    _ => &left - right,
                }
            });
        let combine = || -> Combination<'_, V, _> {
            let mut keys = operands.iter().map(|key| key.input());
            match operation {
                0 => table.intersection(keys),
                1 => table.union(keys),
                _ => table.difference(keys.next().unwrap(), keys),
            }
            .unwrap()
        };
        assert_eq!(combine().count_values().unwrap(), expected.len() as u64);
        if layout.sorted_values {
            assert_same(combine(), expected.iter().copied());
        }
        let mut rest = combine();
        let mut found: Vec<_> = std::iter::from_fn(|| rest.next_chunk())
            .flat_map(|chunk| values_of(&chunk.unwrap()))
            .collect();
        let mut expected = stored(expected);
        found.sort();
        expected.sort();
        assert!(found == expected, "operation {operation} of {operands:?}");
    }

    if layout.sorted_keys {
        assert_same(table.keys(), model.keys().copied());
        assert_same(map.iter().map(|pair| Ok(pair?.0)), model.keys().copied());
        let bounds = bounds(keys, rng);
        let expected = within(model.keys(), &bounds);
        walk(table.key_range(inputs(bounds)).unwrap(), &expected, keys, rng);
        walk(map.key_range(inputs(bounds)).unwrap(), &expected, keys, rng);
        let mut groups = table.group_range(inputs(bounds)).unwrap().rev();
        let mut pairs = map.range(inputs(bounds)).unwrap();
        for (key, from_back) in expected.iter().zip(expected.iter().rev()) {
            let (found, count) = pairs.next().unwrap().unwrap();
            let (last, values) = groups.next().unwrap().unwrap();
            assert!(key.is(&found) && count == model[key].len() as u64);
            assert!(from_back.is(&last) && values.len() == model[from_back].len() as u64);
        }
        assert!(groups.next().is_none() && pairs.next().is_none());
    }
}
