//! Appends commits to the log, and recycles its segments.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;

use super::reader::LogReader;
use super::record::{
    ALIGNMENT, HEADER_BYTES, LogRecord, MAGIC, MAX_ENTRY_BYTES, encode_entry, next_in_segment,
};
use super::{Cursor, Synced};
use crate::error::Result;
use crate::storage::cache::{ChangeLog, Draft};
use crate::storage::cells::CellMask;
use crate::storage::file::{Handle, SyncSite};
use crate::storage::handover::Handover;
use crate::storage::header::LogLink;
use crate::storage::layout::{Commit, Page, PageNo};

/// The most that the file grows by at once.
const MAX_GROWTH_BYTES: u64 = 16 << 20;

pub(in crate::storage) struct LogWriter {
    pub file: Arc<Handle>,
    pub link: LogLink,
    nonce: u32,
    pub end: Cursor,
    pub synced: Arc<Synced>,
    /// The segments from the checkpoint's to the one being filled.
    live: VecDeque<u64>,
    free: BTreeSet<u64>,
    /// The record being built, as long as a segment.
    buffer: Vec<u8>,
    /// All that this writer has appended.
    pub appended_bytes: u64,
}

/// Whether a file that no header refers to is a log, or the start of one, and so may be removed.
pub(in crate::storage) fn looks_like_log(file: &Handle) -> Result<bool> {
    let mut start = [0; 512];
    file.read_some(&mut start, 0)?;
    Ok(start.starts_with(MAGIC) || start == [0; 512])
}

impl LogWriter {
    fn new(file: Arc<Handle>, link: LogLink, nonce: u32, end: Cursor, live: VecDeque<u64>) -> Self {
        let synced = Arc::new(Synced(end.txn.0.into()));
        let free = BTreeSet::new();
        let buffer = vec![0; 1 << link.segment_shift];
        Self { file, link, nonce, end, synced, live, free, buffer, appended_bytes: 0 }
    }

    /// Starts a log in an empty file, with an empty record that stands for the checkpoint.
    pub fn create(file: Handle, link: LogLink, checkpoint: Commit) -> Result<Self> {
        file.resize(2 << link.segment_shift)?;
        let start = Cursor::before(0, checkpoint.txn);
        let mut log = Self::new(Arc::new(file), link, 0, start, VecDeque::from([0]));
        log.free.insert(1);
        log.write_record(HEADER_BYTES, checkpoint, true)?;
        log.file.sync(SyncSite::NewLog)?;
        Ok(log)
    }

    /// Carries on behind what `reader` has replayed.
    pub fn resume(reader: LogReader, nonce: u32) -> Result<Self> {
        let live = reader.segments.iter().map(|&(segment, _)| segment).collect();
        let mut log = Self::new(reader.file, reader.link, nonce, reader.end, live);
        log.free = (0..log.file.size()? >> log.link.segment_shift).collect();
        for &(segment, last_txn) in &reader.segments {
            if !log.free.remove(&segment) {
                let position = segment << log.link.segment_shift;
                return Err(log.file.damaged(position, "the records form a loop"));
            }
            // After a failed sync the system's cache can hold bytes that it will never write,
            // unless they are written again.
            if last_txn > reader.synced {
                let position = segment << log.link.segment_shift;
                log.file.read(&mut log.buffer, position)?;
                log.file.write(&log.buffer, position)?;
            }
        }
        // A torn write of the same bytes could otherwise complete a record that was dropped.
        // The magic stays, since the file is known for a log by its first bytes.
        log.file.write(&[0; HEADER_BYTES - MAGIC.len()], log.end.next + MAGIC.len() as u64)?;
        log.file.sync(SyncSite::RecoveredLog)?;
        Ok(log)
    }

    /// Replays what other writers have appended in their turns, and carries on behind it.
    pub fn follow(&mut self, draft: &mut Draft, data: &Handle, handover: &Handover) -> Result<()> {
        let live_before = self.live.len();
        let is_resized = handover.log_bytes != self.file_bytes();
        if handover.txn > self.end.txn {
            let mut reader = LogReader::behind(self.file.clone(), self.link, self.end);
            reader.size = handover.log_bytes;
            reader.replay(draft, data, handover.txn, handover.txn)?;
            self.live.extend(reader.segments[1..].iter().map(|&(segment, _)| segment));
            self.end = reader.end;
        }
        if is_resized || self.live.len() > live_before {
            self.free = (0..handover.log_bytes >> self.link.segment_shift).collect();
            for segment in &self.live {
                self.free.remove(segment);
            }
        }
        self.synced.raise(handover.synced);
        Ok(())
    }

    /// Writes the draft's changes as `commit`.
    pub fn append(&mut self, draft: &mut Draft, commit: Commit) -> Result<()> {
        let open = Mutex::new(OpenRecord { log: self, commit, filled: HEADER_BYTES });
        draft.log_changes(|| Entries::new(&open))?;
        draft.cache().check_scratch()?;
        let filled = open.into_inner().filled;
        self.write_record(filled, commit, true)
    }

    pub fn sync(&mut self) -> Result<()> {
        if self.synced.get() < self.end.txn {
            self.file.sync(SyncSite::Commit)?;
            self.synced.raise(self.end.txn);
        }
        Ok(())
    }

    /// The bytes from `position` to the end of its segment.
    fn room(&self, position: u64) -> usize {
        self.buffer.len() - (position as usize & (self.buffer.len() - 1))
    }

    fn write_record(&mut self, len: usize, commit: Commit, ends_commit: bool) -> Result<()> {
        let position = self.end.next;
        let next = match next_in_segment(position, len, self.link.segment_shift) {
            Some(next) => next,
            None => self.take_segment()? << self.link.segment_shift,
        };
        let record = LogRecord {
            payload_bytes: len - HEADER_BYTES,
            ends_commit,
            commit,
            synced: self.synced.get(),
            next,
            previous_checksum: self.end.last_checksum,
            nonce: self.nonce,
        };
        let last_checksum = record.seal(&mut self.buffer[..len], self.link.salt, position);
        self.file.write(&self.buffer[..len], position)?;
        if !ends_commit {
            self.file.start_flush(position..position + len as u64)?;
        }
        self.end = Cursor { txn: commit.txn, last: position, last_checksum, next };
        self.appended_bytes += len.next_multiple_of(ALIGNMENT) as u64;
        Ok(())
    }

    fn segment_count(&self) -> u64 {
        (self.live.len() + self.free.len()) as u64
    }

    fn take_segment(&mut self) -> Result<u64> {
        let segment = match self.free.pop_first() {
            Some(segment) => segment,
            None => {
                let old = self.segment_count();
                let shift = self.link.segment_shift;
                let new = old + (old / 2).min(MAX_GROWTH_BYTES >> shift).max(1);
                self.file.resize(new << shift)?;
                // A record that leads past the end of the file then proves that it was cut short.
                self.file.sync(SyncSite::LogGrowth)?;
                self.free.extend(old + 1..new);
                old
            }
        };
        self.live.push_back(segment);
        Ok(segment)
    }

    pub fn file_bytes(&self) -> u64 {
        self.segment_count() << self.link.segment_shift
    }

    pub fn live_bytes(&self) -> u64 {
        (self.live.len() as u64) << self.link.segment_shift
    }

    /// Frees the segments before the one that holds `anchor`.
    pub fn recycle(&mut self, anchor: u64) {
        let anchor_segment = anchor >> self.link.segment_shift;
        while let Some(segment) = self.live.pop_front_if(|segment| *segment != anchor_segment) {
            self.free.insert(segment);
        }
    }

    /// Gives a step's worth of free segments at the file's end back, while it is above `keep_bytes`.
    pub fn trim(&mut self, keep_bytes: u64) -> Result<()> {
        let old = self.segment_count();
        let shift = self.link.segment_shift;
        let floor = (keep_bytes >> shift).max(old.saturating_sub(MAX_GROWTH_BYTES >> shift));
        while self.segment_count() > floor && self.free.remove(&(self.segment_count() - 1)) {}
        if self.segment_count() < old {
            self.file.resize(self.segment_count() << shift)?;
        }
        Ok(())
    }
}

/// The record in the writer's buffer.
struct OpenRecord<'a> {
    log: &'a mut LogWriter,
    commit: Commit,
    filled: usize,
}

/// Entries that one thread has encoded, and that no record has taken yet.
struct Entries<'a, 'w> {
    record: &'a Mutex<OpenRecord<'w>>,
    bytes: [u8; Entries::BYTES],
    /// Where each entry ends, behind a zero.
    ends: Vec<usize>,
}

impl<'a, 'w> Entries<'a, 'w> {
    const BYTES: usize = 32 << 10;

    fn new(record: &'a Mutex<OpenRecord<'w>>) -> Self {
        Self { record, bytes: [0; _], ends: vec![0] }
    }

    fn hand_over(&mut self) -> Result<()> {
        let OpenRecord { log, commit, filled } = &mut *self.record.lock();
        let mut ends = &self.ends[..];
        loop {
            let room = log.room(log.end.next) - *filled;
            let fitting = ends.partition_point(|end| end - ends[0] <= room) - 1;
            let bytes = &self.bytes[ends[0]..ends[fitting]];
            log.buffer[*filled..][..bytes.len()].copy_from_slice(bytes);
            *filled += bytes.len();
            ends = &ends[fitting..];
            if ends.len() == 1 {
                self.ends.truncate(1);
                return Ok(());
            }
            log.write_record(*filled, *commit, false)?;
            *filled = HEADER_BYTES;
        }
    }
}

impl ChangeLog for Entries<'_, '_> {
    #[inline(always)]
    fn add(
        &mut self,
        page: PageNo,
        checksum: u32,
        cells: &CellMask,
        contents: &Page,
    ) -> Result<()> {
        let start = self.ends[self.ends.len() - 1];
        let end = start + encode_entry(&mut self.bytes[start..], page, checksum, cells, contents);
        self.ends.push(end);
        if end + MAX_ENTRY_BYTES > Self::BYTES { self.hand_over() } else { Ok(()) }
    }

    fn finish(mut self) -> Result<()> {
        self.hand_over()
    }
}
