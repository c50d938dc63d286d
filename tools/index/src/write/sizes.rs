//! How much a writer holds in memory before it passes it on to the database.

use std::sync::LazyLock;
use std::thread;

use sheaf_input::memory;
use sheafdb::Options;

/// One writer cannot keep up with more workers than this.
const MOST_WORKERS: usize = 8;

/// The engine's share of the machine's memory, or of the control group's. Asking reads several files.
static BUDGET_BYTES: LazyLock<u64> = LazyLock::new(Options::default_memory_budget);

/// Under a limit on memory, all of these shrink.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// About how much text makes a batch. More means fewer visits to each term's postings; less
    /// keeps the vocabulary in the processor's cache, and lets the writer start sooner.
    pub batch_bytes: usize,
    /// How much is held back of postings, terms and ids. A list that is written at once takes the
    /// least time and room.
    pub held_bytes: usize,
    most_workers: usize,
}

impl Sizes {
    pub fn for_this_process() -> Self {
        let divisor = memory::buffer_divisor();
        Self {
            batch_bytes: (2 << 20) / divisor,
            held_bytes: (*BUDGET_BYTES / 4 * 3).min((208 << 20) / divisor as u64) as usize,
            // Each thread has a stack and an arena, so in little memory there are none.
            most_workers: MOST_WORKERS / divisor,
        }
    }

    /// How many threads to analyse text on.
    pub fn workers(self) -> usize {
        thread::available_parallelism().map_or(1, usize::from).min(self.most_workers)
    }
}
