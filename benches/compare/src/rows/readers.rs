//! Readers in several threads. These rows last a set time, not a set number of operations.

use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use sheaf_compare::Target::{AtLeast, AtMost};

use super::Bench;
use crate::engines::Store;
use crate::workload::{Digest, Item};

const KEYS_PER_SNAPSHOT: u64 = 1000;

type Queries<T> = Vec<(Vec<T>, Digest)>;

/// Keys read per second. A writer may be adding values, so only missing ones are an error.
fn read_for<T: Item>(store: &dyn Store<T>, queries: &Queries<T>, phase: Duration) -> Result<f64> {
    let start = Instant::now();
    let mut keys_read = 0;
    for (keys, expected) in queries.iter().cycle().take_while(|_| start.elapsed() < phase) {
        ensure!(store.get_all(keys)?.count >= expected.count, "a reader missed values");
        keys_read += keys.len();
    }
    Ok(keys_read as f64 / start.elapsed().as_secs_f64())
}

fn join(reader: ScopedJoinHandle<'_, Result<f64>>) -> Result<f64> {
    reader.join().map_err(|_| anyhow!("a reader panicked"))?
}

impl<T: Item> Bench<'_, T> {
    fn queries(&mut self) -> Queries<T> {
        let snapshots = self.suite.args.lookups.div_ceil(KEYS_PER_SNAPSHOT);
        (0..snapshots).map(|_| self.small_keys(KEYS_PER_SNAPSHOT)).collect()
    }

    pub(super) fn readers(&mut self) -> Result<()> {
        let phase = Duration::from_millis(self.suite.args.phase_ms);
        for _ in self.runs() {
            let [first, second] = [self.queries(), self.queries()];
            let store = self.store.as_deref().context("the database is closed")?;
            store.settle();
            let read_both = || {
                thread::scope(|scope| {
                    let other = scope.spawn(|| read_for(store, &second, phase));
                    anyhow::Ok(read_for(store, &first, phase)? + join(other)?)
                })
            };
            read_both()?;
            let alone = read_for(store, &first, phase)?;
            let together = read_both()?;
            let beside_writer = thread::scope(|scope| {
                let reader = scope.spawn(|| read_for(store, &first, phase));
                while !reader.is_finished() {
                    store.add(&self.model.add(1000), None)?;
                }
                join(reader)
            })?;
            self.record(
                "two reader threads: throughput ÷ one thread's",
                &[AtLeast(1.8)],
                together / alone,
            );
            self.record(
                "a reader beside the writer: cost ÷ idle cost",
                &[AtMost(1.5)],
                alone / beside_writer,
            );
            self.record("a reader beside the writer (ns per key)", &[], 1e9 / beside_writer);
        }
        Ok(())
    }
}
