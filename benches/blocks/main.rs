//! The most blocks that one operation touches, against the number of pairs.
//!
//! `cargo bench --bench blocks -- [PAIRS] [WORKLOAD...] [PLOT.svg]`
#![allow(clippy::unwrap_used)]

#[path = "../../tests/bounds/limits.rs"]
mod limits;
#[path = "../../tests/bounds/meter.rs"]
mod meter;
mod plot;
#[path = "../../tests/bounds/workloads.rs"]
mod workloads;

use sheafdb::internals::Tuning;

use meter::{BLOCK_BYTES, Blocks, Maxima, Operation};
use workloads::WORKLOADS;

fn main() -> Result<(), String> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let pairs = arguments.iter().find_map(|text| text.parse().ok()).unwrap_or(1_000_000u64);
    let is_named = |name| arguments.iter().any(|text| text == name);
    let runs_all = !WORKLOADS.iter().any(|workload| is_named(workload.name));
    let show = |blocks: Blocks| blocks.map(|count| count.to_string()).join(" / ");

    println!("The most blocks of {} bytes, up to {pairs} pairs\n", show(BLOCK_BYTES));
    println!(
        "| Workload | add | remove | remove_all | contains | count | rank, nth |\n|---|---|---|---|---|---|---|"
    );
    let mut results: Vec<Maxima> = Vec::new();
    for workload in WORKLOADS.iter().filter(|workload| runs_all || is_named(workload.name)) {
        let maxima = workload.measure(Tuning::default(), pairs);
        let operations = [
            Operation::Add,
            Operation::Remove,
            Operation::RemoveAll,
            Operation::Contains,
            Operation::Count,
            Operation::Position,
        ];
        let cells =
            operations.map(|wanted| match maxima.most(|operation, _| operation == wanted) {
                [0, ..] => String::new(),
                blocks => show(blocks),
            });
        println!("| {} | {} |", workload.name, cells.join(" | "));
        limits::check(workload, &maxima)?;
        results.push(maxima);
    }

    let by_decade = (3..=pairs.max(1000).ilog10()).map(|wanted| {
        let most = results.iter().map(|maxima| maxima.most(|_, decade| decade == wanted));
        (wanted, most.fold(Blocks::default(), meter::greater))
    });
    let by_decade: Vec<_> = by_decade.collect();
    println!("\n| Pairs up to | Any operation |\n|---|---|");
    by_decade.iter().for_each(|&(decade, blocks)| println!("| 10^{decade} | {} |", show(blocks)));
    match arguments.iter().find(|text| text.ends_with(".svg")) {
        Some(path) => {
            std::fs::write(path, plot::draw(&by_decade)).map_err(|error| format!("{path}: {error}"))
        }
        None => Ok(()),
    }
}
