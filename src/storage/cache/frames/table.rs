//! The page table that readers share: for each page, its versions in frames, else the mapping.
#![allow(unsafe_code)]

use std::ptr::{self, NonNull};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::pool::{Address, Pool};
use super::sync::{AtomicPtr, AtomicU64, Mutex, Site};
use crate::bytes::SegmentPlace;
use crate::error::Result;
use crate::storage::file::Mapping;
use crate::storage::layout::{PAGE_BYTES, Page, PageNo, TxnId};

/// As many as have their slots in one frame.
pub(in crate::storage::cache) const LEAF_PAGES: u32 = if cfg!(loom) { 4 } else { 128 };
const _: () = assert!(LEAF_PAGES as usize * size_of::<Slot>() <= PAGE_BYTES);
const SEGMENT_STEPS: u32 = 2;
const SEGMENTS: usize = 32 << SEGMENT_STEPS;
/// The birth of a version that no snapshot may see.
const HIDDEN: u64 = 1 << 62;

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
}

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
    /// A frame of slots; null until one of the pages is changed.
    slots: AtomicPtr<Slot>,
    /// The first page in the mapping; null until one of the pages is checked.
    pub mapped: AtomicPtr<Page>,
    checked: [AtomicU64; LEAF_PAGES.div_ceil(64) as usize],
    /// In order of page and birth.
    history: Mutex<Vec<OldVersion>>,
}

impl Leaf {
    #[inline(always)]
    pub fn slot(&self, page: PageNo) -> Option<&Slot> {
        let slots = NonNull::new(self.slots.load(Acquire))?;
        // SAFETY: `make_slot` put `LEAF_PAGES` slots in a frame, which is only
        // accessed through their atomics, and lives as long as the cache that owns this table.
        Some(unsafe { slots.add((page.0 % LEAF_PAGES) as usize).as_ref() })
    }

    /// The same for the writer, which gives the leaf its slots if need be. Their frame is never given back.
    pub fn make_slot(&self, page: PageNo, pool: &Pool) -> Result<&Slot> {
        if self.slot(page).is_none() {
            let slots = pool.take_address()?.page().cast::<Slot>();
            for index in 0..LEAF_PAGES as usize {
                // SAFETY: the frame is nobody else's, and has room for them.
                unsafe { slots.add(index).write(Slot::default()) };
            }
            self.slots.store(slots, Release);
        }
        Ok(self.slot(page).expect("the leaf has slots"))
    }

    /// The frame that a pinned snapshot of `txn` sees, or none if it sees the data file.
    #[inline(always)]
    pub fn frame_at(&self, page: PageNo, txn: TxnId) -> Option<Address> {
        let Slot(versions) = self.slot(page)?;
        loop {
            let born = [versions[0].born.load(Acquire), versions[1].born.load(Acquire)];
            // Versions born after `txn` wrap around to great ages.
            let newer = usize::from(txn.0.wrapping_sub(born[1]) < txn.0.wrapping_sub(born[0]));
            if born[newer] > txn.0 {
                return self.old_frame_at(page, txn);
            }
            let frame = versions[newer].frame.load(Site::LoadFrame.orders(Acquire));
            // A version is hidden before its frame is replaced, and births never repeat.
            if versions[newer].born.load(Acquire) == born[newer] {
                return NonNull::new(frame).map(Address);
            }
        }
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
pub(super) struct Segment {
    leaves: Box<[Leaf]>,
    pub first_page: PageNo,
    pub last_page: PageNo,
    pub mapping: OnceLock<Box<dyn Mapping>>,
}

pub(super) struct PageTable([OnceLock<Segment>; SEGMENTS]);

impl PageTable {
    pub fn new() -> Self {
        Self([const { OnceLock::new() }; SEGMENTS])
    }

    #[inline(always)]
    fn locate(&self, page: PageNo) -> (&Segment, usize) {
        let leaf = page.0 / LEAF_PAGES;
        let place = SegmentPlace::of::<SEGMENT_STEPS>(leaf.into());
        let segment = self.0[place.segment % SEGMENTS].get_or_init(|| {
            let first_page = (leaf - place.index as u32) * LEAF_PAGES;
            Segment {
                leaves: (0..1 << place.log_len).map(|_| Leaf::default()).collect(),
                first_page: PageNo(first_page),
                last_page: PageNo(first_page + ((LEAF_PAGES << place.log_len) - 1)),
                mapping: OnceLock::new(),
            }
        });
        (segment, place.index as usize)
    }

    pub fn segment(&self, page: PageNo) -> &Segment {
        self.locate(page).0
    }

    #[inline(always)]
    pub fn leaf(&self, page: PageNo) -> &Leaf {
        let (segment, index) = self.locate(page);
        &segment.leaves[index]
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, page: PageNo) {
        if let Some(slot) = self.leaf(page).slot(page) {
            crate::simd::prefetch(ptr::from_ref(slot).cast());
        }
    }
}
