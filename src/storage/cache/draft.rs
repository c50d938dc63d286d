//! The next version of the space, as a write transaction makes it.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Cache;
use super::backlog::Backlog;
use super::pins::{PinnedCommits, Pins};
use super::pool::Pool;
use super::reclaim::Retired;
use super::shortcuts::{DraftShortcuts, SharedShortcuts};
use super::states::States;
use super::table::PageTable;
use super::twins::UnnotedWrites;
use crate::bytes::set_bits;
use crate::error::{Error, Result};
use crate::storage::cells::{CELL_BYTES, STRIP_BYTES};
use crate::storage::file::{Folder, Handle};
use crate::storage::header::{FormatVersion, Header};
use crate::storage::layout::{Commit, PAGE_BYTES, Page, PageNo, TxnId};
use crate::storage::memory::Claim;
use crate::storage::space::{MAX_SPACE_BYTES, Offset, Pages, Space};
use crate::storage::{Settings, trace};

/// The latest commit, and the changes made to it so far.
pub(crate) struct Draft {
    pub(super) cache: Arc<Cache>,
    pub(super) states: States,
    pub(super) shortcuts: DraftShortcuts,
    /// Those that snapshots of the latest commit get.
    pub(super) shared_shortcuts: Arc<SharedShortcuts>,
    pub(super) unnoted: UnnotedWrites,
    pub(super) committed: Commit,
    pub(super) page_count: u32,
    /// What the changes need, whatever the file has.
    pub(super) needed_version: FormatVersion,
    /// The pages in phase `Changed`.
    pub(super) changed: Vec<PageNo>,
    pub(super) shared_commit_pages: usize,
    /// The pages that logged commits after `dirty_since` changed.
    pub(super) dirty: Vec<PageNo>,
    pub(super) dirty_since: TxnId,
    /// The pages that have frames, next to be evicted first.
    pub(super) resident: VecDeque<PageNo>,
    pub(super) pinned: PinnedCommits,
    pub(super) retired: Retired,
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
        let claim = Claim::new(settings);
        let budget_frames = claim.budget_frames;
        let Commit { txn, page_count } = header.checkpoint;
        let shared_shortcuts = Arc::new(SharedShortcuts::new(txn, page_count, budget_frames));
        let cache = Cache {
            budget_frames,
            folder: folder.clone(),
            follows: settings.read_only,
            file,
            file_end: u64::MAX,
            file_id: header.file_id,
            hash_seed: header.hash_seed,
            version: Mutex::new(header.version),
            table: PageTable::new(),
            warming: Default::default(),
            latest_txn: txn.0.into(),
            backlog: Mutex::new(None),
            pins: Mutex::new(Pins::new(header.checkpoint, shared_shortcuts.clone())),
            pool: Mutex::new(Pool::new(claim, folder.clone())),
        };
        Self {
            cache: Arc::new(cache),
            states: States::default(),
            shortcuts: DraftShortcuts::default(),
            shared_shortcuts,
            unnoted: UnnotedWrites::NONE,
            committed: header.checkpoint,
            page_count: page_count.max(1),
            needed_version: FormatVersion::First,
            changed: Vec::new(),
            shared_commit_pages: settings.tuning.shared_commit_pages,
            dirty: Vec::new(),
            dirty_since: txn,
            resident: VecDeque::new(),
            pinned: PinnedCommits::default(),
            retired: Retired::default(),
            growing_backlog: header.log.map(|_| Backlog::default()),
        }
    }

    /// The same for a file of `file_end` bytes that may lack pages, or have damaged ones that its
    /// log changes. Only reading such a page fails.
    pub(in crate::storage) fn to_salvage(
        folder: &Folder,
        (file, file_end): (Arc<Handle>, u64),
        header: &Header,
        settings: &Settings,
    ) -> Self {
        let mut draft = Self::new(folder, Some(file), header, settings);
        Arc::get_mut(&mut draft.cache).expect("a new cache is not shared").file_end = file_end;
        if let Some(backlog) = &mut draft.growing_backlog {
            backlog.takes_all = true;
        }
        draft
    }

    pub(in crate::storage) fn cache(&self) -> &Arc<Cache> {
        &self.cache
    }

    pub(in crate::storage) fn committed(&self) -> Commit {
        self.committed
    }

    pub fn hash_seed(&self) -> [u8; 16] {
        self.cache.hash_seed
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
        self.needed_version.max(self.cache.version())
    }

    /// Makes the space at least `size` bytes long. New bytes are zero.
    #[inline]
    pub fn grow(&mut self, size: u64) -> Result<()> {
        Error::check_limit("the database's size in bytes", size, MAX_SPACE_BYTES)?;
        self.page_count = self.page_count.max(size.div_ceil(PAGE_BYTES as u64) as u32);
        self.shortcuts.cover(self.page_count, self.cache.budget_frames);
        Ok(())
    }

    /// The `len` bytes from `at`, for writing. They lie within one aligned block of at most 1 KiB,
    /// and `len` is not zero.
    #[inline(always)]
    pub fn block_mut(&mut self, at: Offset, len: usize) -> Result<&mut [u8]> {
        trace::write(at, len);
        let start = at.in_page();
        self.ensure(start % STRIP_BYTES + len <= STRIP_BYTES, at, "a block is not aligned")?;
        let page = match self.shortcuts.writable(at.page()) {
            Some(twin) => twin,
            None => self.twin(at.page(), true)?.0.as_ptr(),
        };
        self.note_later(at, len);
        // SAFETY: no snapshot sees a twin, and `self` is borrowed exclusively.
        Ok(&mut unsafe { &mut *page }[start..start + len])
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
            (at, bytes) = (at + now.len() as u64, later);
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
            let run = self.run(from, len.min(buffer.len() as u64))?;
            let buffer = &mut buffer[..run.len()];
            buffer.copy_from_slice(run);
            self.write(to, buffer)?;
            let copied = buffer.len() as u64;
            (from, to, len) = (from + copied, to + copied, len - copied);
        }
        Ok(())
    }
}

impl Pages for Draft {
    #[inline(always)]
    fn page(&self, page: PageNo) -> Result<&Page> {
        let mut address = self.shortcuts.readable(page);
        if address.is_null() {
            address = self.look_up(page)?;
        }
        // SAFETY: frames change only through `&mut self`. A page without a frame has not changed
        // since the checkpoint, so write-back leaves it alone.
        Ok(unsafe { &*address })
    }

    #[inline(always)]
    fn page_at_hand(&self, page: PageNo) -> Option<&Page> {
        let address = match self.shortcuts.readable(page) {
            address if address.is_null() => self.ready_page(page)?,
            address => address,
        };
        // SAFETY: as in `page`.
        Some(unsafe { &*address })
    }

    fn ask_for_unchecked(&self, page: PageNo) {
        self.cache.read_ahead(page, page);
    }

    #[inline(always)]
    fn page_count(&self) -> u32 {
        self.page_count
    }

    fn path(&self) -> &Path {
        self.cache.path()
    }
}
