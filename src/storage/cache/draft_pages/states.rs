//! What the draft alone knows about each page that it has changed.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::error::Result;
use crate::storage::cache::frames::{Placed, Pool};
use crate::storage::cells::CellMask;
use crate::storage::layout::{PAGE_BYTES, PageNo, TxnId};

const BUNDLE_PAGES: usize = PAGE_BYTES / size_of::<PageState>();

#[derive(Default)]
#[repr(align(64))]
pub(super) struct PageState {
    /// The cells that were changed in the twin: by this transaction if `has_changed_twin`, and else
    /// by the last one, so that the spare lacks them.
    pub cells: CellMask,
    /// The last commit that changed the page.
    pub born: TxnId,
    /// The committed version's CRC. It is atomic for the sake of a commit's second thread.
    checksum: AtomicU32,
    pub has_changed_twin: bool,
    /// Whether the committed version went straight to the data file.
    pub is_written: bool,
    /// Whether the page is in the queue for eviction.
    pub is_queued: bool,
}

const _: () = assert!(size_of::<PageState>() == 64, "a state takes one cache line");

impl PageState {
    #[inline]
    pub fn checksum(&self) -> u32 {
        self.checksum.load(Relaxed)
    }

    #[inline]
    pub fn set_checksum(&self, checksum: u32) {
        self.checksum.store(checksum, Relaxed);
    }

    /// Readies `cells` for this transaction's changes, and says whether they are its first.
    #[inline(always)]
    pub fn start_change(&mut self) -> bool {
        let is_first = !std::mem::replace(&mut self.has_changed_twin, true);
        // A branch would have to wait for the state to load.
        let kept = u64::from(is_first).wrapping_sub(1);
        self.cells.0 = self.cells.0.map(|word| word & kept);
        is_first
    }
}

/// The states that fit in one frame.
#[derive(Default)]
struct Bundle {
    states: Option<Placed<[PageState; BUNDLE_PAGES]>>,
    /// Pages that this process added to the file and never wrote, which spares reading their zeros.
    blank: u64,
}

/// The states lie in frames, so that they count against the memory budget.
#[derive(Default)]
pub(super) struct States(Vec<Bundle>);

fn locate(page: PageNo) -> (usize, usize) {
    (page.0 as usize / BUNDLE_PAGES, page.0 as usize % BUNDLE_PAGES)
}

impl States {
    #[inline(always)]
    pub fn prefetch(&self, page: PageNo) {
        if let Some(state) = self.get(page) {
            crate::simd::prefetch(std::ptr::from_ref(state).cast());
        }
    }

    #[inline(always)]
    fn get(&self, page: PageNo) -> Option<&PageState> {
        let (bundle, index) = locate(page);
        Some(&self.0.get(bundle)?.states.as_ref()?[index])
    }

    /// The state of a page that has been changed at some time.
    #[inline(always)]
    pub fn known(&self, page: PageNo) -> &PageState {
        self.get(page).expect("a changed page has a state")
    }

    #[inline(always)]
    pub fn known_mut(&mut self, page: PageNo) -> &mut PageState {
        let (bundle, index) = locate(page);
        &mut self.0[bundle].states.as_mut().expect("a changed page has a state")[index]
    }

    fn bundle(&mut self, bundle: usize) -> &mut Bundle {
        if bundle >= self.0.len() {
            self.0.resize_with(bundle + 1, Bundle::default);
        }
        &mut self.0[bundle]
    }

    /// The page's state, which is made if need be.
    pub fn prepare(&mut self, page: PageNo, pool: &Arc<Pool>) -> Result<&mut PageState> {
        let bundle = self.bundle(locate(page).0);
        if bundle.states.is_none() {
            bundle.states = Some(pool.take()?.place(std::array::from_fn(|_| PageState::default())));
        }
        Ok(self.known_mut(page))
    }

    pub fn is_blank(&self, page: PageNo) -> bool {
        let (bundle, index) = locate(page);
        self.0.get(bundle).is_some_and(|bundle| bundle.blank >> index & 1 == 1)
    }

    pub fn set_blank(&mut self, page: PageNo, is_blank: bool) {
        let (bundle, index) = locate(page);
        let bundle = self.bundle(bundle);
        bundle.blank = bundle.blank & !(1 << index) | u64::from(is_blank) << index;
    }
}
