//! The backyard map: its size under churn, and its speed beside `std`'s `HashMap`.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use sheafdb::collections::{BackyardMap, CuckooMap};

use crate::Sizes;
use crate::report::{best_of_three, random_keys, table, time_each, verdict};

pub fn churn(sizes: &Sizes) {
    let n = sizes.entries / 10;
    table(
        &format!("Backyard map of {n} pairs of u64, at capacity"),
        "after | slots per entry (target: 1.1) | bytes per entry | outside the bins | largest queue",
    );
    let report = |when: &str, map: &BackyardMap<u64, u64>| {
        let occupancy = map.occupancy();
        let per_entry = |total: usize| total as f64 / map.len() as f64;
        println!(
            "| {when} | {:.3}, {} | {:.1} | {:.2}% | {} |",
            per_entry(occupancy.slots),
            verdict(per_entry(occupancy.slots) <= 1.1),
            per_entry(occupancy.heap_bytes),
            100.0 * per_entry(occupancy.outside_bins),
            occupancy.largest_queue,
        );
    };
    let mut keys = random_keys(n, 1);
    let mut map = BackyardMap::with_capacity(n);
    keys.iter().for_each(|&key| assert_eq!(map.insert(key, key), Ok(None)));
    report("filling", &map);

    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..sizes.churn * n / 2 {
        let key = &mut keys[rng.usize(..n)];
        assert_eq!(map.remove(key), Some(*key));
        *key = rng.u64(..);
        assert_eq!(map.insert(*key, *key), Ok(None));
    }
    report(&format!("{}·n removes and inserts", sizes.churn), &map);
}

pub fn speed(sizes: &Sizes) {
    table(
        "Lookups in full maps of u64 to u64 (ns)",
        "n | hasher | key | HashMap | BackyardMap | ratio (target: 1.5) | CuckooMap",
    );
    for n in [sizes.entries / 100, sizes.entries / 10, sizes.entries] {
        lookups(n, "SipHash", RandomState::new());
        lookups(n, "foldhash", foldhash::quality::RandomState::default());
    }
}

fn lookups<S: BuildHasher + Clone>(n: usize, name: &str, hasher: S) {
    const PROBES: usize = 500_000;
    let keys = random_keys(n, 1);
    let mut standard = HashMap::with_capacity_and_hasher(n, hasher.clone());
    let mut backyard = BackyardMap::with_capacity_and_hasher(n, hasher.clone());
    let mut cuckoo = CuckooMap::with_capacity_and_hasher(n, hasher);
    standard.extend(keys.iter().map(|&key| (key, key)));
    keys.iter().for_each(|&key| assert_eq!(backyard.insert(key, key), Ok(None)));
    keys.iter().for_each(|&key| assert_eq!(cuckoo.insert(key, key), Ok(None)));

    let mut rng = fastrand::Rng::with_seed(2);
    let present = (0..PROBES).map(|_| keys[rng.usize(..n)]).collect();
    for (kind, probes) in [("present", present), ("absent", random_keys(PROBES, 3))] {
        // The maps take turns, so that a slow spell of the machine meets them all.
        let mut best = [f64::INFINITY; 3];
        for _ in 0..5 {
            let times = [
                time_each(&probes, |key| standard.get(&key).copied()),
                time_each(&probes, |key| backyard.get(&key).copied()),
                time_each(&probes, |key| cuckoo.get(&key).copied()),
            ];
            best = std::array::from_fn(|map| best[map].min(times[map]));
        }
        let [standard, backyard, cuckoo] = best;
        let ratio = backyard / standard;
        let verdict = verdict(ratio <= 1.5);
        println!(
            "| {n} | {name} | {kind} | {standard:.1} | {backyard:.1} | {ratio:.2}, {verdict} | {cuckoo:.1} |"
        );
    }
}

/// Microseconds of the slowest insert while filling a new map.
fn slowest<M>(keys: &[u64], new: impl Fn() -> M, insert: impl Fn(&mut M, u64) -> bool) -> f64 {
    best_of_three(|| {
        let mut map = new();
        let mut slowest = Duration::ZERO;
        let mut before = Instant::now();
        for &key in keys {
            assert!(insert(&mut map, key));
            let now = Instant::now();
            slowest = slowest.max(now - std::mem::replace(&mut before, now));
        }
        slowest.as_secs_f64() * 1e6
    })
}

pub fn slowest_inserts(sizes: &Sizes) {
    let n = sizes.entries;
    let keys = &random_keys(n, 1);
    let standard = |map: &mut HashMap<u64, u64>, key| map.insert(key, key).is_none();
    let growing = slowest(keys, HashMap::new, standard);
    let presized = slowest(keys, || HashMap::with_capacity(n), standard);
    let backyard =
        slowest(keys, || BackyardMap::with_capacity(n), |map, key| map.insert(key, key).is_ok());
    table(
        &format!("Slowest of {n} inserts (µs)"),
        "growing HashMap | presized HashMap | BackyardMap | times below growing (target: 100)",
    );
    let ratio = growing / backyard;
    println!(
        "| {growing:.0} | {presized:.0} | {backyard:.0} | {ratio:.0}, {} |",
        verdict(ratio >= 100.0)
    );
}
