//! What the benchmarks share: the workload, timing, sizes on disk and the table of results.

mod files;
mod report;
pub mod workload;

use std::time::Instant;

pub use files::{DiskUse, disk_use, evict_from_page_cache, fill_page_cache};
pub use report::{Report, SHEAF, Target};

/// Runs `work`, and returns its result and the seconds that it took.
pub fn timed<T>(work: impl FnOnce() -> anyhow::Result<T>) -> anyhow::Result<(T, f64)> {
    let start = Instant::now();
    let result = work()?;
    Ok((result, start.elapsed().as_secs_f64()))
}

/// The median of at least one figure.
pub fn median(figures: &[f64]) -> f64 {
    let mut sorted = figures.to_vec();
    sorted.sort_by(f64::total_cmp);
    (sorted[sorted.len() / 2] + sorted[(sorted.len() - 1) / 2]) / 2.0
}
