//! Asks for many scattered places some time before they are read, so that the waits overlap.

use super::cold;
use super::layout::PageNo;
use super::space::{Offset, Space};

/// Starts to load lines into the processor's cache and, while reads are cold, pages from the disk.
pub(crate) struct Loads {
    are_cold: bool,
    asked: Option<PageNo>,
}

impl Loads {
    /// As many as [`Self::add_start`] loads.
    pub const START_BYTES: usize = 256;

    /// For a round of so many lookups.
    #[inline(always)]
    pub fn new(lookups: usize) -> Self {
        Self { are_cold: cold::are_cold(lookups), asked: None }
    }

    pub fn are_cold(&self) -> bool {
        self.are_cold
    }

    #[inline(always)]
    pub fn add(&mut self, space: &impl Space, at: Offset) {
        self.add_lines(space, (at, [0]));
    }

    /// Adds the lines of the start of `len` bytes.
    #[inline(always)]
    pub fn add_start(&mut self, space: &impl Space, at: Offset, len: u64) {
        if len > 0 {
            // Repeating a line costs less than a loop whose length cannot be predicted.
            let last = len as usize - 1;
            self.add_lines(space, (at, [0, 64, 128, 192].map(|distance| last.min(distance))));
        }
    }

    #[inline(always)]
    pub fn add_lines<const N: usize>(&mut self, space: &impl Space, lines: (Offset, [usize; N])) {
        if self.are_cold && self.asked.replace(lines.0.page()) != Some(lines.0.page()) {
            space.ask_for(lines.0);
        }
        space.prefetch(lines);
    }
}
