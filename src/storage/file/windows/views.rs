//! A mapping that follows a growing file. A *view* cannot reach past the file's end, so what is
//! added later gets another. None is unmapped before the last, and all show the same bytes.

use std::ops::Range;
use std::sync::Arc;
use std::{fs, io};

use memmap2::{MmapOptions, MmapRaw};
use parking_lot::Mutex;

use crate::storage::file::{Advice, Mapping};
use crate::storage::system;

pub(super) struct Views {
    file: Arc<fs::File>,
    range: Range<u64>,
    /// Each with its distance from the start of the range. They end ever later.
    views: Mutex<Vec<(usize, MmapRaw)>>,
    start: usize,
}

impl Views {
    /// The file must reach into the range.
    pub fn new(file: Arc<fs::File>, range: Range<u64>) -> io::Result<Self> {
        let first = map(&file, &range, 0..1)?;
        let start = first.as_ptr().expose_provenance();
        Ok(Self { file, range, views: Mutex::new(vec![(0, first)]), start })
    }
}

/// A view from the start of `part` as far as both the file and the range go.
fn map(file: &fs::File, range: &Range<u64>, part: Range<usize>) -> io::Result<MmapRaw> {
    let start = range.start + part.start as u64;
    let end = range.end.min(file.metadata()?.len());
    if end < range.start + part.end as u64 {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    MmapOptions::new().offset(start).len((end - start) as usize).map_raw_read_only(file)
}

// SAFETY: views stay in place until this is dropped. The first covers what the file had of the
// range, and `start_for` picks the one that goes furthest of those that cover the part.
unsafe impl Mapping for Views {
    fn start(&self) -> *const u8 {
        std::ptr::with_exposed_provenance(self.start)
    }

    fn start_for(&self, part: Range<usize>) -> io::Result<*const u8> {
        let start_of = |(at, view): &(usize, MmapRaw)| view.as_ptr().wrapping_sub(*at);
        let mut views = self.views.lock();
        let mut long_enough =
            views.iter().rev().take_while(|(at, view)| at + view.len() >= part.end);
        if let Some(view) = long_enough.find(|(at, _)| *at <= part.start) {
            return Ok(start_of(view));
        }
        let view = (part.start, map(&self.file, &self.range, part)?);
        let start = start_of(&view);
        views.push(view);
        Ok(start)
    }

    fn advise(&self, range: Range<usize>, advice: Advice) {
        if advice == Advice::Soon
            && let Ok(start) = self.start_for(range.clone())
        {
            system::read_soon(start.wrapping_add(range.start), range.len());
        }
    }
}
