//! Measures a frozen file against the database that it was made from, and prints Markdown tables.
//!
//! `cargo bench --bench frozen -- [PAIRS]`. Keys are Zipf with exponent 1 over 2^20.
#![allow(clippy::unwrap_used)]

#[allow(dead_code)]
#[path = "../structures/report.rs"]
mod report;

use std::time::Instant;

use report::{table, time_each, verdict};
use sheafdb::{Database, Multimap, MultimapDef, Result};

const PAIRS: MultimapDef<u64, u64> = MultimapDef::new("pairs");
const KEYS: u64 = 1 << 20;
const PROBES: usize = 200_000;

type Table<'t> = Multimap<'t, u64, u64>;

fn main() {
    let argument = std::env::args().skip(1).find(|argument| argument != "--bench");
    let count = argument.map_or(10_000_000, |count| count.parse().expect("a number of pairs"));
    measure("Ascending", count, Some(5.0), |position| position);
    measure("Random", count, None, |position| fastrand::Rng::with_seed(position).u64(..));
}

fn zipf_pairs(count: u64, value: fn(u64) -> u64) -> Vec<(u64, u64)> {
    let weigh = |sum: &mut f64, rank| {
        *sum += 1.0 / rank as f64;
        Some(*sum)
    };
    let cumulative: Vec<f64> = (1..=KEYS).scan(0.0, weigh).collect();
    let total = cumulative[cumulative.len() - 1];
    let mut rng = fastrand::Rng::with_seed(1);
    let key = |drawn: f64| cumulative.partition_point(|&sum| sum < drawn * total) as u64;
    (0..count).map(|position| (key(rng.f64()), value(position))).collect()
}

fn seconds(action: impl FnOnce() -> Result<()>) -> f64 {
    let start = Instant::now();
    action().unwrap();
    start.elapsed().as_secs_f64()
}

fn measure(name: &str, count: u64, target_bytes: Option<f64>, value: fn(u64) -> u64) {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["live", "frozen"].map(|name| folder.path().join(name));
    let pairs = zipf_pairs(count, value);
    let db = Database::create(&paths[0]).unwrap();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(PAIRS).unwrap().extend(pairs.iter().copied()).unwrap();
    txn.commit().unwrap();
    let freezing = seconds(|| db.freeze(&paths[1]));
    db.close().unwrap();

    let title = format!("{name} values, {count} pairs; freezing took {freezing:.1} s");
    table(&title, "measure | live | frozen | target");
    let [live, frozen] =
        paths.each_ref().map(|path| path.metadata().unwrap().len() as f64 / count as f64);
    let target = target_bytes.map(|most| format!("{most}, {}", verdict(frozen <= most)));
    println!("| bytes per pair | {live:.2} | {frozen:.2} | {} |", target.unwrap_or_default());

    let txns = paths.map(|path| Database::open_read_only(path).unwrap().begin_read().unwrap());
    compare_reads(&txns.each_ref().map(|txn| txn.open_multimap(PAIRS).unwrap()), &pairs);
}

fn compare_reads(tables: &[Table; 2], pairs: &[(u64, u64)]) {
    let mut rng = fastrand::Rng::with_seed(2);
    let with_counts = |counts: std::ops::RangeInclusive<u64>| -> Vec<u64> {
        (0..KEYS).filter(|&key| counts.contains(&tables[0].count(key).unwrap())).collect()
    };
    let mut draw = |keys: Vec<u64>| -> Vec<u64> {
        (0..PROBES).map(|_| keys[rng.usize(..keys.len())]).collect()
    };
    let sum = |table: &Table, key| {
        table.get_all(key).unwrap().fold(0u64, |sum, value| sum.wrapping_add(value.unwrap()))
    };
    for (name, counts) in [("1 to 16", 1..=16), ("3 to 8", 3..=8)] {
        let [live, frozen] = race(tables, &draw(with_counts(counts)), sum);
        let verdict = verdict(frozen <= live);
        println!(
            "| get_all, {name} values (ns per key) | {live:.0} | {frozen:.0} | no slower, {verdict} |"
        );
    }

    let largest: Vec<u64> = (0..20).collect();
    let mean_len =
        largest.iter().map(|&key| tables[0].count(key).unwrap()).sum::<u64>() as f64 / 20.0;
    let [live, frozen] = race(tables, &largest, sum).map(|time| time / mean_len);
    println!("| get_all, the 20 largest keys (ns per value) | {live:.2} | {frozen:.2} | |");

    let [live, frozen] =
        race(tables, &draw((0..pairs.len() as u64).collect()), |table, position| {
            let (key, value) = pairs[position as usize];
            table.contains(key, value).unwrap().into()
        });
    println!("| contains, stored pairs (ns) | {live:.0} | {frozen:.0} | |");
}

/// Each table's best time over turns that alternate. Their answers must agree.
fn race(tables: &[Table; 2], probes: &[u64], read: impl Fn(&Table, u64) -> u64) -> [f64; 2] {
    assert!(probes.iter().all(|&probe| read(&tables[0], probe) == read(&tables[1], probe)));
    (0..5).fold([f64::INFINITY; 2], |best, _| {
        [0, 1].map(|at| best[at].min(time_each(probes, |probe| read(&tables[at], probe))))
    })
}
