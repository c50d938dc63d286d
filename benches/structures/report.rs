//! Keys, timing and table output.

use std::hint::black_box;
use std::time::Instant;

/// Prints a title and a table's head. `columns` are separated by ` | `.
pub fn table(title: &str, columns: &str) {
    println!("\n{title}\n\n| {columns} |\n|{}", "---|".repeat(columns.split(" | ").count()));
}

pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}

pub fn random_keys(count: usize, seed: u64) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| rng.u64(..)).collect()
}

/// Mean nanoseconds of `operation` over the keys.
pub fn time_each<T>(keys: &[u64], mut operation: impl FnMut(u64) -> T) -> f64 {
    let start = Instant::now();
    for &key in keys {
        black_box(operation(key));
    }
    start.elapsed().as_nanos() as f64 / keys.len() as f64
}

/// The least of three measurements, since interference only ever adds time.
pub fn best_of_three(mut measure: impl FnMut() -> f64) -> f64 {
    measure().min(measure()).min(measure())
}
