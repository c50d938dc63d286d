//! The flat space of bytes that the structures see.

use std::borrow::Cow;
use std::ops::Add;

use super::layout::{MAX_PAGES, PAGE_BYTES, Page, PageNo};
use super::{cold, trace};
use crate::bytes::{array_at, get_u64};
use crate::error::{Error, Result};

/// The greatest size of the space.
pub(crate) const MAX_SPACE_BYTES: u64 = MAX_PAGES as u64 * PAGE_BYTES as u64;

/// A place in the space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Offset(pub u64);

impl Offset {
    /// No block starts here, where the root lies.
    pub const NONE: Self = Self(0);

    /// An offset read from a damaged file leads to a page that no space has.
    #[inline(always)]
    pub(super) fn page(self) -> PageNo {
        PageNo((self.0 / PAGE_BYTES as u64).min(u64::from(u32::MAX)) as u32)
    }

    /// The page's number, which may be out of range, for an array's own check.
    #[inline(always)]
    pub(super) fn page_index(self) -> usize {
        self.0 as usize / PAGE_BYTES
    }

    #[inline(always)]
    pub(super) fn in_page(self) -> usize {
        self.0 as usize % PAGE_BYTES
    }
}

impl PageNo {
    #[inline(always)]
    pub(super) fn start(self) -> Offset {
        Offset(u64::from(self.0) * PAGE_BYTES as u64)
    }
}

impl Add<u64> for Offset {
    type Output = Self;

    /// Wraps, since offsets from a damaged file are refused only when they are used.
    #[inline(always)]
    fn add(self, bytes: u64) -> Self {
        Self(self.0.wrapping_add(bytes))
    }
}

/// A block whose page has been found, so that reading a part of it cannot fail.
#[derive(Clone, Copy)]
pub(crate) struct OpenBlock<'a> {
    at: Offset,
    bytes: &'a [u8],
}

impl<'a> OpenBlock<'a> {
    #[inline(always)]
    pub fn part(self, start: usize, len: usize) -> &'a [u8] {
        trace::read(self.at + start as u64, len);
        &self.bytes[start..][..len]
    }
}

/// One version of all pages. Only the storage layer can name a page.
pub(crate) trait Pages {
    /// The page that holds `at`.
    fn page_of(&self, at: Offset) -> Result<&Page>;
    /// The same, unless it would have to be read or checked first.
    fn page_at_hand(&self, at: Offset) -> Option<&Page>;
    /// Has the system start to read a page that is not at hand.
    fn ask_for_unchecked(&self, page: PageNo);
    /// Starts to load what a write at `at` is going to need beside the page.
    #[inline(always)]
    fn prefetch_for_write(&self, _at: Offset) {}
    fn page_count(&self) -> u32;
    fn path(&self) -> &std::path::Path;

    fn page(&self, page: PageNo) -> Result<&Page> {
        self.page_of(page.start())
    }

    /// As [`Space::span`].
    #[inline(always)]
    fn page_span(&self, at: Offset, len: u64) -> Result<&[u8]> {
        let rest = &self.page_of(at)?[at.in_page()..];
        Ok(&rest[..len.min(rest.len() as u64) as usize])
    }
}

/// Reads from one version of the space.
pub(crate) trait Space: Pages {
    /// `N` bytes that lie within one aligned block of at most 1 KiB.
    #[inline(always)]
    fn block<const N: usize>(&self, at: Offset) -> Result<&[u8; N]> {
        Ok(array_at(self.part(at, N)?, 0))
    }

    /// As [`Self::block`], for a length that is no constant.
    #[inline(always)]
    fn part(&self, at: Offset, len: usize) -> Result<&[u8]> {
        trace::read(at, len);
        let rest = &self.page_of(at)?[at.in_page()..];
        rest.get(..len).ok_or_else(|| self.damaged(at, "a block is not aligned"))
    }

    /// The `len` bytes from `at`, if they lie in one page and that need not be read or checked.
    #[inline(always)]
    fn part_at_hand(&self, at: Offset, len: usize) -> Option<&[u8]> {
        let part = self.page_at_hand(at)?[at.in_page()..].get(..len)?;
        trace::read(at, len);
        Some(part)
    }

    /// As [`Self::part`], for a block of which only some bytes are going to be read.
    #[inline(always)]
    fn open_block(&self, at: Offset, len: usize) -> Result<OpenBlock<'_>> {
        let bytes = self.page_of(at)?[at.in_page()..].get(..len);
        Ok(OpenBlock {
            at,
            bytes: bytes.ok_or_else(|| self.damaged(at, "a block is not aligned"))?,
        })
    }

    #[inline(always)]
    fn word(&self, at: Offset) -> Result<u64> {
        Ok(get_u64(self.block::<8>(at)?, 0))
    }

    /// As many of the `len` bytes from `at` as are contiguous in memory: at least one, unless
    /// `len` is zero.
    #[inline(always)]
    fn span(&self, at: Offset, len: u64) -> Result<&[u8]> {
        let span = self.page_span(at, len)?;
        trace::read(at, span.len());
        Ok(span)
    }

    /// Exactly `len` bytes, copied only if they are not contiguous in memory.
    #[inline(always)]
    fn read(&self, at: Offset, len: usize) -> Result<Cow<'_, [u8]>> {
        let span = self.span(at, len as u64)?;
        if span.len() == len {
            return Ok(Cow::Borrowed(span));
        }
        self.gather(at, len).map(Cow::Owned)
    }

    #[inline(never)]
    fn gather(&self, at: Offset, len: usize) -> Result<Vec<u8>> {
        self.check_range(at, len as u64)?;
        let mut bytes = Vec::with_capacity(len);
        while bytes.len() < len {
            bytes.extend(self.span(at + bytes.len() as u64, (len - bytes.len()) as u64)?);
        }
        Ok(bytes)
    }

    /// Starts to load the lines at some distances from a place, all within one aligned block of at
    /// most 1 KiB, into the processor's cache.
    #[inline(always)]
    fn prefetch(&self, (at, distances): (Offset, impl IntoIterator<Item = usize>)) {
        if let Some(page) = self.page_at_hand(at) {
            let start = page.as_ptr().wrapping_add(at.in_page());
            distances
                .into_iter()
                .for_each(|distance| crate::simd::prefetch(start.wrapping_add(distance)));
        }
        self.prefetch_for_write(at);
    }

    /// Has the system start to read a place from the disk. It costs more than a warm read.
    #[inline(never)]
    fn ask_for(&self, at: Offset) {
        match self.page_at_hand(at) {
            Some(page) => cold::ask_for_span(page, 1),
            None if at.page().0 < self.page_count() => self.ask_for_unchecked(at.page()),
            None => {}
        }
    }

    #[inline(always)]
    fn size(&self) -> u64 {
        u64::from(self.page_count()) * PAGE_BYTES as u64
    }

    #[inline(always)]
    fn check_range(&self, at: Offset, len: u64) -> Result<()> {
        if at.0.saturating_add(len) > self.size() {
            return Err(self.damaged(at, "a block reaches past the end of the file"));
        }
        Ok(())
    }

    /// An error that names the place of `at` in the data file.
    #[cold]
    #[inline(never)]
    fn damaged(&self, at: Offset, problem: &str) -> Error {
        Error::damaged(self.path(), at.page().position() + at.in_page() as u64, problem)
    }

    /// Fails with `problem` unless an invariant `holds`.
    #[inline(always)]
    fn ensure(&self, holds: bool, at: Offset, problem: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(at, problem)) }
    }
}

impl<P: Pages> Space for P {}
