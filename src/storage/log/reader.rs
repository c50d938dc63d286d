//! Replays the log into a draft: for recovery, and for readers in other processes.

use std::sync::Arc;

use super::Cursor;
use super::record::{
    ALIGNMENT, HEADER_BYTES, LogRecord, decode_entry, intact_checksum, next_in_segment,
};
use crate::error::{ErrorKind, Result};
use crate::storage::cache::Draft;
use crate::storage::file::{Folder, Handle, OpenMode};
use crate::storage::header::LogLink;
use crate::storage::layout::{MAX_PAGES, TxnId, file_bytes};

const MIN_READ_BYTES: usize = 4096;
/// How many pages' changes are prefetched together.
const REDO_BATCH: usize = 32;

pub(in crate::storage) struct LogReader {
    pub file: Arc<Handle>,
    pub link: LogLink,
    /// The end of the last commit that was replayed.
    pub end: Cursor,
    /// The last commit that some record knew to be durable.
    pub(super) synced: TxnId,
    /// The segments that the chain has passed through, each with the last commit that lies in it.
    pub(super) segments: Vec<(u64, TxnId)>,
    pub(super) size: u64,
    salvages: bool,
    buffer: Vec<u8>,
    buffer_position: u64,
}

impl LogReader {
    /// Opens the file that has the log's name.
    pub fn open_file(folder: &Folder, mode: OpenMode) -> Result<Arc<Handle>> {
        let path = folder.log_path();
        folder.open(&path, mode).map(Arc::new).map_err(|error| match error.kind() {
            ErrorKind::NotFound { .. } => ErrorKind::MissingLog { path }.into(),
            _ => error,
        })
    }

    /// Starts on the log that a header links to, behind the record of the checkpoint `txn`.
    pub fn new(file: Arc<Handle>, link: LogLink, txn: TxnId) -> Result<Self> {
        Self::behind(file, link, Cursor::before(link.anchor, txn)).pass_anchor()
    }

    /// The same, but it reads as much as there is of a log or data file that is cut short.
    pub fn to_salvage(file: Arc<Handle>, link: LogLink, txn: TxnId) -> Result<Self> {
        let reader = Self::behind(file, link, Cursor::before(link.anchor, txn));
        Self { salvages: true, ..reader }.pass_anchor()
    }

    pub(super) fn behind(file: Arc<Handle>, link: LogLink, end: Cursor) -> Self {
        Self {
            file,
            link,
            end,
            synced: end.txn,
            segments: vec![(end.next >> link.segment_shift, end.txn)],
            size: 0,
            salvages: false,
            buffer: Vec::new(),
            buffer_position: 0,
        }
    }

    fn pass_anchor(mut self) -> Result<Self> {
        let position = self.link.anchor;
        let txn = self.end.txn;
        let anchor = self.record(position)?;
        let anchor = anchor.filter(|(record, _)| record.ends_commit && record.commit.txn == txn);
        let (record, last_checksum) = anchor.ok_or_else(|| {
            let problem =
                "the log's first record is broken, or belongs to another database or copy";
            self.file.damaged(position, problem)
        })?;
        self.advance(&record, last_checksum, position);
        Ok(self)
    }

    /// Applies every whole commit behind `self.end`, up to `limit`. The log must reach `required`.
    pub fn replay(
        &mut self,
        draft: &mut Draft,
        data: &Handle,
        required: TxnId,
        limit: TxnId,
    ) -> Result<()> {
        self.buffer.clear();
        while self.end.txn < limit && self.broken_record()?.is_none() {
            let txn = self.end.txn.next();
            while self.end.txn < txn {
                let position = self.end.next;
                let (record, checksum) =
                    self.chained_record(position, txn, self.end.last_checksum)?.ok_or_else(
                        || self.file.damaged(position, "a record changed while it was read"),
                    )?;
                self.apply(&record, position, draft, data)?;
                self.advance(&record, checksum, position);
            }
        }
        if self.end.txn < required {
            let position = self.broken_record()?.unwrap_or(self.end.next);
            return Err(self.file.damaged(position, "the record of a complete commit is broken"));
        }
        draft.finish_redo(self.end.txn)
    }

    fn advance(&mut self, record: &LogRecord, last_checksum: u32, position: u64) {
        let txn = if record.ends_commit { record.commit.txn } else { self.end.txn };
        self.end = Cursor { txn, last: position, last_checksum, next: record.next };
        self.synced = self.synced.max(record.synced);
        let next_segment = record.next >> self.link.segment_shift;
        if let Some(last) = self.segments.last_mut() {
            last.1 = record.commit.txn;
            if last.0 != next_segment {
                self.segments.push((next_segment, TxnId(0)));
            }
        }
    }

    /// Forgets the segments passed so far, which only a writer needs to know.
    pub fn forget_segments(&mut self) {
        self.segments.clear();
    }

    /// Where the next commit's records break off, unless they are all there.
    fn broken_record(&mut self) -> Result<Option<u64>> {
        let mut position = self.end.next;
        let mut checksum = self.end.last_checksum;
        // Each record of a commit but the last fills its segment.
        let mut records = 0;
        while records <= self.size >> self.link.segment_shift {
            records += 1;
            match self.chained_record(position, self.end.txn.next(), checksum)? {
                Some((record, _)) if record.ends_commit => return Ok(None),
                Some((record, its_checksum)) => {
                    position = record.next;
                    checksum = its_checksum;
                }
                None => return Ok(Some(position)),
            }
        }
        Err(self.file.damaged(position, "the records form a loop"))
    }

    fn apply(
        &mut self,
        record: &LogRecord,
        position: u64,
        draft: &mut Draft,
        data: &Handle,
    ) -> Result<()> {
        let page_count = record.commit.page_count;
        if page_count > draft.committed().page_count {
            let size = data.size()?;
            if page_count > MAX_PAGES || (size < file_bytes(page_count) && !self.salvages) {
                return Err(data.damaged(size, "the file is cut short"));
            }
            draft.adopt_pages(page_count);
        }
        let start = (position - self.buffer_position) as usize + HEADER_BYTES;
        let mut payload = &self.buffer[start..][..record.payload_bytes];
        let mut entries = Vec::with_capacity(REDO_BATCH);
        while !payload.is_empty() {
            entries.clear();
            while entries.len() < REDO_BATCH && !payload.is_empty() {
                let malformed = || self.file.damaged(position, "a record's contents are malformed");
                entries.push(decode_entry(&mut payload).ok_or_else(malformed)?);
            }
            draft.redo(&entries)?;
        }
        Ok(())
    }

    fn chained_record(
        &mut self,
        position: u64,
        txn: TxnId,
        previous: u32,
    ) -> Result<Option<(LogRecord, u32)>> {
        let record = self.record(position)?;
        Ok(record
            .filter(|(record, _)| record.commit.txn == txn && record.previous_checksum == previous))
    }

    /// The intact record at `position` and its CRC. Its bytes are then in the buffer.
    fn record(&mut self, position: u64) -> Result<Option<(LogRecord, u32)>> {
        let room = self.room(position)?;
        let Some(record) = LogRecord::decode(self.bytes(position, HEADER_BYTES.min(room), room)?)
        else {
            return Ok(None);
        };
        let len = HEADER_BYTES + record.payload_bytes;
        let salt = self.link.salt;
        if len > room {
            return Ok(None);
        }
        let bytes = self.bytes(position, len, room)?;
        // These may come from a second read, and another process may have been writing.
        let record = LogRecord::decode(bytes).filter(|it| HEADER_BYTES + it.payload_bytes == len);
        let Some((record, checksum)) = record.zip(intact_checksum(bytes, salt, position)) else {
            return Ok(None);
        };
        // A writer that carried on anywhere else could overwrite records, or overrun a segment.
        let shift = self.link.segment_shift;
        let is_sane = match next_in_segment(position, len, shift) {
            Some(next) => record.next == next,
            None => {
                record.next.trailing_zeros() >= shift && record.next >> shift != position >> shift
            }
        };
        if !is_sane {
            return Err(self.file.damaged(position, "a record leads to an impossible place"));
        }
        Ok(Some((record, checksum)))
    }

    /// The bytes from `position` to the end of its segment, which must be in the file.
    fn room(&mut self, position: u64) -> Result<usize> {
        let last_byte = position | ((1 << self.link.segment_shift) - 1);
        if last_byte >= self.size {
            self.size = self.file.size()?;
        }
        let left = self.size.saturating_sub(position);
        if last_byte >= self.size && self.salvages && left >= HEADER_BYTES as u64 {
            return Ok(left as usize);
        }
        if last_byte >= self.size {
            return Err(self.file.damaged(self.size, "the log is cut short"));
        }
        Ok((last_byte - position) as usize + 1)
    }

    fn bytes(&mut self, position: u64, len: usize, room: usize) -> Result<&[u8]> {
        let buffer_end = self.buffer_position + self.buffer.len() as u64;
        if position < self.buffer_position || position + len as u64 > buffer_end {
            // Reads grow as replay goes on, so that a look for new commits stays cheap.
            let wanted = (2 * self.buffer.len()).max(MIN_READ_BYTES).clamp(len, room);
            self.buffer.resize(wanted, 0);
            self.buffer_position = position;
            self.file.read(&mut self.buffer, position).inspect_err(|_| self.buffer.clear())?;
        }
        Ok(&self.buffer[(position - self.buffer_position) as usize..][..len])
    }

    /// Tells a torn tail from damage: no record may know of a durable commit behind `self.end`.
    pub fn check_tail(&mut self) -> Result<()> {
        let Some(broken) = self.broken_record()? else {
            return Ok(());
        };
        let lost = self.end.txn.next();
        let shift = self.link.segment_shift;
        // Only a salvage can have come this far in a segment that is not whole.
        if broken | ((1 << shift) - 1) >= self.size {
            return Err(self.file.damaged(self.size, "the log is cut short"));
        }
        let mut is_damaged = self.has_witness(broken, lost)?;
        for start in (0..self.size >> shift).map(|segment| segment << shift) {
            let mut first = [0; HEADER_BYTES];
            self.file.read_some(&mut first, start)?;
            // A segment is filled from its start, so its first record tells its age.
            if !is_damaged
                && LogRecord::decode(&first).is_some_and(|record| record.commit.txn >= lost)
            {
                is_damaged = self.has_witness(start, lost)?;
            }
        }
        // A writer in another process may have written both records since the first was read.
        self.buffer.clear();
        match is_damaged && self.broken_record()?.is_some() {
            true => Err(self.file.damaged(broken, "the record of a durable commit is broken")),
            false => Ok(()),
        }
    }

    /// Whether a record between `from` and the end of its segment says that `txn` was durable.
    fn has_witness(&mut self, from: u64, txn: TxnId) -> Result<bool> {
        let room = self.room(from)?;
        let bytes = self.bytes(from, room, room)?.to_vec();
        for at in (0..room).step_by(ALIGNMENT) {
            if LogRecord::decode(&bytes[at..]).is_some_and(|record| record.synced >= txn)
                && self.record(from + at as u64)?.is_some()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
