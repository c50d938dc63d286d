//! Tells whether this thread's reads are *cold*: whether they have lately had to wait for the disk.
//!
//! Asking the system for many pages at once makes cold reads several times quicker, but the call
//! costs more than a warm read. So each thread looks at its own counters now and then.

use std::cell::Cell;

use super::layout::{PAGE_BYTES, Page};
use super::system::{self, DiskUse};

/// How many reads lie between two looks: the least while they are cold, and ever more while not.
const MIN_PERIOD: usize = 64;
const MAX_PERIOD: usize = 8192;
/// Asking pays if one read in so many goes to the disk.
const COLD_SHARE: usize = 32;
/// Cold reads count as warm again only after so many looks. One look may see only a step of a batch
/// whose pages are in memory, such as the keys' bins.
const WARM_LOOKS: u8 = 4;
/// The system may read no more than this for one piece of advice.
pub(super) const ADVICE_PAGES: usize = 32;

thread_local! {
    static READS_LEFT: Cell<usize> = const { Cell::new(0) };
    /// For so many more looks the reads count as cold.
    static COLD_LOOKS: Cell<u8> = const { Cell::new(0) };
    /// The period, and the counters at its start.
    static LAST_LOOK: Cell<Option<(usize, DiskUse)>> = const { Cell::new(None) };
}

/// Counts so many reads of scattered places, and says whether they are likely to be cold.
#[inline(always)]
pub(crate) fn are_cold(reads: usize) -> bool {
    match READS_LEFT.get().checked_sub(reads) {
        Some(left) => READS_LEFT.set(left),
        None => look(),
    }
    COLD_LOOKS.get() > 0
}

#[cold]
#[inline(never)]
fn look() {
    let now = system::disk_use();
    let mut period = MIN_PERIOD;
    if let Some((last_period, before)) = LAST_LOOK.get() {
        // Pages that were asked for are not waited for, and other files' pages do not count.
        let misses = match COLD_LOOKS.get() > 0 {
            true => now.pages_read.saturating_sub(before.pages_read),
            false => 0,
        };
        let misses = misses.max(now.waits.saturating_sub(before.waits));
        let is_cold = misses * COLD_SHARE >= last_period;
        COLD_LOOKS.set(if is_cold { WARM_LOOKS } else { COLD_LOOKS.get().saturating_sub(1) });
        let looks_soon = misses > 0 || COLD_LOOKS.get() > 0;
        period = if looks_soon { MIN_PERIOD } else { MAX_PERIOD.min(2 * last_period) };
    }
    READS_LEFT.set(period);
    LAST_LOOK.set(Some((period, now)));
}

/// Has the system start to read those of some mapped pages that it does not hold in memory.
pub(super) fn ask_for(pages: impl IntoIterator<Item = *const Page>) {
    let mut pages: Vec<_> = pages.into_iter().collect();
    pages.sort_unstable();
    pages.dedup();
    let spans = pages.chunk_by(|left, right| left.wrapping_add(1) == *right);
    spans
        .flat_map(|span| span.chunks(ADVICE_PAGES))
        .for_each(|span| ask_for_span(span[0], span.len()));
}

pub(super) fn ask_for_span(first: *const Page, pages: usize) {
    system::read_soon(first.cast(), pages * PAGE_BYTES);
}
