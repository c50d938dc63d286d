//! A page's two newest versions, which the writer replaces while snapshots read them.
#![allow(unsafe_code)]

use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::frame::Address;
use super::pool::Pool;
use super::sync::{AtomicPtr, AtomicU64, Site};
use crate::error::Result;
use crate::storage::layout::{PAGE_BYTES, Page, PageNo, TxnId};

/// As many as have their slots in one frame.
pub(in crate::storage::cache) const LEAF_PAGES: u32 = if cfg!(loom) { 4 } else { 128 };
const _: () = assert!(LEAF_PAGES as usize * size_of::<Slot>() <= PAGE_BYTES);
/// The birth of a version that no snapshot may see.
pub(super) const HIDDEN: u64 = 1 << 62;

/// One version of a page. The default is the page in the data file, for every snapshot.
#[derive(Default)]
pub(super) struct Version {
    born: AtomicU64,
    /// Null for the page in the data file.
    frame: AtomicPtr<Page>,
}

impl Version {
    #[inline]
    pub fn born(&self) -> TxnId {
        TxnId(self.born.load(Relaxed))
    }

    #[inline]
    pub fn frame(&self) -> Option<Address> {
        NonNull::new(self.frame.load(Relaxed)).map(Address)
    }

    /// The frame, if no snapshot sees it.
    #[inline]
    pub fn twin(&self) -> Option<Address> {
        self.frame().filter(|_| self.born().0 == HIDDEN)
    }

    /// Replaces this version with one that no snapshot sees yet.
    ///
    /// # Safety
    ///
    /// Only the writer may do so, to a spare. No snapshot may see the new frame, and one that may
    /// read the old frame must find it in the history.
    #[inline]
    pub unsafe fn replace(&self, frame: Option<Address>) {
        self.born.store(HIDDEN, Release);
        let frame = frame.map_or(ptr::null_mut(), Address::page);
        self.frame.store(frame, Site::ReplaceFrame.orders(Release));
    }

    /// # Safety
    ///
    /// Only the writer may do so, to a twin that it no longer writes as one. `born` must be later
    /// than every commit that is being read.
    #[inline]
    pub unsafe fn reveal(&self, born: TxnId) {
        self.born.store(born.0, Release);
    }

    /// Sends readers to the data file, which holds the same bytes.
    pub fn drop_frame(&self) {
        self.frame.store(ptr::null_mut(), Release);
    }
}

/// A page's two newest versions: the *current* one, and the *spare*, which is older or a twin.
#[derive(Default)]
pub(super) struct Slot([Version; 2]);

impl Slot {
    /// The current version and the spare, as the writer sees them.
    #[inline]
    pub fn split(&self) -> (&Version, &Version) {
        let [first, second] = self.0.each_ref().map(|version| version.born().0);
        let current = usize::from(first == HIDDEN || (second != HIDDEN && second > first));
        (&self.0[current], &self.0[1 - current])
    }

    /// What a pinned snapshot of `txn` sees: a frame, or the data file. None if it is older than both versions.
    #[inline(always)]
    pub fn frame_at(&self, txn: TxnId) -> Option<Option<Address>> {
        let versions = &self.0;
        loop {
            let born = [versions[0].born.load(Acquire), versions[1].born.load(Acquire)];
            // Versions born after `txn` wrap around to great ages.
            let newer = usize::from(txn.0.wrapping_sub(born[1]) < txn.0.wrapping_sub(born[0]));
            if born[newer] > txn.0 {
                return None;
            }
            let frame = versions[newer].frame.load(Site::LoadFrame.orders(Acquire));
            // A version is hidden before its frame is replaced, and births never repeat.
            if versions[newer].born.load(Acquire) == born[newer] {
                return Some(NonNull::new(frame).map(Address));
            }
        }
    }
}

/// A frame with the slots of a leaf's pages; null until one of them is changed. It is never given back.
#[derive(Default)]
pub(super) struct Slots(AtomicPtr<Slot>);

impl Slots {
    #[inline(always)]
    pub fn get(&self, page: PageNo) -> Option<&Slot> {
        let slots = NonNull::new(self.0.load(Acquire))?;
        // SAFETY: `get_or_make` put `LEAF_PAGES` slots in a frame, which is only accessed through
        // their atomics, and lives as long as the cache that owns the table.
        Some(unsafe { slots.add((page.0 % LEAF_PAGES) as usize).as_ref() })
    }

    pub fn get_or_make(&self, page: PageNo, pool: &Pool) -> Result<&Slot> {
        if self.get(page).is_none() {
            let slots = pool.take_address()?.page().cast::<Slot>();
            for index in 0..LEAF_PAGES as usize {
                // SAFETY: the frame is nobody else's, and has room for them.
                unsafe { slots.add(index).write(Slot::default()) };
            }
            self.0.store(slots, Release);
        }
        Ok(self.get(page).expect("the leaf has slots"))
    }
}
