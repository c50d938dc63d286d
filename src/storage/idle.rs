//! The one thread that notices when handles are idle. It runs only while some have memory to give up.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::per_process::PerProcess;
use super::watched::Watched;
use super::{Settings, threads};

const TICK: Duration = Duration::from_millis(250);
/// A handle is idle once it has not been used for so many ticks.
const IDLE_TICKS: u32 = 8;

static WATCH_LIST: PerProcess<Watched<WatchList>> = PerProcess::new();

/// A part of a handle that has something to give up when it is idle.
pub(super) trait Resting: Send + Sync + 'static {
    fn activity(&self) -> &Activity;
    /// Does the next step of giving it up. Says whether to try another after a tick.
    fn rest(self: Arc<Self>) -> bool;
}

pub(super) struct Activity {
    /// Since the last tick.
    is_used: AtomicBool,
    is_watched: AtomicBool,
}

impl Activity {
    pub fn new(settings: &Settings) -> Self {
        // What seems to be on the list already never gets there.
        Self { is_used: false.into(), is_watched: (!settings.rests_when_idle).into() }
    }

    #[inline]
    pub fn note_use(&self) {
        // Readers on several cores would slow each other down with a store each time.
        if !self.is_used.load(Relaxed) {
            self.is_used.store(true, Relaxed);
        }
    }
}

#[derive(Default)]
struct WatchList {
    entries: Vec<Entry>,
    has_thread: bool,
}

struct Entry {
    part: Weak<dyn Resting>,
    unused_ticks: u32,
}

/// Has `part` rest once it is idle.
pub(super) fn watch(part: &Arc<impl Resting>) {
    let activity = part.activity();
    activity.note_use();
    if activity.is_watched.load(SeqCst) || activity.is_watched.swap(true, SeqCst) {
        return;
    }
    let mut list = WATCH_LIST.get().lock();
    let part = Arc::downgrade(part);
    list.entries.push(Entry { part, unused_ticks: 0 });
    if !list.has_thread {
        // Without a thread, memory stays within its budget until a checkpoint or the close.
        list.has_thread = threads::spawn("sheaf-idle", run).is_some();
        list.entries.retain(|entry| entry.part.strong_count() > 0);
    }
}

/// A call that watches `part` again, and that does not keep it alive.
pub(super) fn alarm<R: Resting>(part: &Arc<R>) -> impl FnOnce() + Send + use<R> {
    let part = Arc::downgrade(part);
    move || {
        if let Some(part) = part.upgrade() {
            watch(&part);
        }
    }
}

fn run() {
    loop {
        std::thread::sleep(TICK);
        let mut entries = std::mem::take(&mut WATCH_LIST.get().lock().entries);
        entries.retain_mut(Entry::tick);
        let mut list = WATCH_LIST.get().lock();
        list.entries.append(&mut entries);
        if list.entries.is_empty() {
            list.has_thread = false;
            return;
        }
    }
}

impl Entry {
    /// Says whether the entry stays on the list.
    fn tick(&mut self) -> bool {
        let Some(part) = self.part.upgrade() else {
            return false;
        };
        let activity = part.activity();
        let is_used = activity.is_used.swap(false, Relaxed);
        self.unused_ticks = if is_used { 0 } else { IDLE_TICKS.min(self.unused_ticks + 1) };
        if self.unused_ticks < IDLE_TICKS {
            return true;
        }
        // Whoever uses the handle from now on makes a new entry.
        activity.is_watched.store(false, SeqCst);
        // One handle's panic must not cost the others their thread.
        let goes_on = catch_unwind(AssertUnwindSafe(|| part.clone().rest())).unwrap_or(false);
        goes_on && !activity.is_watched.swap(true, SeqCst)
    }
}
