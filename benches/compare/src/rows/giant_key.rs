//! Whether Sheaf's `remove_all` costs the same for any number of values.

use std::hint::black_box;

use anyhow::Result;
use sheaf_compare::{Report, SHEAF, Target, median, timed};
use sheafdb::{Database, MultimapDef};

use super::agree;
use crate::Args;
use crate::workload::Order;

const TABLE: MultimapDef<u64, u64> = MultimapDef::new("pairs");
/// More than a processor's caches hold.
const SWEPT_BYTES: usize = 256 << 20;
/// One call takes microseconds, so a run is the median of several.
const CALLS_PER_RUN: usize = 7;

pub fn giant_key(args: &Args, order: Order) -> Result<Report> {
    let folder = args.scratch()?;
    let db = Database::create(folder.path().join("giant.sheaf"))?;
    // Each key is the number of its values.
    let sizes = [100, args.pairs];
    let txn = db.begin_write()?;
    let pairs =
        sizes.into_iter().flat_map(|size| (0..size).map(move |index| (size, order.value(index))));
    txn.open_multimap(TABLE)?.extend(pairs)?;
    txn.commit()?;

    let mut sweep = vec![0_u8; SWEPT_BYTES];
    let mut time_removal = |size: u64| {
        // The transaction is rolled back, so the next call finds the key again.
        let txn = db.begin_write()?;
        let mut table = txn.open_multimap(TABLE)?;
        black_box(&mut sweep).iter_mut().step_by(64).for_each(|byte| *byte = byte.wrapping_add(1));
        let (removed, seconds) = timed(|| Ok(table.remove_all(size)?))?;
        agree(removed, size).map(|()| seconds * 1e6)
    };
    let mut report = Report::new("remove_all without the commit, processor caches cold");
    for _ in 0..args.runs {
        let mut micros = [Vec::new(), Vec::new()];
        for _ in 0..CALLS_PER_RUN {
            for (size, micros) in sizes.into_iter().zip(&mut micros) {
                micros.push(time_removal(size)?);
            }
        }
        let [small, giant] = micros.map(|micros| median(&micros));
        report.record("100 values (µs)", &[], SHEAF, small);
        report.record(&format!("{} values (µs)", args.pairs), &[], SHEAF, giant);
        report.record("ratio", &[Target::AtMost(3.0)], SHEAF, giant / small);
    }
    Ok(report)
}
