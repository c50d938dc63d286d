//! The data file's header: one sector, stored twice.

use super::file::{Handle, SyncSite};
use super::layout::{Commit, HEADER_PAGES, MAX_PAGES, PAGE_BYTES, TxnId};
use crate::bytes::{array_at, get_u32, get_u64, set_uint};
use crate::error::{ErrorKind, Result};

const MAGIC: &[u8; 8] = b"SHEAFDB\0";
const HEADER_BYTES: usize = 512;
const CHECKSUM_AT: usize = HEADER_BYTES - 4;
/// The [note between turns](super::handover) lies in the sector behind the first copy.
pub(super) const NOTE_AT: usize = HEADER_BYTES;
pub(super) const NOTE_BYTES: usize = 40;
/// The bits of a file's id that compaction keeps.
const LINEAGE_BITS: u64 = u64::MAX << 32;
/// A read that overlaps another process's write can see a mixture.
const READ_ATTEMPTS: usize = 4;

/// A file stays at the first version until it holds something that only the second describes, so
/// that earlier releases can go on opening it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FormatVersion {
    #[default]
    First = 1,
    Second = 2,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Header {
    pub version: FormatVersion,
    /// Features that a writer must know, though a reader need not. This release knows none.
    pub write_features: u64,
    /// Counts the writes of the header.
    pub generation: u64,
    pub file_id: u64,
    pub hash_seed: [u8; 16],
    /// The commit that the data file holds whole.
    pub checkpoint: Commit,
    /// Pages of commits up to this one may be in the data file, so the log must reach it.
    pub written_back: TxnId,
    pub log: Option<LogLink>,
}

/// Which log continues the data file, and from where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LogLink {
    /// Never zero.
    pub salt: u64,
    pub segment_shift: u32,
    /// The position of the checkpoint's last record.
    pub anchor: u64,
}

impl Header {
    /// The newer of the intact copies.
    pub fn read(file: &Handle) -> Result<Self> {
        Ok(Self::read_with_note(file)?.0)
    }

    pub fn read_with_note(file: &Handle) -> Result<(Self, [u8; NOTE_BYTES])> {
        let mut attempt = 1;
        loop {
            let (copies, note) = Self::read_copies(file)?;
            match copies {
                [Ok(first), Ok(second)] if second.generation > first.generation => {
                    return Ok((second, note));
                }
                // A later release's copy is the newer one, whatever the other says.
                [Err(error), _] | [_, Err(error)]
                    if matches!(error.kind(), ErrorKind::UnsupportedFormat { .. }) =>
                {
                    return Err(error);
                }
                [Ok(header), _] | [_, Ok(header)] => return Ok((header, note)),
                [Err(error), _] if attempt == READ_ATTEMPTS => return Err(error),
                _ => attempt += 1,
            }
        }
    }

    /// Fails unless both copies are intact.
    pub fn verify(file: &Handle) -> Result<()> {
        let check = || Self::read_copies(file)?.0.into_iter().try_for_each(|copy| copy.map(drop));
        (1..READ_ATTEMPTS).fold(check(), |result, _| result.or_else(|_| check()))
    }

    fn read_copies(file: &Handle) -> Result<([Result<Self>; 2], [u8; NOTE_BYTES])> {
        let mut bytes = [0; PAGE_BYTES + HEADER_BYTES];
        if file.read_some(&mut bytes, 0)? == 0 {
            let path = file.path().to_owned();
            return Err(ErrorKind::NotADatabase { path, reason: "it is empty" }.into());
        }
        let copies = [0, PAGE_BYTES].map(|at| Self::decode(array_at(&bytes, at), file, at as u64));
        Ok((copies, *array_at(&bytes, NOTE_AT)))
    }

    /// The id for a file that takes this one's place with the same contents.
    pub fn compacted_id(&self, random: u64) -> u64 {
        self.file_id & LINEAGE_BITS | random & !LINEAGE_BITS
    }

    /// Whether the two files are the same database, before or after any compactions.
    pub fn has_lineage_of(&self, other: &Self) -> bool {
        self.hash_seed == other.hash_seed && (self.file_id ^ other.file_id) & LINEAGE_BITS == 0
    }

    fn decode(bytes: &[u8; HEADER_BYTES], file: &Handle, position: u64) -> Result<Self> {
        let path = || file.path().to_owned();
        if !bytes.starts_with(MAGIC) && position == 0 {
            let reason = "it does not start like one";
            return Err(ErrorKind::NotADatabase { path: path(), reason }.into());
        }
        if crc32fast::hash(&bytes[..CHECKSUM_AT]) != get_u32(bytes, CHECKSUM_AT) {
            return Err(file.damaged(position, "the header's checksum is wrong"));
        }
        let version = match (get_u32(bytes, 8), get_u64(bytes, 16)) {
            (1, 0) => FormatVersion::First,
            (2, 0) => FormatVersion::Second,
            (version, features) => {
                return Err(ErrorKind::UnsupportedFormat { path: path(), version, features }.into());
            }
        };
        let log = LogLink {
            salt: get_u64(bytes, 80),
            anchor: get_u64(bytes, 88),
            segment_shift: get_u32(bytes, 96),
        };
        let header = Self {
            version,
            write_features: get_u64(bytes, 24),
            generation: get_u64(bytes, 32),
            file_id: get_u64(bytes, 40),
            hash_seed: *array_at(bytes, 48),
            checkpoint: Commit { txn: TxnId(get_u64(bytes, 64)), page_count: get_u32(bytes, 12) },
            written_back: TxnId(get_u64(bytes, 72)),
            log: (log.salt != 0).then_some(log),
        };
        let is_sane = (1..=MAX_PAGES).contains(&header.checkpoint.page_count)
            && (header.checkpoint.txn..TxnId::MAX).contains(&header.written_back)
            && header.generation < TxnId::MAX.0
            && match header.log {
                Some(log) => (13..=24).contains(&log.segment_shift),
                None => header.written_back == header.checkpoint.txn,
            };
        if !is_sane {
            return Err(file.damaged(position, "the header's fields are out of range"));
        }
        Ok(header)
    }

    pub fn encode(&self) -> [u8; HEADER_BYTES] {
        let mut bytes = [0; HEADER_BYTES];
        bytes[..8].copy_from_slice(MAGIC);
        set_uint::<4>(&mut bytes, 8, self.version as u32);
        set_uint::<4>(&mut bytes, 12, self.checkpoint.page_count);
        set_uint::<8>(&mut bytes, 24, self.write_features);
        set_uint::<8>(&mut bytes, 32, self.generation);
        set_uint::<8>(&mut bytes, 40, self.file_id);
        bytes[48..64].copy_from_slice(&self.hash_seed);
        set_uint::<8>(&mut bytes, 64, self.checkpoint.txn.0);
        set_uint::<8>(&mut bytes, 72, self.written_back.0);
        if let Some(log) = self.log {
            set_uint::<8>(&mut bytes, 80, log.salt);
            set_uint::<8>(&mut bytes, 88, log.anchor);
            set_uint::<4>(&mut bytes, 96, log.segment_shift);
        }
        let checksum = crc32fast::hash(&bytes[..CHECKSUM_AT]);
        set_uint::<4>(&mut bytes, CHECKSUM_AT, checksum);
        bytes
    }

    /// Writes both copies as the next generation, and syncs the file.
    pub fn commit(&mut self, file: &Handle, site: SyncSite) -> Result<()> {
        self.write(file)?;
        file.sync(site)
    }

    pub fn write(&mut self, file: &Handle) -> Result<()> {
        self.generation += 1;
        let bytes = self.encode();
        (0..HEADER_PAGES).try_for_each(|copy| file.write(&bytes, copy * PAGE_BYTES as u64))
    }
}
