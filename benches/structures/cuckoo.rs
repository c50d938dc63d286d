//! Section 7 of "De-amortized Cuckoo Hashing": the largest queue against the classic worst insert.

use sheafdb::collections::CuckooMap;

use crate::Sizes;
use crate::classic_cuckoo::ClassicCuckoo;
use crate::report::{table, verdict};

pub fn queue_lengths(sizes: &Sizes) {
    table(
        "Cuckoo map, ε = 0.2, at most 3 moves per insert",
        "n | runs | mean largest queue | target: 2.3·log2 n | largest of all | classic: median longest insert (moves) | longest of all | rehashes",
    );
    for n in (3..).map(|power| 10usize.pow(power)).take_while(|&n| n <= sizes.entries) {
        let runs = (2 * sizes.entries / n).clamp(5, 1_000);
        let mut queues = Vec::new();
        let mut longest = Vec::new();
        let mut rehashes = 0;
        for _ in 0..runs {
            let mut map = CuckooMap::with_capacity(n);
            (0..n as u64).for_each(|key| assert_eq!(map.insert(key, ()), Ok(None)));
            queues.push(map.occupancy().largest_queue);
            drop(map);

            let mut classic = ClassicCuckoo::with_capacity(n);
            longest.push((0..n as u64).map(|key| classic.insert(key)).max().unwrap());
            rehashes += classic.rehashes;
        }
        queues.sort_unstable();
        longest.sort_unstable();
        let mean = queues.iter().sum::<usize>() as f64 / runs as f64;
        let target = 2.3 * (n as f64).log2();
        println!(
            "| {n} | {runs} | {mean:.1} | {target:.1}, {} | {} | {} | {} | {rehashes} |",
            verdict(mean <= target),
            queues[runs - 1],
            longest[runs / 2],
            longest[runs - 1],
        );
    }
}
