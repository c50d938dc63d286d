//! Which commits are being read.

use std::ops::Range;
use std::sync::Arc;

use super::Cache;
use super::shortcuts::SharedShortcuts;
use crate::error::Result;
use crate::storage::layout::{Commit, PageNo, TxnId};
use crate::storage::locks;

pub(super) struct Pins {
    pub latest: Commit,
    pub shortcuts: Arc<SharedShortcuts>,
    /// Each pinned commit with its number of pins, oldest first.
    counts: Vec<(TxnId, usize)>,
    /// One of those pins, if it reads only these pages.
    pub window: Option<(TxnId, Range<PageNo>)>,
    /// Called when some commit is no longer read.
    alarm: Option<Box<dyn FnOnce() + Send>>,
}

impl Pins {
    pub fn new(latest: Commit, shortcuts: Arc<SharedShortcuts>) -> Self {
        Self { latest, shortcuts, counts: Vec::new(), window: None, alarm: None }
    }

    pub fn txns(&self) -> impl Iterator<Item = TxnId> {
        self.counts.iter().map(|&(txn, _)| txn)
    }
}

/// Keeps what a commit's snapshot sees from being reused or overwritten.
pub(in crate::storage) struct Pin {
    pub(super) cache: Arc<Cache>,
    pub(super) commit: Commit,
    pub(super) shortcuts: Arc<SharedShortcuts>,
}

impl Cache {
    /// Says whether a commit before `end` is pinned. If so, `alarm` is called when the last pin of
    /// some commit ends.
    pub(in crate::storage) fn wait_for_pins(
        &self,
        end: TxnId,
        alarm: impl FnOnce() + Send + 'static,
    ) -> bool {
        let mut pins = self.pins.lock();
        let is_pinned = pins.txns().next().is_some_and(|oldest| oldest < end);
        if is_pinned {
            pins.alarm = Some(Box::new(alarm));
        }
        is_pinned
    }

    /// Pins the latest commit or, for a follower that is about to catch up, a later one.
    pub(in crate::storage) fn pin(self: &Arc<Self>, at_least: TxnId) -> Result<Pin> {
        let mut pins = self.pins.lock();
        let commit = Commit { txn: pins.latest.txn.max(at_least), ..pins.latest };
        match pins.counts.binary_search_by_key(&commit.txn, |&(txn, _)| txn) {
            Ok(place) => pins.counts[place].1 += 1,
            Err(place) => {
                if let (true, Some(file)) = (self.follows, &self.file) {
                    locks::pin(file, commit.txn)?;
                }
                pins.counts.insert(place, (commit.txn, 1));
            }
        }
        Ok(Pin { cache: self.clone(), commit, shortcuts: pins.shortcuts.clone() })
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        // A forked child leaves the lock alone, which a thread that it lacks may hold.
        if self.cache.folder.check_process().is_err() {
            return;
        }
        let mut pins = self.cache.pins.lock();
        let Ok(place) = pins.counts.binary_search_by_key(&self.commit.txn, |&(txn, _)| txn) else {
            return;
        };
        pins.counts[place].1 -= 1;
        if pins.counts[place].1 == 0 {
            pins.counts.remove(place);
            if let (true, Some(file)) = (self.cache.follows, &self.cache.file) {
                locks::unpin(file, self.commit.txn);
            }
            if let Some(alarm) = pins.alarm.take() {
                drop(pins);
                alarm();
            }
        }
    }
}

/// The draft's copy of the pinned commits. New pins are never older than the latest commit, so for
/// earlier commits a stale copy errs only on the safe side.
#[derive(Default)]
pub(super) struct PinnedCommits {
    txns: Vec<TxnId>,
    /// A commit of which only these pages are read.
    window: Option<(TxnId, Range<PageNo>)>,
}

impl PinnedCommits {
    pub fn refresh(&mut self, cache: &Cache) {
        let pins = cache.pins.lock();
        self.txns.clear();
        self.txns.extend(pins.txns());
        self.window = pins.window.clone().filter(|&(txn, _)| pins.counts.contains(&(txn, 1)));
    }

    #[inline]
    fn within(&self, born: TxnId, died: TxnId) -> impl Iterator<Item = TxnId> {
        let later = &self.txns[self.txns.partition_point(|&txn| txn < born)..];
        later.iter().copied().take_while(move |&txn| txn < died)
    }

    /// The oldest pinned commit in `born..died`.
    #[inline]
    pub fn first_in(&self, born: TxnId, died: TxnId) -> Option<TxnId> {
        self.within(born, died).next()
    }

    /// The oldest pinned commit in `born..died` that may still read `page`.
    #[inline]
    pub fn first_to_read(&self, page: PageNo, born: TxnId, died: TxnId) -> Option<TxnId> {
        let blind = self.window.as_ref().filter(|(_, pages)| !pages.contains(&page));
        self.within(born, died).find(|txn| blind.is_none_or(|(blind, _)| blind != txn))
    }

    pub fn contains(&self, txn: TxnId) -> bool {
        self.txns.binary_search(&txn).is_ok()
    }
}
