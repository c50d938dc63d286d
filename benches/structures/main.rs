//! Measures `sheafdb::collections` against its targets and prints Markdown tables.
//!
//! `cargo bench --bench structures -- [SECTION...] [--entries N] [--churn ROUNDS]`
#![allow(clippy::unwrap_used)]

mod backyard;
mod classic_cuckoo;
mod cuckoo;
mod families;
mod report;
mod space;

use std::process::ExitCode;

/// The sizes to measure at.
struct Sizes {
    /// The largest tables hold this many entries. Slower experiments use a tenth or a hundredth.
    entries: usize,
    /// Operations of churn for each entry.
    churn: usize,
}

type Section = (&'static str, fn(&Sizes));

const SECTIONS: [Section; 8] = [
    ("cuckoo", cuckoo::queue_lengths),
    ("churn", backyard::churn),
    ("lookups", backyard::speed),
    ("pauses", backyard::slowest_inserts),
    ("set", space::int_set),
    ("filter", space::filter),
    ("retrieval", space::retrieval),
    ("families", families::compare),
];

fn parse_arguments() -> Option<(Sizes, Vec<Section>)> {
    let mut sizes = Sizes { entries: 10_000_000, churn: 100 };
    let mut chosen = Vec::new();
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--bench" => {}
            "--entries" => {
                sizes.entries = arguments.next()?.parse().ok().filter(|&n| n >= 1_000)?
            }
            "--churn" => sizes.churn = arguments.next()?.parse().ok()?,
            name => chosen.push(*SECTIONS.iter().find(|section| section.0 == name)?),
        }
    }
    Some((sizes, if chosen.is_empty() { SECTIONS.to_vec() } else { chosen }))
}

fn main() -> ExitCode {
    let Some((sizes, sections)) = parse_arguments() else {
        let names = SECTIONS.map(|section| section.0).join("|");
        eprintln!("usage: structures [{names}]... [--entries N (1000 or more)] [--churn ROUNDS]");
        return ExitCode::from(2);
    };
    sections.iter().for_each(|(_, run)| run(&sizes));
    ExitCode::SUCCESS
}
