//! The structures whose point is their size.

use std::f64::consts::LOG2_E;
use std::time::Instant;

use sheafdb::collections::{Filter, IntSet, Retrieval};

use crate::Sizes;
use crate::report::{random_keys, table, time_each, verdict};

fn bits_each(bytes: usize, n: usize) -> f64 {
    8.0 * bytes as f64 / n as f64
}

pub fn int_set(sizes: &Sizes) {
    let n = sizes.entries;
    table(
        &format!("Integer set of {n} values"),
        "u | bits per value | log2 C(u, n) / n | ratio | target | insert (ns) | contains (ns) | remove (ns)",
    );
    for (bits, target) in [(32, 1.35), (64, 1.2)] {
        let mut set = IntSet::with_capacity(n, bits);
        // An odd multiplier keeps the values distinct.
        let values: Vec<u64> = (0..n as u64)
            .map(|at| at.wrapping_mul(0x2545_f491_4f6c_dd1d) & set.max_value())
            .collect();
        let insert = time_each(&values, |value| assert_eq!(set.insert(value), Ok(true)));
        let contains = time_each(&values, |value| assert!(set.contains(value)));
        let used = bits_each(set.occupancy().heap_bytes, set.len());
        let remove = time_each(&values, |value| assert!(set.remove(value)));

        let universe = f64::from(bits).exp2();
        let factor = |at: usize| ((universe - at as f64) / (at + 1) as f64).log2();
        let least = (0..n).map(factor).sum::<f64>() / n as f64;
        let ratio = used / least;
        let verdict = verdict(used <= target * least);
        println!(
            "| 2^{bits} | {used:.2} | {least:.2} | {ratio:.3} | {target}, {verdict} | {insert:.0} | {contains:.0} | {remove:.0} |"
        );
    }
}

pub fn filter(sizes: &Sizes) {
    // With fewer expected false positives than this, chance alone would decide the verdict.
    const ENOUGH: f64 = 5_000.0;
    let n = sizes.entries / 10;
    table(
        &format!("Filter of {n} keys"),
        "δ | absent keys probed | false positives | δ·probes | bits per key | optimal Bloom filter | contains (ns)",
    );
    for bits in [8, 12, 16, 24, 32] {
        let rate = f64::from(-bits).exp2();
        let needed = (ENOUGH / rate) as u64;
        let probes =
            if needed <= 40 * sizes.entries as u64 { needed.max(n as u64) } else { n as u64 };
        let mut filter = Filter::with_capacity_and_seed(n, rate, 1).unwrap();
        let members = probes..probes + n as u64;
        members.clone().for_each(|key| assert!(filter.insert(key.to_le_bytes()).is_ok()));
        members.for_each(|key| assert!(filter.contains(key.to_le_bytes())));

        let start = Instant::now();
        let wrong = (0..probes).filter(|key| filter.contains(key.to_le_bytes())).count();
        let contains = start.elapsed().as_nanos() as f64 / probes as f64;
        let allowed = rate * probes as f64;
        let used = bits_each(filter.occupancy().heap_bytes, n);
        let bloom = f64::from(bits) * LOG2_E;
        let size_verdict = if bits >= 16 { verdict(used < bloom) } else { "no target" };
        println!(
            "| 2^-{bits} | {probes} | {wrong} | {allowed:.1}, {} | {used:.2} | {bloom:.2}, {size_verdict} | {contains:.0} |",
            if probes >= needed { verdict(wrong as f64 <= allowed) } else { "too few to judge" },
        );
    }
}

pub fn retrieval(sizes: &Sizes) {
    let n = sizes.entries / 10;
    table(
        &format!("Retrieval over {n} keys"),
        "r | bits per key | ratio to r (target: 1.25) | build (ns per key) | get (ns)",
    );
    let keys = random_keys(n, 1);
    for bits in [1, 8, 32] {
        let value = |key: u64| key >> (64 - bits);
        let start = Instant::now();
        let retrieval = Retrieval::new(keys.iter().map(|&key| (key, value(key))), bits).unwrap();
        let build = start.elapsed().as_nanos() as f64 / n as f64;
        let get = time_each(&keys, |key| assert_eq!(retrieval.get(&key), value(key)));
        let used = bits_each(retrieval.heap_bytes(), n);
        let ratio = used / f64::from(bits);
        println!(
            "| {bits} | {used:.2} | {ratio:.3}, {} | {build:.0} | {get:.0} |",
            verdict(ratio <= 1.25)
        );
    }
}
