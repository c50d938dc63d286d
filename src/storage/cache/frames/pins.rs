//! Which commits are being read.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::shortcuts::SharedShortcuts;
use super::slips::Slips;
use super::sync::{ASSERTS_RULES, CheckedArc};
use crate::error::Result;
use crate::storage::cache::Cache;
use crate::storage::layout::{Commit, PageNo, TxnId};
use crate::storage::locks;

pub(super) struct Pins {
    pub latest: Commit,
    pub shortcuts: SharedShortcuts,
    /// Those of the open transaction, if it writes in place.
    pub slips: Option<CheckedArc<Slips>>,
    /// Whether any pin has got these slips.
    pub are_slips_shared: bool,
    /// Whether a snapshot has been open since the last transaction began.
    pub was_read: bool,
    /// Each pinned commit with its number of pins, oldest first.
    counts: Vec<(TxnId, usize)>,
    /// One of those pins, if it reads only these pages.
    pub window: Option<(TxnId, Range<PageNo>)>,
    /// Called when some commit is no longer read.
    alarm: Option<Box<dyn FnOnce() + Send>>,
}

impl Pins {
    pub fn new(latest: Commit, shortcuts: SharedShortcuts) -> Self {
        Self {
            latest,
            shortcuts,
            slips: None,
            are_slips_shared: false,
            was_read: false,
            counts: Vec::new(),
            window: None,
            alarm: None,
        }
    }

    fn txns(&self) -> impl Iterator<Item = TxnId> {
        self.counts.iter().map(|&(txn, _)| txn)
    }
}

/// Keeps what a commit's snapshot sees from being reused or overwritten.
pub(in crate::storage) struct Pin {
    pub(super) cache: Arc<Cache>,
    pub(super) commit: Commit,
    pub(super) shortcuts: SharedShortcuts,
    /// The commit's cells that the next transaction has overwritten in place.
    pub(super) slips: Option<CheckedArc<Slips>>,
    is_window: bool,
}

impl Cache {
    pub(in crate::storage) fn latest(&self) -> Commit {
        self.frames.pins.lock().latest
    }

    #[inline]
    pub(in crate::storage) fn is_latest(&self, txn: TxnId) -> bool {
        self.frames.latest_txn.load(SeqCst) == txn.0
    }

    /// Notes that new snapshots come from another cache.
    pub(in crate::storage) fn retire(&self) {
        self.frames.latest_txn.store(u64::MAX, SeqCst);
    }

    pub(in crate::storage) fn oldest_pin(&self) -> Option<TxnId> {
        self.frames.pins.lock().txns().next()
    }

    /// Says whether a commit before `end` is pinned. If so, `alarm` is called when the last pin of
    /// some commit ends.
    pub(in crate::storage) fn wait_for_pins(
        &self,
        end: TxnId,
        alarm: impl FnOnce() + Send + 'static,
    ) -> bool {
        let mut pins = self.frames.pins.lock();
        let is_pinned = pins.txns().next().is_some_and(|oldest| oldest < end);
        if is_pinned {
            pins.alarm = Some(Box::new(alarm));
        }
        is_pinned
    }

    /// Pins the latest commit or, for a follower that is about to catch up, a later one.
    pub(in crate::storage) fn pin(self: &Arc<Self>, at_least: TxnId) -> Result<Pin> {
        self.pin_pages(at_least, None)
    }

    /// The same for a window, which reads only `pages`.
    pub(super) fn pin_pages(
        self: &Arc<Self>,
        at_least: TxnId,
        pages: Option<Range<PageNo>>,
    ) -> Result<Pin> {
        let mut pins = self.frames.pins.lock();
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
        let is_window = pages.is_some();
        match pages {
            Some(pages) => pins.window = Some((commit.txn, pages)),
            None => pins.was_read = true,
        }
        pins.are_slips_shared |= pins.slips.is_some();
        let shortcuts = pins.shortcuts.clone();
        Ok(Pin { cache: self.clone(), commit, shortcuts, slips: pins.slips.clone(), is_window })
    }

    /// In debug builds, checks a decision to reuse a version against the pins as they are now.
    #[track_caller]
    pub(super) fn assert_unread(&self, page: PageNo, born: TxnId, died: TxnId) {
        if ASSERTS_RULES {
            let pins = self.frames.pins.lock();
            let is_blind = |txn| {
                pins.window.as_ref().is_some_and(|(at, pages)| *at == txn && !pages.contains(&page))
            };
            let is_read = |&(txn, count): &(TxnId, usize)| {
                (born..died).contains(&txn) && count > usize::from(is_blind(txn))
            };
            assert!(!pins.counts.iter().any(is_read), "a snapshot may be reading {page:?}");
        }
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        // A forked child leaves the lock alone, which a thread that it lacks may hold.
        if self.cache.folder.check_process().is_err() {
            return;
        }
        let mut pins = self.cache.frames.pins.lock();
        if self.is_window {
            pins.window = None;
        }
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

/// The writer's copy of the pinned commits. New pins are never older than the latest commit, so for
/// earlier commits a stale copy errs only on the safe side.
#[derive(Default)]
pub(super) struct PinnedCommits {
    txns: Vec<TxnId>,
    /// A commit of which only these pages are read.
    window: Option<(TxnId, Range<PageNo>)>,
}

impl PinnedCommits {
    pub fn refresh(&mut self, pins: &Pins) {
        self.txns.clear();
        self.txns.extend(pins.txns());
        self.window = pins.window.clone().filter(|&(txn, _)| pins.counts.contains(&(txn, 1)));
    }

    /// The pages that are read, unless a snapshot is open, which may read any.
    pub fn read_pages(&self) -> Option<Range<PageNo>> {
        match (self.txns.len(), &self.window) {
            (0, _) => Some(PageNo(0)..PageNo(0)),
            (1, Some((_, pages))) => Some(pages.clone()),
            _ => None,
        }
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

    /// Whether a pinned commit in `born..died` may still read `page`.
    #[inline]
    pub fn may_read(&self, page: PageNo, born: TxnId, died: TxnId) -> bool {
        let blind = self.window.as_ref().filter(|(_, pages)| !pages.contains(&page));
        self.within(born, died).any(|txn| blind.is_none_or(|(blind, _)| *blind != txn))
    }

    pub fn contains(&self, txn: TxnId) -> bool {
        self.txns.binary_search(&txn).is_ok()
    }
}
