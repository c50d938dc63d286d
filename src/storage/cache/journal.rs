//! What a transaction has overwritten since its savepoints, so that it can be put back.

use super::draft::Draft;
use super::frames::Frame;
use crate::bytes::{get_u64, set_uint};
use crate::error::Result;
use crate::storage::cells::STRIP_BYTES;
use crate::storage::header::FormatVersion;
use crate::storage::layout::PAGE_BYTES;
use crate::storage::space::Offset;

/// An entry is the old bytes, and behind them a word with their offset and number.
const TAIL_BYTES: usize = 8;
const LEN_BITS: u32 = 16;

#[derive(Default)]
pub(super) struct Journal {
    /// The frames count against the memory budget. Each has the number of its bytes that are used.
    frames: Vec<(Frame, usize)>,
    /// Oldest first.
    bookmarks: Vec<Bookmark>,
    /// Only writes before this are noted. Later pages are newer than every bookmark, and go whole.
    pub noted_below: Offset,
}

/// The draft as it was at a savepoint.
#[derive(Clone, Copy)]
struct Bookmark {
    /// The number of frames, and the bytes used in the last.
    end: (usize, usize),
    page_count: u32,
    needed_version: FormatVersion,
}

impl Journal {
    fn end(&self) -> (usize, usize) {
        (self.frames.len(), self.frames.last().map_or(0, |&(_, used)| used))
    }

    /// Keeps only the oldest `count` bookmarks.
    fn truncate(&mut self, count: usize) {
        self.bookmarks.truncate(count);
        let page_count = self.bookmarks.last().map_or(0, |bookmark| bookmark.page_count);
        self.noted_below = Offset(u64::from(page_count) * PAGE_BYTES as u64);
        if self.bookmarks.is_empty() {
            self.frames.clear();
        }
    }
}

impl Draft {
    /// Adds a bookmark that the draft can go back to.
    pub fn push_bookmark(&mut self) {
        let journal = &mut self.journal;
        journal.bookmarks.push(Bookmark {
            end: journal.end(),
            page_count: self.pages.page_count(),
            needed_version: self.needed_version,
        });
        journal.truncate(journal.bookmarks.len());
    }

    /// Gives up all bookmarks but the oldest `count`.
    pub fn keep_bookmarks(&mut self, count: usize) {
        self.journal.truncate(count);
    }

    /// Undoes all writes since a bookmark, which is counted from zero, and gives up the later bookmarks.
    /// After a failure it can be called again.
    pub fn go_back_to_bookmark(&mut self, index: usize) -> Result<()> {
        self.journal.truncate(index + 1);
        let bookmark = self.journal.bookmarks[index];
        self.pages.drop_new_pages(bookmark.page_count);
        self.needed_version = bookmark.needed_version;
        while self.journal.end() > bookmark.end
            && let Some((frame, used)) = self.journal.frames.last_mut()
        {
            let Some(tail_at) = used.checked_sub(TAIL_BYTES) else {
                self.journal.frames.pop();
                continue;
            };
            let tail = get_u64(&frame[..], tail_at);
            let at = Offset(tail >> LEN_BITS);
            let old = &frame[tail_at - (tail % (1 << LEN_BITS)) as usize..tail_at];
            if at < self.journal.noted_below {
                self.pages.bytes_mut(at, old.len())?.copy_from_slice(old);
            }
            *used = tail_at - old.len();
        }
        Ok(())
    }

    /// Notes the bytes that are about to be overwritten.
    #[inline(never)]
    pub(super) fn note_old_bytes(&mut self, at: Offset, len: usize) -> Result<()> {
        let page = self.pages.page(at)?;
        // The write itself refuses these.
        if len > STRIP_BYTES - at.in_page() % STRIP_BYTES {
            return Ok(());
        }
        let old = &page[at.in_page()..][..len];
        let frames = &mut self.journal.frames;
        if frames.last().is_none_or(|(_, used)| used + len + TAIL_BYTES > PAGE_BYTES) {
            frames.push((self.pages.cache().frames.pool().take()?, 0));
        }
        let (frame, used) = frames.last_mut().expect("there is a frame with room");
        frame[*used..][..len].copy_from_slice(old);
        set_uint::<TAIL_BYTES>(&mut frame[..], *used + len, at.0 << LEN_BITS | len as u64);
        *used += len + TAIL_BYTES;
        Ok(())
    }
}
