//! The note that a writer leaves for the next at the end of its turn.
//!
//! It says that the files are in order, so that the next writer need not recover them. It is never
//! synced, and counts only while a handle lives that has had a turn: that has seen no power cut.

use super::file::Handle;
use super::header::{Header, NOTE_AT, NOTE_BYTES};
use super::layout::TxnId;
use super::locks;
use crate::bytes::{get_u32, get_u64, set_uint};
use crate::error::Result;

const MAGIC: &[u8; 4] = b"TURN";
const CHECKSUM_AT: usize = 4;
const GENERATION_AT: usize = 8;
const TXN_AT: usize = 16;
const SYNCED_AT: usize = 24;
const LOG_BYTES_AT: usize = 32;
/// A reader asks the locks and the note in turn, and writers may be quicker each time.
const READ_ATTEMPTS: usize = 16;

pub(super) struct Handover {
    /// The last commit.
    pub txn: TxnId,
    /// The last commit that is durable.
    pub synced: TxnId,
    pub log_bytes: u64,
}

impl Handover {
    /// The header, and the note if one was left with that very header.
    pub fn read(data: &Handle) -> Result<(Header, Option<Self>)> {
        let (header, note) = Header::read_with_note(data)?;
        let is_intact = note.starts_with(MAGIC)
            && get_u32(&note, CHECKSUM_AT) == crc32fast::hash(&note[GENERATION_AT..])
            && get_u64(&note, GENERATION_AT) == header.generation;
        let handover = Self {
            txn: TxnId(get_u64(&note, TXN_AT)),
            synced: TxnId(get_u64(&note, SYNCED_AT)),
            log_bytes: get_u64(&note, LOG_BYTES_AT),
        };
        Ok((header, is_intact.then_some(handover)))
    }

    pub fn write(&self, data: &Handle, header: &Header) -> Result<()> {
        let mut note = [0; NOTE_BYTES];
        note[..MAGIC.len()].copy_from_slice(MAGIC);
        set_uint::<8>(&mut note, GENERATION_AT, header.generation);
        set_uint::<8>(&mut note, TXN_AT, self.txn.0);
        set_uint::<8>(&mut note, SYNCED_AT, self.synced.0);
        set_uint::<8>(&mut note, LOG_BYTES_AT, self.log_bytes);
        let checksum = crc32fast::hash(&note[GENERATION_AT..]);
        set_uint::<4>(&mut note, CHECKSUM_AT, checksum);
        data.write(&note, NOTE_AT as u64)
    }

    /// Comes before any other write of a turn. The magic stays, and has readers look again.
    pub fn void(data: &Handle) -> Result<()> {
        let mut note = [0; NOTE_BYTES];
        note[..MAGIC.len()].copy_from_slice(MAGIC);
        data.write(&note, NOTE_AT as u64)
    }

    /// For when no writer is left to take a turn.
    pub fn erase(data: &Handle) -> Result<()> {
        data.write(&[0; NOTE_BYTES], NOTE_AT as u64)
    }
}

/// The last complete commit, if a writer vouches for one, and a header that is at least as new.
pub(super) fn published(data: &Handle) -> Result<(Option<TxnId>, Header)> {
    let mut attempt = 1;
    loop {
        let published = locks::published(data)?;
        let (header, note) = Header::read_with_note(data)?;
        if published.is_some()
            || !note.starts_with(MAGIC)
            || attempt == READ_ATTEMPTS
            || !locks::has_other_members(data)?
        {
            return Ok((published, header));
        }
        // Only a note that is read after a member was seen can be trusted.
        if let (header, Some(handover)) = Handover::read(data)? {
            return Ok((Some(handover.txn), header));
        }
        attempt += 1;
    }
}
