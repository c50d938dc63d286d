//! The data file's header: one sector, stored twice.

use super::file::{Handle, SyncSite};
use super::layout::{Commit, HEADER_PAGES, MAX_PAGES, PAGE_BYTES, TxnId};
use crate::bytes::{array_at, get_u32, get_u64, set_uint};
use crate::error::{ErrorKind, Result};

const MAGIC: &[u8; 8] = b"SHEAFDB\0";
const HEADER_BYTES: usize = 512;

const VERSION_AT: usize = 8;
const PAGE_COUNT_AT: usize = 12;
const READ_FEATURES_AT: usize = 16;
const WRITE_FEATURES_AT: usize = 24;
const GENERATION_AT: usize = 32;
const FILE_ID_AT: usize = 40;
const HASH_SEED_AT: usize = 48;
const CHECKPOINT_AT: usize = 64;
const WRITTEN_BACK_AT: usize = 72;
const LOG_SALT_AT: usize = 80;
const LOG_ANCHOR_AT: usize = 88;
const SEGMENT_SHIFT_AT: usize = 96;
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
        let version = match (get_u32(bytes, VERSION_AT), get_u64(bytes, READ_FEATURES_AT)) {
            (1, 0) => FormatVersion::First,
            (2, 0) => FormatVersion::Second,
            (version, features) => {
                return Err(ErrorKind::UnsupportedFormat { path: path(), version, features }.into());
            }
        };
        let log = LogLink {
            salt: get_u64(bytes, LOG_SALT_AT),
            anchor: get_u64(bytes, LOG_ANCHOR_AT),
            segment_shift: get_u32(bytes, SEGMENT_SHIFT_AT),
        };
        let header = Self {
            version,
            write_features: get_u64(bytes, WRITE_FEATURES_AT),
            generation: get_u64(bytes, GENERATION_AT),
            file_id: get_u64(bytes, FILE_ID_AT),
            hash_seed: *array_at(bytes, HASH_SEED_AT),
            checkpoint: Commit {
                txn: TxnId(get_u64(bytes, CHECKPOINT_AT)),
                page_count: get_u32(bytes, PAGE_COUNT_AT),
            },
            written_back: TxnId(get_u64(bytes, WRITTEN_BACK_AT)),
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
        bytes[..MAGIC.len()].copy_from_slice(MAGIC);
        set_uint::<4>(&mut bytes, VERSION_AT, self.version as u32);
        set_uint::<4>(&mut bytes, PAGE_COUNT_AT, self.checkpoint.page_count);
        set_uint::<8>(&mut bytes, WRITE_FEATURES_AT, self.write_features);
        set_uint::<8>(&mut bytes, GENERATION_AT, self.generation);
        set_uint::<8>(&mut bytes, FILE_ID_AT, self.file_id);
        bytes[HASH_SEED_AT..][..self.hash_seed.len()].copy_from_slice(&self.hash_seed);
        set_uint::<8>(&mut bytes, CHECKPOINT_AT, self.checkpoint.txn.0);
        set_uint::<8>(&mut bytes, WRITTEN_BACK_AT, self.written_back.0);
        if let Some(log) = self.log {
            set_uint::<8>(&mut bytes, LOG_SALT_AT, log.salt);
            set_uint::<8>(&mut bytes, LOG_ANCHOR_AT, log.anchor);
            set_uint::<4>(&mut bytes, SEGMENT_SHIFT_AT, log.segment_shift);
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
