//! A page's two frames that take turns: snapshots read the one, while the draft writes to its *twin*.
//! Copying the changed cells across then stands in for copying the page.

use super::Shared;
use super::pool::{Address, zero_page};
use super::states::{PageState, Phase};
use super::table::{OldVersion, Slot};
use super::versions::Versions;
use crate::error::Result;
use crate::storage::cells::{CellMask, STRIP_BYTES, strip_cells};
use crate::storage::checksum;
use crate::storage::layout::{PAGE_BYTES, PageNo};
use crate::storage::space::Offset;

const MAX_UNNOTED_STRIPS: usize = 128;

/// Writes to twins that their pages' states do not show yet. The states are rarely in the processor's
/// cache, and many of them load in the time of one.
pub(super) struct UnnotedWrites {
    /// A strip's number in the space, and the cells that were written in it.
    strips: [(u64, u64); MAX_UNNOTED_STRIPS],
    len: usize,
}

impl UnnotedWrites {
    pub const NONE: Self = Self { strips: [(0, 0); MAX_UNNOTED_STRIPS], len: 0 };

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

impl Versions {
    #[inline(always)]
    pub(super) fn note_later(&mut self, at: Offset, len: usize) {
        let strip = at.0 / STRIP_BYTES as u64;
        let cells = strip_cells(at.0 as usize % STRIP_BYTES, len);
        match self.unnoted.strips.get_mut(self.unnoted.len.wrapping_sub(1)) {
            Some(last) if last.0 == strip => last.1 |= cells,
            _ => {
                if self.unnoted.len >= MAX_UNNOTED_STRIPS {
                    self.note_writes();
                }
                self.unnoted.strips[self.unnoted.len % MAX_UNNOTED_STRIPS] = (strip, cells);
                self.unnoted.len += 1;
            }
        }
    }

    #[inline(never)]
    pub(super) fn note_writes(&mut self) {
        const PAGE_STRIPS: u64 = (PAGE_BYTES / STRIP_BYTES) as u64;
        let strips = &self.unnoted.strips[..std::mem::take(&mut self.unnoted.len)];
        let page_of = |strip| PageNo((strip / PAGE_STRIPS) as u32);
        let mut were_ready = [false; MAX_UNNOTED_STRIPS];
        // No branch or address in this loop waits for a state.
        for (&(strip, cells), was_ready) in strips.iter().zip(&mut were_ready) {
            let state = self.states.known(page_of(strip));
            state.cells.0[(strip % PAGE_STRIPS) as usize] |= cells;
            *was_ready = std::mem::replace(&mut state.phase, Phase::Changed) == Phase::Ready;
        }
        let mut newly_changed = [PageNo(0); MAX_UNNOTED_STRIPS];
        let mut len = 0;
        for (&(strip, _), was_ready) in strips.iter().zip(were_ready) {
            newly_changed[len % MAX_UNNOTED_STRIPS] = page_of(strip);
            len += usize::from(was_ready);
        }
        self.changed.extend_from_slice(&newly_changed[..len]);
    }

    /// The twin to write the page in. The page is checked first if `checks`.
    #[inline(never)]
    pub(super) fn twin(&mut self, page: PageNo, checks: bool) -> Result<Address> {
        let twin = match self.states.get(page) {
            Some(&PageState {
                frame: Some(twin), phase: Phase::Ready | Phase::Changed, ..
            }) => twin,
            _ => self.make_twin(page, checks)?,
        };
        // SAFETY: the state has this twin.
        unsafe { self.shortcuts.set(page, twin.page(), Phase::Changed) };
        Ok(twin)
    }

    /// Brings a page from phase `Committed` or `Sole` to phase `Changed`.
    fn make_twin(&mut self, page: PageNo, checks: bool) -> Result<Address> {
        if page.0 >= self.page_count {
            return Err(self.cache.past_the_end(page));
        }
        let shared = &self.cache.frames;
        self.states.prepare(page, shared)?;
        let leaf = shared.table.leaf(page);
        let (base, checksum) = match self.states.get(page) {
            Some(&PageState { frame: Some(frame), checksum, .. }) => {
                (frame.page().cast_const(), checksum)
            }
            _ if self.is_zero(page) => (zero_page(), checksum::of_zero_page()),
            _ if checks && leaf.checked_page(page).is_none() => self.cache.check_page(page)?,
            _ => self.cache.unchecked_page(page)?,
        };
        let state = self.states.known(page);
        let spare = &slot(shared, page).0[usize::from(1 - state.current)];
        let pin = self.pinned.first_to_read(page, spare.born(), state.born);
        let twin = match (spare.frame(), pin) {
            (Some(twin), None) => {
                self.cache.assert_unread(page, spare.born(), state.born);
                // SAFETY: no snapshot sees the twin, and nobody writes the committed frame.
                unsafe { twin.copy_cells(base, &state.cells) };
                twin
            }
            (old, pin) => {
                let twin = shared.pool.take_address()?;
                // SAFETY: the new frame is nobody else's, and `base` is a whole readable page. If
                // it is not checked, write-back may be changing it, so no reference to it is made.
                unsafe { twin.copy_page(base) };
                if let (Some(frame), Some(pin)) = (old, pin) {
                    let old = OldVersion { page, born: spare.born(), died: state.born, frame };
                    leaf.remember(old);
                    self.retired.keep_for(pin, old);
                }
                spare.replace(Some(twin));
                twin
            }
        };
        state.cells = match self.in_place.slip(page) {
            // The twin has taken over what was changed in place.
            // SAFETY: `base` is the page's frame, from which no snapshot reads the saved cells.
            Some(slip) => unsafe { slip.restore(base.cast_mut()) },
            None => {
                self.changed.push(page);
                CellMask::default()
            }
        };
        if !std::mem::replace(&mut state.is_queued, true) {
            self.resident.push_back(page);
        }
        state.frame = Some(twin);
        state.base = base;
        state.checksum = checksum;
        state.phase = Phase::Changed;
        Ok(twin)
    }
}

/// The slot of a page that has a state.
#[inline]
pub(super) fn slot(shared: &Shared, page: PageNo) -> &Slot {
    shared.table.leaf(page).slot(page).expect("a page with a state has a slot")
}
