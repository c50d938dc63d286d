//! Opening after a clean close, and after the writing process was killed.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use sheaf_compare::Target::AtMost;
use sheaf_compare::timed;

use super::{Bench, agree};
use crate::workload::{Item, KEYS};
use crate::{Args, spelled};

const BATCH: u64 = 1000;
/// More pairs than a killed writer gets to add.
const INDEXES_PER_WRITER: u64 = 1 << 32;

/// Adds batches for ever, printing the first index of each once it is committed.
pub fn write_until_killed(args: &Args, first_index: u64) -> Result<()> {
    let order = args.values[0];
    let store = args.engines[0].open::<u64>(&args.setup(args.folder.clone(), order))?;
    for start in (first_index..first_index + INDEXES_PER_WRITER).step_by(BATCH as usize) {
        store.add(&order.pairs(start..start + BATCH), None)?;
        println!("{start}");
    }
    Ok(())
}

impl<T: Item> Bench<'_, T> {
    pub(super) fn reopen_times(&mut self) -> Result<()> {
        for _ in self.runs() {
            let millis = self.time_open()?;
            self.record("open after a clean close (ms)", &[AtMost(5.0)], millis);
        }
        for _ in self.runs() {
            let committed = self.kill_a_writer()?;
            let millis = self.time_open()?;
            let last_batch = self.suite.order.pairs(committed..committed + BATCH);
            if let Some(found) = self.store()?.contains(&last_batch)? {
                agree(found, BATCH)?;
            }
            self.record("open after a kill (ms)", &[AtMost(1000.0)], millis);
        }
        Ok(())
    }

    /// Includes a lookup, since an engine may put off work until the first one.
    fn time_open(&mut self) -> Result<f64> {
        self.store = None;
        let open_and_read =
            || self.reopen().and_then(|()| self.store()?.get_all(&[T::key(KEYS - 1)]));
        Ok(timed(open_and_read)?.1 * 1e3)
    }

    /// Returns the first index of the last batch that the writer reported as committed.
    fn kill_a_writer(&mut self) -> Result<u64> {
        self.store = None;
        let args = self.suite.args;
        let mut writer = Command::new(std::env::current_exe()?)
            .arg(format!("--write-from={}", self.model.fresh_indexes(INDEXES_PER_WRITER).start))
            .arg(format!("--engines={}", spelled(self.engine)))
            .arg(format!("--values={}", spelled(self.suite.order)))
            .args(args.memory_cap_mib.map(|mib| format!("--memory-cap-mib={mib}")))
            .args(args.lmdb_writemap.then_some("--lmdb-writemap"))
            .arg("--folder")
            .arg(&self.setup.folder)
            .stdout(Stdio::piped())
            .spawn()?;
        let mut commits =
            BufReader::new(writer.stdout.take().context("no pipe from the writer")?).lines();
        let deadline = Instant::now() + Duration::from_millis(args.phase_ms * 4);
        let last = commits.find(|_| Instant::now() >= deadline);
        writer.kill()?;
        writer.wait()?;
        Ok(last.context("the writer stopped by itself")??.parse()?)
    }
}
