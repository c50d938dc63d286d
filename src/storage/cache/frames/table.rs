//! The page table that readers share: for each page, its versions in frames, else the mapping.

use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::frame::Address;
use super::pool::Pool;
use super::slot::{LEAF_PAGES, Slot, Slots};
use super::sync::{AtomicPtr, AtomicU64, Mutex};
use crate::bytes::SlabPlace;
use crate::error::Result;
use crate::storage::file::Mapping;
use crate::storage::layout::{Page, PageNo, TxnId};

const SLAB_STEPS: u32 = 2;
const SLABS: usize = 32 << SLAB_STEPS;

/// A version that has left its slot, and that snapshots in `born..died` see.
#[derive(Clone, Copy)]
pub(super) struct OldVersion {
    pub page: PageNo,
    pub born: TxnId,
    pub died: TxnId,
    pub frame: Address,
}

/// The table's part for `LEAF_PAGES` pages.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Leaf {
    slots: Slots,
    /// The first page in the mapping; null until one of the pages is checked.
    pub mapped: AtomicPtr<Page>,
    checked: [AtomicU64; LEAF_PAGES.div_ceil(64) as usize],
    /// In order of page and birth.
    history: Mutex<Vec<OldVersion>>,
}

impl Leaf {
    #[inline(always)]
    pub fn slot(&self, page: PageNo) -> Option<&Slot> {
        self.slots.get(page)
    }

    /// The same for the writer, which gives the leaf its slots if need be.
    pub fn make_slot(&self, page: PageNo, pool: &Pool) -> Result<&Slot> {
        self.slots.get_or_make(page, pool)
    }

    /// The frame that a pinned snapshot of `txn` sees, or none if it sees the data file.
    #[inline(always)]
    pub fn frame_at(&self, page: PageNo, txn: TxnId) -> Option<Address> {
        self.slot(page)?.frame_at(txn).unwrap_or_else(|| self.old_frame_at(page, txn))
    }

    #[inline(never)]
    fn old_frame_at(&self, page: PageNo, txn: TxnId) -> Option<Address> {
        let history = self.history.lock();
        let behind = history.partition_point(|old| (old.page, old.born) <= (page, txn));
        let old = history[..behind].last()?;
        (old.page == page && txn < old.died).then_some(old.frame)
    }

    pub fn remember(&self, version: OldVersion) {
        let mut history = self.history.lock();
        let place =
            history.partition_point(|old| (old.page, old.born) < (version.page, version.born));
        history.insert(place, version);
    }

    pub fn forget(&self, version: &OldVersion) {
        let mut history = self.history.lock();
        let key = (version.page, version.born);
        if let Ok(place) = history.binary_search_by_key(&key, |old| (old.page, old.born)) {
            history.remove(place);
        }
    }

    /// The page in the mapping, if its checksum has been checked.
    #[inline(always)]
    pub fn checked_page(&self, page: PageNo) -> Option<*const Page> {
        let index = (page.0 % LEAF_PAGES) as usize;
        let is_checked = self.checked[index / 64].load(Acquire) >> (index % 64) & 1 == 1;
        is_checked.then(|| self.mapped.load(Relaxed).wrapping_add(index).cast_const())
    }

    /// `mapped` must be set first.
    pub fn set_checked(&self, page: PageNo) {
        let index = (page.0 % LEAF_PAGES) as usize;
        self.checked[index / 64].fetch_or(1 << (index % 64), Release);
    }
}

/// A range of leaves with a mapping of its own, so that growth never moves a mapped page.
pub(super) struct Slab {
    leaves: Box<[Leaf]>,
    pub first_page: PageNo,
    pub last_page: PageNo,
    pub mapping: OnceLock<Box<dyn Mapping>>,
}

pub(super) struct PageTable([OnceLock<Slab>; SLABS]);

impl PageTable {
    pub fn new() -> Self {
        Self([const { OnceLock::new() }; SLABS])
    }

    #[inline(always)]
    fn locate(&self, page: PageNo) -> (&Slab, usize) {
        let leaf = page.0 / LEAF_PAGES;
        let place = SlabPlace::of::<SLAB_STEPS>(leaf.into());
        let slab = self.0[place.slab % SLABS].get_or_init(|| {
            let first_page = (leaf - place.index as u32) * LEAF_PAGES;
            Slab {
                leaves: (0..1 << place.log_len).map(|_| Leaf::default()).collect(),
                first_page: PageNo(first_page),
                last_page: PageNo(first_page + ((LEAF_PAGES << place.log_len) - 1)),
                mapping: OnceLock::new(),
            }
        });
        (slab, place.index as usize)
    }

    #[cfg(test)]
    pub fn leaf_count(&self) -> usize {
        self.0.iter().filter_map(OnceLock::get).map(|slab| slab.leaves.len()).sum()
    }

    pub fn slab(&self, page: PageNo) -> &Slab {
        self.locate(page).0
    }

    #[inline(always)]
    pub fn leaf(&self, page: PageNo) -> &Leaf {
        let (slab, index) = self.locate(page);
        &slab.leaves[index]
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, page: PageNo) {
        if let Some(slot) = self.leaf(page).slot(page) {
            crate::simd::prefetch(ptr::from_ref(slot).cast());
        }
    }
}
