//! Which pages a transaction has changed in twins, and in which cells.

use std::collections::VecDeque;

use super::states::States;
use crate::error::{Error, Result};
use crate::storage::cache::frames::{Stored, Versions, Write};
use crate::storage::cells::{STRIP_BYTES, strip_cells};
use crate::storage::checksum;
use crate::storage::layout::{PAGE_BYTES, Page, PageNo};
use crate::storage::space::Offset;

const MAX_UNNOTED_STRIPS: usize = 128;

pub(super) struct Notes {
    pub states: States,
    pub page_count: u32,
    /// The pages whose twins have changed, each once.
    pub twins: Vec<PageNo>,
    /// The pages that have frames, next to be evicted first.
    pub resident: VecDeque<PageNo>,
    /// Writes to twins that the states do not show yet: a strip's number in the space, and its cells.
    /// The states are rarely in the processor's cache, and many of them load in the time of one.
    unnoted: [(u64, u64); MAX_UNNOTED_STRIPS],
    unnoted_len: usize,
}

impl Notes {
    pub fn new(page_count: u32) -> Self {
        Self {
            states: States::default(),
            page_count,
            twins: Vec::new(),
            resident: VecDeque::new(),
            unnoted: [(0, 0); MAX_UNNOTED_STRIPS],
            unnoted_len: 0,
        }
    }

    pub fn has_changes(&self) -> bool {
        !self.twins.is_empty() || self.unnoted_len > 0
    }

    pub fn ensure_has(&self, versions: &Versions, page: PageNo) -> Result<()> {
        if page.0 < self.page_count { Ok(()) } else { Err(versions.cache().past_the_end(page)) }
    }

    /// What the page holds if it has no frame.
    #[inline]
    pub fn stored(&self, versions: &Versions, page: PageNo) -> Stored {
        let is_zero = page.0 >= versions.committed().page_count || self.states.is_blank(page);
        if is_zero { Stored::Zeros } else { Stored::Checked }
    }

    #[inline(always)]
    pub fn note_later(&mut self, at: Offset, len: usize) {
        let strip = at.0 / STRIP_BYTES as u64;
        let cells = strip_cells(at.0 as usize % STRIP_BYTES, len);
        match self.unnoted.get_mut(self.unnoted_len.wrapping_sub(1)) {
            Some(last) if last.0 == strip => last.1 |= cells,
            _ => {
                if self.unnoted_len >= MAX_UNNOTED_STRIPS {
                    self.note_writes();
                }
                self.unnoted[self.unnoted_len % MAX_UNNOTED_STRIPS] = (strip, cells);
                self.unnoted_len += 1;
            }
        }
    }

    #[inline(never)]
    pub fn note_writes(&mut self) {
        const PAGE_STRIPS: u64 = (PAGE_BYTES / STRIP_BYTES) as u64;
        let strips = &self.unnoted[..std::mem::take(&mut self.unnoted_len)];
        let page_of = |strip| PageNo((strip / PAGE_STRIPS) as u32);
        let mut are_first = [false; MAX_UNNOTED_STRIPS];
        // No branch or address in this loop waits for a state.
        for (&(strip, cells), is_first) in strips.iter().zip(&mut are_first) {
            let state = self.states.known_mut(page_of(strip));
            *is_first = state.start_change();
            state.cells.0[(strip % PAGE_STRIPS) as usize] |= cells;
        }
        let mut newly_changed = [PageNo(0); MAX_UNNOTED_STRIPS];
        let mut len = 0;
        for (&(strip, _), is_first) in strips.iter().zip(are_first) {
            newly_changed[len % MAX_UNNOTED_STRIPS] = page_of(strip);
            len += usize::from(is_first);
        }
        self.twins.extend_from_slice(&newly_changed[..len]);
    }

    /// The long way to some bytes for writing.
    #[inline(never)]
    pub fn prepare_write<'a>(
        &mut self,
        versions: &'a mut Versions,
        at: Offset,
        len: usize,
    ) -> Result<&'a mut [u8]> {
        if len > STRIP_BYTES - at.in_page() % STRIP_BYTES {
            let position = at.page().position() + at.in_page() as u64;
            return Err(Error::damaged(
                versions.cache().path(),
                position,
                "a block is not aligned",
            ));
        }
        if len == 0 {
            return Ok(&mut []);
        }
        // Looking a wild offset up would make the page table grow to reach it.
        self.ensure_has(versions, at.page())?;
        let answer = match versions.by_shortcut(at) {
            Some(_) => Write::Refused(versions),
            None => versions.find_bytes_mut(at, len),
        };
        let bytes = match answer {
            Write::InPlace(bytes) => return Ok(bytes),
            Write::InTwin(bytes) => bytes,
            Write::Refused(versions) => {
                let stored = self.stored(versions, at.page());
                &mut self.twin(versions, at.page(), stored)?[at.in_page()..][..len]
            }
        };
        self.note_later(at, len);
        Ok(bytes)
    }

    /// The page's twin, which counts as changed from now on.
    pub fn twin<'a>(
        &mut self,
        versions: &'a mut Versions,
        page: PageNo,
        stored: Stored,
    ) -> Result<&'a mut Page> {
        self.ensure_has(versions, page)?;
        let state = self.states.prepare(page, versions.cache().frames.pool())?;
        let is_zero = stored == Stored::Zeros && versions.framed_page(page).is_none();
        let twin = versions.twin(page, stored, &state.cells)?;
        if let Some(checksum) = twin.stored_checksum.or(is_zero.then(checksum::of_zero_page)) {
            state.set_checksum(checksum);
        }
        if state.start_change() {
            self.twins.push(page);
        }
        if let Some(cells) = twin.taken_over {
            state.cells = cells;
        }
        if !std::mem::replace(&mut state.is_queued, true) {
            self.resident.push_back(page);
        }
        Ok(twin.bytes)
    }
}
