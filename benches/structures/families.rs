//! What each hash family costs, and how well the maps fill under it.

use std::hash::{BuildHasher, RandomState};

use sheafdb::collections::{BackyardMap, CuckooMap, HashFunction};

use crate::Sizes;
use crate::report::{best_of_three, random_keys, table, time_each};

const SEEDS: u64 = 10;

pub fn compare(sizes: &Sizes) {
    let n = sizes.entries / 100;
    // Few values in each byte make a dense cube, the classic hard case for tabulation.
    let cube = |at: u64| {
        (0..8).fold(0, |key, byte| key | (at >> (3 * byte) & 7) << (8 * byte)) | at >> 24 << 59
    };
    let patterns = [
        random_keys(n, 1),
        (0..n as u64).collect(),
        (0..n as u64).map(|at| at << 32).collect(),
        (0..n as u64).map(cube).collect(),
    ];
    table(
        &format!(
            "Hash families on {n} keys: the backyard map's overflow share and the cuckoo map's largest queue, each the worst of {SEEDS} seeds"
        ),
        "family | ns per hash | random | consecutive | multiples of 2^32 | cube",
    );
    row("SipHash-1-3 (`std`)", &patterns, |_| RandomState::new());
    for k in [2, 5, 20] {
        row(&format!("polynomial, k = {k}"), &patterns, |seed| HashFunction::polynomial(k, seed));
    }
    row("Dietzfelbinger–Woelfel, 1,024 words", &patterns, |seed| {
        HashFunction::dietzfelbinger_woelfel(1_024, seed)
    });
    row("tabulation", &patterns, HashFunction::tabulation);
    row("XOR of two tabulations", &patterns, |seed| {
        HashFunction::tabulation(seed).xor(&HashFunction::tabulation(seed + SEEDS))
    });
}

fn row<S: BuildHasher>(name: &str, patterns: &[Vec<u64>], draw: impl Fn(u64) -> S) {
    let hasher = draw(0);
    let cost = best_of_three(|| time_each(&patterns[0], |key| hasher.hash_one(key)));
    print!("| {name} | {cost:.1} |");
    for keys in patterns {
        let mut overflow = 0;
        let mut queue = 0;
        let mut refusals = 0;
        for seed in 0..SEEDS {
            let mut backyard = BackyardMap::with_capacity_and_hasher(keys.len(), draw(seed));
            let mut cuckoo = CuckooMap::with_capacity_and_hasher(keys.len(), draw(seed));
            for &key in keys {
                refusals += usize::from(backyard.insert(key, ()).is_err());
                refusals += usize::from(cuckoo.insert(key, ()).is_err());
            }
            overflow = overflow.max(backyard.occupancy().outside_bins);
            queue = queue.max(cuckoo.occupancy().largest_queue);
        }
        let share = 100.0 * overflow as f64 / keys.len() as f64;
        let refused = if refusals == 0 { String::new() } else { format!(", {refusals} refused") };
        print!(" {share:.2}%, {queue}{refused} |");
    }
    println!();
}
