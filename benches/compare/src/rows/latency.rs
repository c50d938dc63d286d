//! Latency percentiles while a database grows from empty.

use anyhow::Result;
use hdrhistogram::Histogram;
use sheaf_compare::Target::{AtMost, BeatsAll};
use sheaf_compare::{Report, timed};

use super::agree;
use crate::engines::Engine;
use crate::plot::{self, Series};
use crate::workload::{Model, Order};
use crate::{Args, spelled};

const BATCH: u64 = 1000;

pub fn latency(args: &Args, order: Order) -> Result<Report> {
    let pairs = args.small_pairs();
    let order_name = spelled(order);
    let mut report = Report::new(format!(
        "Growing from empty to {pairs} pairs, 1,000 per commit, {order_name} values"
    ));
    let mut plotted = Vec::new();
    for &engine in &args.engines {
        let mut all =
            Series { name: engine.name(), adds: Histogram::new(3)?, commits: Histogram::new(3)? };
        for _ in 0..args.builds {
            let run = grow(args, order, engine)?;
            record(&mut report, &run);
            all.adds.add(run.adds)?;
            all.commits.add(run.commits)?;
        }
        plotted.push(all);
    }
    for _ in 0..args.builds {
        let spins = spin(args.small_pairs())?;
        record_adds(&mut report, Report::BASELINE, &spins);
    }
    let mut path = args.plot.clone().unwrap_or_else(|| args.folder.join("latency.svg"));
    if order != args.values[0] {
        path.set_extension(format!("{order_name}.svg"));
    }
    std::fs::write(&path, plot::percentiles(&plotted)?)?;
    eprintln!("drew {}", path.display());
    Ok(report)
}

fn grow(args: &Args, order: Order, engine: Engine) -> Result<Series> {
    let folder = args.scratch()?;
    let store = engine.open::<u64>(&args.setup(folder.path().to_owned(), order))?;
    let mut adds = Histogram::new(3)?;
    let mut commits = Histogram::new(3)?;
    let mut model = Model::new(order);
    for _ in 0..args.small_pairs() / BATCH {
        let pairs = model.add(BATCH);
        let ((), seconds) = timed(|| store.add(&pairs, Some(&mut adds)))?;
        commits.record((seconds * 1e9) as u64)?;
    }
    let (keys, expected) = model.query(0..1000);
    agree(store.get_all(&keys)?, expected)?;
    Ok(Series { name: engine.name(), adds, commits })
}

/// Times a loop about as long as an add, which shows the pauses that the machine itself causes.
fn spin(times: u64) -> Result<Histogram<u64>> {
    let mut spins = Histogram::new(3)?;
    for _ in 0..times {
        let count = || {
            Ok((0..500u64).fold(0u64, |sum, step| std::hint::black_box(sum.wrapping_mul(3) ^ step)))
        };
        spins.record((timed(count)?.1 * 1e9) as u64)?;
    }
    Ok(spins)
}

fn record_adds(report: &mut Report, name: &'static str, adds: &Histogram<u64>) {
    let add = |quantile| adds.value_at_quantile(quantile) as f64;
    for (label, target, figure) in [
        ("one add, median; baseline: a loop that touches no memory (ns)", None, add(0.5)),
        ("one add, p99.99 (ns)", None, add(0.9999)),
        ("one add, maximum (µs)", None, add(1.0) / 1e3),
        ("one add, p99.99 ÷ median", Some(AtMost(30.0)), add(0.9999) / add(0.5)),
    ] {
        report.record(label, target.as_slice(), name, figure);
    }
}

fn record(report: &mut Report, run: &Series) {
    record_adds(report, run.name, &run.adds);
    let commit = |quantile| run.commits.value_at_quantile(quantile) as f64 / 1e6;
    for (label, target, figure) in [
        ("one transaction, median (ms)", None, commit(0.5)),
        ("one transaction, p99.9 (ms)", Some(BeatsAll(1.0)), commit(0.999)),
        ("one transaction, maximum (ms)", Some(BeatsAll(1.0)), commit(1.0)),
    ] {
        report.record(label, target.as_slice(), run.name, figure);
    }
}
