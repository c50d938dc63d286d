//! The next version of the space, as a write transaction makes it.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Cache;
use super::backlog::Backlog;
use super::budget::Budget;
use super::draft_pages::DraftPages;
use super::frames::Shared;
use super::journal::Journal;
use crate::bytes::set_bits;
use crate::error::{Error, Result};
use crate::storage::cells::{CELL_BYTES, STRIP_BYTES};
use crate::storage::file::{Folder, Handle};
use crate::storage::header::{FormatVersion, Header};
use crate::storage::layout::{Commit, PAGE_BYTES, Page, PageNo};
use crate::storage::memory::Claim;
use crate::storage::space::{MAX_SPACE_BYTES, Offset, Pages, Space};
use crate::storage::{Settings, trace};

/// The latest commit, and the changes made to it so far.
pub(crate) struct Draft {
    pub(super) pages: DraftPages,
    pub(super) journal: Journal,
    /// What the changes need, whatever the file has.
    pub(super) needed_version: FormatVersion,
    /// So many more commits do not write in place.
    pub(super) commits_with_twins: u32,
    /// What a reader sets that number to.
    pub(super) twins_after_reader: u32,
    /// Set during the first replay of a log, before which there is no snapshot.
    pub(super) growing_backlog: Option<Backlog>,
}

impl Draft {
    /// A draft of the checkpoint in `file` or, without a file, of an empty space.
    pub(in crate::storage) fn new(
        folder: &Folder,
        file: Option<Arc<Handle>>,
        header: &Header,
        settings: &Settings,
    ) -> Self {
        Self::with_file_end(folder, (file, u64::MAX), header, settings)
    }

    fn with_file_end(
        folder: &Folder,
        (file, file_end): (Option<Arc<Handle>>, u64),
        header: &Header,
        settings: &Settings,
    ) -> Self {
        let budget = Budget::new(Claim::new(settings), folder.clone());
        let cache = Cache {
            folder: folder.clone(),
            follows: settings.read_only,
            file,
            file_end,
            file_id: header.file_id,
            hash_seed: header.hash_seed,
            version: Mutex::new(header.version),
            warming: Default::default(),
            frames: Shared::new(header.checkpoint, budget),
            backlog: Mutex::new(None),
        };
        Self {
            pages: DraftPages::new(Arc::new(cache), settings.tuning.shared_commit_pages),
            journal: Journal::default(),
            needed_version: FormatVersion::First,
            commits_with_twins: 0,
            twins_after_reader: settings.tuning.twins_after_reader,
            growing_backlog: header.log.map(|_| Backlog::default()),
        }
    }

    /// A draft of a file of `file_end` bytes that may lack pages, or have damaged ones that its
    /// log changes. Only reading such a page fails.
    pub(in crate::storage) fn to_salvage(
        folder: &Folder,
        (file, file_end): (Arc<Handle>, u64),
        header: &Header,
        settings: &Settings,
    ) -> Self {
        let mut draft = Self::with_file_end(folder, (Some(file), file_end), header, settings);
        if let Some(backlog) = &mut draft.growing_backlog {
            backlog.takes_all = true;
        }
        draft
    }

    pub(in crate::storage) fn cache(&self) -> &Arc<Cache> {
        self.pages.cache()
    }

    pub(in crate::storage) fn committed(&self) -> Commit {
        self.pages.committed()
    }

    pub fn hash_seed(&self) -> [u8; 16] {
        self.cache().hash_seed
    }

    /// Notes that the changes need version 2 of the format. The file gets it if they are committed.
    pub fn use_version_2(&mut self) {
        self.needed_version = FormatVersion::Second;
    }

    /// Whether the file has version 2 of the format, or the changes need it.
    pub fn is_version_2(&self) -> bool {
        self.version() == FormatVersion::Second
    }

    pub(in crate::storage) fn version(&self) -> FormatVersion {
        self.needed_version.max(self.cache().version())
    }

    /// Makes the space at least `size` bytes long. New bytes are zero.
    #[inline]
    pub fn grow(&mut self, size: u64) -> Result<()> {
        Error::check_limit("the database's size in bytes", size, MAX_SPACE_BYTES)?;
        self.pages.grow(size.div_ceil(PAGE_BYTES as u64) as u32);
        Ok(())
    }

    /// The `len` bytes from `at`, for writing. They lie within one aligned block of at most 1 KiB.
    #[inline(always)]
    pub fn block_mut(&mut self, at: Offset, len: usize) -> Result<&mut [u8]> {
        trace::write(at, len);
        if at < self.journal.noted_below {
            self.note_old_bytes(at, len)?;
        }
        self.pages.bytes_mut(at, len)
    }

    /// Writes within one aligned block of at most 1 KiB.
    #[inline(always)]
    pub fn put<const N: usize>(&mut self, at: Offset, bytes: [u8; N]) -> Result<()> {
        self.block_mut(at, N)?.copy_from_slice(&bytes);
        Ok(())
    }

    #[inline(always)]
    pub fn put_word(&mut self, at: Offset, word: u64) -> Result<()> {
        self.put(at, word.to_le_bytes())
    }

    #[inline]
    pub fn write(&mut self, mut at: Offset, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let (now, later) =
                bytes.split_at(bytes.len().min(STRIP_BYTES - at.in_page() % STRIP_BYTES));
            self.block_mut(at, now.len())?.copy_from_slice(now);
            at = at + now.len() as u64;
            bytes = later;
        }
        Ok(())
    }

    /// Writes only the parts that differ, which keeps the log short. `at` starts a block.
    #[inline]
    pub fn update(&mut self, at: Offset, bytes: &[u8]) -> Result<()> {
        for (index, new) in bytes.chunks(STRIP_BYTES).enumerate() {
            let at = at + (index * STRIP_BYTES) as u64;
            let pairs = self.part(at, new.len())?.chunks(CELL_BYTES).zip(new.chunks(CELL_BYTES));
            let differing = (0..).zip(pairs).fold(0, |bits, (cell, (old, new))| {
                let differs = match (old.first_chunk::<CELL_BYTES>(), new.first_chunk()) {
                    (Some(old), Some(new)) => old != new,
                    _ => old != new,
                };
                bits | u64::from(differs) << cell
            });
            for start in set_bits(differing).map(|cell| cell * CELL_BYTES) {
                self.write(at + start as u64, &new[start..new.len().min(start + CELL_BYTES)])?;
            }
        }
        Ok(())
    }

    /// Copies between ranges that do not overlap.
    pub fn copy(&mut self, mut from: Offset, mut to: Offset, mut len: u64) -> Result<()> {
        let mut buffer = [0; 256];
        while len > 0 {
            let span = self.span(from, len.min(buffer.len() as u64))?;
            let buffer = &mut buffer[..span.len()];
            buffer.copy_from_slice(span);
            self.write(to, buffer)?;
            let copied = buffer.len() as u64;
            from = from + copied;
            to = to + copied;
            len -= copied;
        }
        Ok(())
    }
}

impl Pages for Draft {
    #[inline(always)]
    fn page_of(&self, at: Offset) -> Result<&Page> {
        self.pages.page(at)
    }

    #[inline(always)]
    fn page_at_hand(&self, at: Offset) -> Option<&Page> {
        self.pages.page_at_hand(at)
    }

    #[inline(always)]
    fn prefetch_for_write(&self, at: Offset) {
        self.pages.prefetch_slip(at);
    }

    fn ask_for_unchecked(&self, page: PageNo) {
        self.cache().read_ahead(page, page);
    }

    #[inline(always)]
    fn page_count(&self) -> u32 {
        self.pages.page_count()
    }

    fn path(&self) -> &Path {
        self.cache().path()
    }
}
