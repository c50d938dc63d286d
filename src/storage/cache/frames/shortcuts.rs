//! One word per page that says where the page is, so that most accesses skip the page table.
//!
//! The page table is too large for the processor's caches, and a miss there would come before each
//! miss on the data. These arrays are only caches of it: they may be replaced by empty ones at any
//! time, and pages past their end take the long way.
#![allow(unsafe_code)]

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::slot::Slot;
use super::sync::AtomicU64;
use crate::storage::file::HUGE_PAGE_BYTES;
use crate::storage::layout::{Commit, PAGE_BYTES, Page, PageNo, TxnId};
use crate::storage::space::Offset;
use crate::storage::system;

/// Such an array takes at most this share of the budget.
const BUDGET_SHARE: usize = 32;

/// How many words to have for `page_count` pages, with room to grow.
fn capacity(page_count: u32, budget_frames: usize) -> usize {
    (2 * page_count as usize).min(budget_frames.saturating_mul(PAGE_BYTES / 8 / BUDGET_SHARE))
}

/// A word for each page. Only those that are used take memory.
pub(super) fn zeroed_words(page_count: u32, budget_frames: usize) -> Arc<[AtomicU64]> {
    let len = capacity(page_count, budget_frames);
    if cfg!(loom) {
        return (0..len).map(|_| AtomicU64::new(0)).collect();
    }
    let words = Arc::new_zeroed_slice(len);
    if size_of_val(&*words) as u64 >= HUGE_PAGE_BYTES {
        system::prefer_huge_pages(words.as_ptr().cast(), size_of_val(&*words));
    }
    // SAFETY: zero is a valid integer.
    unsafe { words.assume_init() }
}

pub(super) fn is_outgrown(words: &[AtomicU64], page_count: u32, budget_frames: usize) -> bool {
    words.len() < capacity(page_count, budget_frames).min(page_count as usize)
}

// A shared word has the page's *age* in its middle bits: how many commits after `since` it last
// changed. A word that leads to the page has the top bit, the age inverted, and the address in
// units of pages, so that one comparison tells whether a snapshot may follow it.
const ADDRESS_BITS: u32 = 36;
const LEADS: u64 = 1 << 63;
const MAX_AGE: u64 = (LEADS >> ADDRESS_BITS) - 1;
/// Set by the writer in a word that leads nowhere, so that a reader's late guess cannot replace it.
const EVICTED: u64 = 1;

/// The snapshots' shortcuts. Each leads to the page's newest version.
#[derive(Clone)]
pub(super) struct SharedShortcuts {
    /// No snapshot of an earlier commit uses these.
    since: TxnId,
    words: Arc<[AtomicU64]>,
}

impl SharedShortcuts {
    pub fn new(since: Commit, budget_frames: usize) -> Self {
        Self { since: since.txn, words: zeroed_words(since.page_count, budget_frames) }
    }

    pub fn can_serve(&self, commit: Commit, budget_frames: usize) -> bool {
        self.age(commit.txn) <= MAX_AGE
            && !is_outgrown(&self.words, commit.page_count, budget_frames)
    }

    fn age(&self, txn: TxnId) -> u64 {
        txn.0.saturating_sub(self.since.0)
    }

    /// The least word that a snapshot of `txn` may follow.
    pub fn floor(&self, txn: TxnId) -> u64 {
        floor_at(self.age(txn))
    }

    /// The word of the page that holds `at`, if there is one. From a snapshot's floor on, it leads
    /// to the page.
    #[inline(always)]
    pub fn word(&self, at: Offset) -> Option<u64> {
        self.words.get(at.page_index()).map(|word| word.load(Acquire))
    }

    #[inline(always)]
    pub fn address(word: u64) -> *const Page {
        ptr::with_exposed_provenance((word % (1 << ADDRESS_BITS)) as usize * PAGE_BYTES)
    }

    /// Notes where a snapshot of `txn` found the page, unless a newer version has come before or since.
    ///
    /// # Safety
    ///
    /// It must have been found there after the word was `seen`.
    pub unsafe fn learn(&self, page: PageNo, txn: TxnId, seen: u64, address: *const Page) {
        let age = seen >> ADDRESS_BITS;
        if age <= self.age(txn)
            && let Some(word) = self.words.get(page.0 as usize)
        {
            let _ = word.compare_exchange(seen, word_for(age, address), Release, Relaxed);
        }
    }

    /// Sets the page's newest version. A null address sends readers to the page table.
    ///
    /// # Safety
    ///
    /// Snapshots from `born` on must see the page there, until this is called again.
    #[inline]
    pub unsafe fn set(&self, page: PageNo, born: TxnId, address: *const Page) {
        if let Some(word) = self.words.get(page.0 as usize) {
            word.store(word_for(self.age(born), address), Release);
        }
    }
}

#[inline]
fn floor_at(age: u64) -> u64 {
    LEADS | MAX_AGE.saturating_sub(age) << ADDRESS_BITS
}

#[inline]
fn word_for(age: u64, address: *const Page) -> u64 {
    let address = address.expose_provenance();
    let pages = (address / PAGE_BYTES) as u64;
    match address.is_multiple_of(PAGE_BYTES) && (1..1 << ADDRESS_BITS).contains(&pages) {
        true => floor_at(age) | pages,
        false => age << ADDRESS_BITS | EVICTED,
    }
}

/// What the draft may do with a page where it is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    Read = 0,
    Twin = 1,
    /// It may write to the page's only frame, once it has saved the old cells.
    Sole = 2,
}

/// Where the draft has a page, or null, with the access in the low bits.
#[derive(Clone, Copy)]
pub(super) struct Shortcut(usize);

impl Shortcut {
    pub const NONE: Self = Self(0);
    const TAGS: usize = Access::Twin as usize | Access::Sole as usize;

    #[inline]
    fn new(page: *const Page, access: Access) -> Self {
        let address = page.expose_provenance();
        if address & Self::TAGS == 0 { Self(address | access as usize) } else { Self::NONE }
    }

    #[inline(always)]
    pub fn page(self) -> *mut Page {
        ptr::with_exposed_provenance_mut(self.0 & !Self::TAGS)
    }

    #[inline(always)]
    pub fn access(self) -> Access {
        if self.0 & Access::Sole as usize != 0 {
            Access::Sole
        } else if self.0 & Access::Twin as usize != 0 {
            Access::Twin
        } else {
            Access::Read
        }
    }
}

/// The draft's shortcuts. They are atomic for the sake of a commit's second thread.
#[derive(Default)]
pub(super) struct DraftShortcuts(Arc<[AtomicU64]>);

impl DraftShortcuts {
    #[inline]
    pub fn cover(&mut self, page_count: u32, budget_frames: usize) {
        if is_outgrown(&self.0, page_count, budget_frames) {
            self.0 = zeroed_words(page_count, budget_frames);
        }
    }

    #[inline(always)]
    pub fn get(&self, at: Offset) -> Shortcut {
        Shortcut(self.0.get(at.page_index()).map_or(0, |word| word.load(Relaxed) as usize))
    }

    /// Finds the frame in which the draft sees the page that has this slot, and notes it if there is one.
    #[inline]
    pub fn follow(&self, page: PageNo, slot: &Slot) -> Shortcut {
        let (current, spare) = slot.split();
        let shortcut = match (spare.twin(), current.frame()) {
            (Some(twin), _) => Shortcut::new(twin.page(), Access::Twin),
            (None, Some(frame)) if spare.frame().is_none() => {
                Shortcut::new(frame.page(), Access::Sole)
            }
            (None, Some(frame)) => Shortcut::new(frame.page(), Access::Read),
            (None, None) => return Shortcut::NONE,
        };
        self.store(page, shortcut);
        shortcut
    }

    /// # Safety
    ///
    /// The page must have no frame, and lie there until this shortcut is replaced or forgotten.
    #[inline]
    pub unsafe fn set_stored(&self, page: PageNo, address: *const Page) {
        self.store(page, Shortcut::new(address, Access::Read));
    }

    #[inline]
    pub fn forget(&self, page: PageNo) {
        self.store(page, Shortcut::NONE);
    }

    #[inline]
    fn store(&self, page: PageNo, shortcut: Shortcut) {
        if let Some(word) = self.0.get(page.0 as usize) {
            word.store(shortcut.0 as u64, Relaxed);
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_word_leads_only_snapshots_that_are_young_enough() {
        let commit = |txn| Commit { txn: TxnId(txn), page_count: 100 };
        let shortcuts = SharedShortcuts::new(commit(5), 10);
        let last = 5 + MAX_AGE;
        assert!(
            shortcuts.can_serve(commit(last), 10) && !shortcuts.can_serve(commit(last + 1), 10)
        );
        let get = |page, txn| match shortcuts.word(PageNo(page).start()).unwrap_or(0) {
            word if word >= shortcuts.floor(TxnId(txn)) => Ok(SharedShortcuts::address(word)),
            word => Err(word),
        };
        assert_eq!([0, 99, u32::MAX].map(|page| get(page, last)), [Err(0); 3]);

        let address = ptr::without_provenance(7 * PAGE_BYTES);
        for born in [6, last] {
            // SAFETY: nothing is read through these shortcuts.
            unsafe {
                shortcuts.set(PageNo(1), TxnId(born), ptr::null());
                let seen = get(1, born).unwrap_err();
                shortcuts.learn(PageNo(1), TxnId(born - 1), seen, address);
                shortcuts.learn(PageNo(1), TxnId(born), 0, address);
                assert_eq!(get(1, born), Err(seen));
                shortcuts.learn(PageNo(1), TxnId(born), seen, address);
            }
            assert!(get(1, born) == Ok(address) && get(1, born - 1).is_err());
        }
    }
}
