//! Keeps a view of the latest commit ready for each thread's next read transaction.
//!
//! Taking a snapshot changes counters that all threads share, which costs more than a lookup.
//! Handing the last view out again changes only what the thread's own *lane* holds.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};

use parking_lot::Mutex;

use crate::bytes::set_bits;
use crate::storage::cache::Snapshot;

const LANES: usize = u64::BITS as usize;

/// A snapshot, with whatever the layers above have learnt of it.
pub(crate) trait View: Any + Send + Sync {
    fn snapshot(&self) -> &Snapshot;
}

#[derive(Default)]
#[repr(align(128))]
struct Lane(Mutex<Option<Arc<dyn Any + Send + Sync>>>);

/// A view in a lane pins its commit. So whoever makes it outdated, or waits for its pin, clears them.
pub(super) struct Lanes {
    lanes: Box<[Lane]>,
    /// A bit for each lane that may hold a view.
    filled: AtomicU64,
}

#[inline]
fn own_lane() -> usize {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static LANE: usize = THREADS.fetch_add(1, Relaxed) % LANES);
    LANE.with(|lane| *lane)
}

impl Lanes {
    pub fn new() -> Self {
        Self { lanes: (0..LANES).map(|_| Lane::default()).collect(), filled: AtomicU64::new(0) }
    }

    #[inline]
    pub fn get<V: View>(&self) -> Option<Arc<V>> {
        let view = self.lanes[own_lane()].0.lock().clone()?;
        view.downcast::<V>().ok().filter(|view| view.snapshot().is_latest())
    }

    pub fn keep<V: View>(&self, view: &Arc<V>) {
        let index = own_lane();
        let mut lane = self.lanes[index].0.lock();
        // A commit either comes before this look, or finds the bit and then waits for the lock.
        self.filled.fetch_or(1 << index, SeqCst);
        if view.snapshot().is_latest() {
            *lane = Some(view.clone());
        }
    }

    pub fn clear(&self) {
        self.clear_some(self.filled.swap(0, SeqCst));
    }

    /// Also waits for a thread that is clearing them.
    pub fn clear_for_good(&self) {
        self.clear_some(u64::MAX);
    }

    /// A forked child must not wait for a lock, which a thread that it lacks may hold.
    pub fn clear_in_child(&self) {
        self.lanes.iter().filter_map(|lane| lane.0.try_lock()).for_each(|mut lane| *lane = None);
    }

    /// A view keeps the database open. Dropping it under the lock ensures that it is gone before
    /// the last handle is, so that it is not another thread that closes the database.
    fn clear_some(&self, lanes: u64) {
        for index in set_bits(lanes) {
            *self.lanes[index].0.lock() = None;
        }
    }
}
