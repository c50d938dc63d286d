//! Reads a whole file ahead once lookups have waited long enough for its pages one by one.
//!
//! A page in sequence costs a thirtieth of a scattered one. A few lookups should not pay for the
//! whole file, and many should not wait for each page.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, Weak};
use std::time::Duration;

use crate::storage::file::{HUGE_PAGE_BYTES, Handle};
use crate::storage::layout::PAGE_BYTES;
use crate::storage::{memory, threads};

/// A first touch of a page that takes this long has waited for the disk.
pub(super) const DISK_WAIT: Duration = Duration::from_micros(25);
/// The file is read after so many waits, and one for every so many of its pages.
const MIN_WAITS: u32 = 256;
const PAGES_PER_WAIT: u64 = 256;
/// Each waits for one huge page at a time, which alone would leave the disk idle.
const THREADS: u64 = 4;
/// A thread notices after so many bytes that the file has been closed.
const STEP_BYTES: u64 = 4 * HUGE_PAGE_BYTES;

#[derive(Default)]
pub(super) struct Warming {
    waits: AtomicU32,
}

impl Warming {
    #[cold]
    pub fn note_wait(&self, file: &Arc<Handle>) {
        let waits = self.waits.fetch_add(1, Relaxed).wrapping_add(1);
        if waits < MIN_WAITS || !waits.is_power_of_two() {
            return;
        }
        let Ok(size) = file.size() else { return };
        let due = (size / PAGE_BYTES as u64 / PAGES_PER_WAIT).max(MIN_WAITS.into());
        if u64::from(waits) == due.next_power_of_two() && memory::can_cache(size) {
            let next = Arc::new(AtomicU64::new(0));
            for _ in 0..THREADS {
                let (file, next) = (Arc::downgrade(file), next.clone());
                // Without a thread, pages go on coming one by one.
                threads::spawn("sheaf-read-ahead", move || read_steps(&file, &next, size));
            }
        }
    }
}

fn read_steps(file: &Weak<Handle>, next: &AtomicU64, size: u64) {
    while let Some(file) = file.upgrade()
        && let start = next.fetch_add(STEP_BYTES, Relaxed)
        && start < size
    {
        file.read_ahead(start..size.min(start + STEP_BYTES));
    }
}
