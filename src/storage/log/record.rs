//! The bytes of a log record: a header, and the changed cells of some pages.

use crate::bytes::{get_u32, get_u64, set_uint};
use crate::storage::cells::{CELL_BYTES, CellMask, PageChange, cell};
use crate::storage::layout::{Commit, PAGE_BYTES, Page, PageNo, TxnId};

pub(super) const MAGIC: &[u8; 4] = b"SLOG";
pub(super) const HEADER_BYTES: usize = 48;
pub(super) const ALIGNMENT: usize = 16;

const LEN_AT: usize = 4;
const TXN_AT: usize = 8;
const SYNCED_AT: usize = 16;
const NEXT_AT: usize = 24;
const PAGE_COUNT_AT: usize = 32;
const PREVIOUS_CHECKSUM_AT: usize = 36;
const NONCE_AT: usize = 40;
const CHECKSUM_AT: usize = 44;
/// Added to the payload's length.
const ENDS_COMMIT: u32 = 1 << 31;

const ENTRY_PAGE_AT: usize = 0;
const ENTRY_CHECKSUM_AT: usize = 4;
const ENTRY_COUNT_AT: usize = 8;
const ENTRY_HEADER_BYTES: usize = 9;
const MASK_BYTES: usize = size_of::<CellMask>();
pub(super) const MAX_ENTRY_BYTES: usize = ENTRY_HEADER_BYTES + MASK_BYTES + PAGE_BYTES;

/// Where the record after the `len` bytes at `position` goes, unless it needs a new segment.
pub(super) fn next_in_segment(position: u64, len: usize, segment_shift: u32) -> Option<u64> {
    let next = position + len.next_multiple_of(ALIGNMENT) as u64;
    let last_byte = next + (HEADER_BYTES + MAX_ENTRY_BYTES - 1) as u64;
    (last_byte >> segment_shift == position >> segment_shift).then_some(next)
}

#[derive(Clone, Copy)]
pub(super) struct LogRecord {
    pub payload_bytes: usize,
    pub ends_commit: bool,
    pub commit: Commit,
    /// The last commit that was durable when this record was written.
    pub synced: TxnId,
    pub next: u64,
    pub previous_checksum: u32,
    /// Differs from writer to writer, so that a record that was dropped never fits the chain again.
    pub nonce: u32,
}

impl LogRecord {
    /// Reads a header, unchecked but for its first bytes.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.first_chunk::<HEADER_BYTES>().filter(|bytes| bytes.starts_with(MAGIC))?;
        Some(Self {
            payload_bytes: (get_u32(bytes, LEN_AT) & !ENDS_COMMIT) as usize,
            ends_commit: get_u32(bytes, LEN_AT) & ENDS_COMMIT != 0,
            commit: Commit {
                txn: TxnId(get_u64(bytes, TXN_AT)),
                page_count: get_u32(bytes, PAGE_COUNT_AT),
            },
            synced: TxnId(get_u64(bytes, SYNCED_AT)),
            next: get_u64(bytes, NEXT_AT),
            previous_checksum: get_u32(bytes, PREVIOUS_CHECKSUM_AT),
            nonce: get_u32(bytes, NONCE_AT),
        })
    }

    /// Fills in the header of `bytes`, which hold the payload already, and returns the CRC.
    pub fn seal(&self, bytes: &mut [u8], salt: u64, position: u64) -> u32 {
        bytes[..MAGIC.len()].copy_from_slice(MAGIC);
        let flag = if self.ends_commit { ENDS_COMMIT } else { 0 };
        set_uint::<4>(bytes, LEN_AT, self.payload_bytes as u32 | flag);
        set_uint::<8>(bytes, TXN_AT, self.commit.txn.0);
        set_uint::<8>(bytes, SYNCED_AT, self.synced.0);
        set_uint::<8>(bytes, NEXT_AT, self.next);
        set_uint::<4>(bytes, PAGE_COUNT_AT, self.commit.page_count);
        set_uint::<4>(bytes, PREVIOUS_CHECKSUM_AT, self.previous_checksum);
        set_uint::<4>(bytes, NONCE_AT, self.nonce);
        let checksum = checksum(bytes, salt, position);
        set_uint::<4>(bytes, CHECKSUM_AT, checksum);
        checksum
    }
}

fn checksum(record: &[u8], salt: u64, position: u64) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update([salt.to_le_bytes(), position.to_le_bytes()].as_flattened());
    hasher.update(&record[..CHECKSUM_AT]);
    hasher.update(&record[HEADER_BYTES..]);
    hasher.finalize()
}

/// The CRC of a whole record, if it is the one in its header.
pub(super) fn intact_checksum(record: &[u8], salt: u64, position: u64) -> Option<u32> {
    Some(checksum(record, salt, position)).filter(|&sum| sum == get_u32(record, CHECKSUM_AT))
}

/// Writes an entry to the start of `out`, which has room for any, and returns its length.
#[inline]
pub(super) fn encode_entry(
    out: &mut [u8],
    page: PageNo,
    checksum: u32,
    cells: &CellMask,
    contents: &Page,
) -> usize {
    let count = cells.len();
    let is_list = count < MASK_BYTES;
    set_uint::<4>(out, ENTRY_PAGE_AT, page.0);
    set_uint::<4>(out, ENTRY_CHECKSUM_AT, checksum);
    out[ENTRY_COUNT_AT] = if is_list { count as u8 } else { 0 };
    let mut list_end = ENTRY_HEADER_BYTES;
    let mut end = ENTRY_HEADER_BYTES + count.min(MASK_BYTES);
    cells.for_each(|index| {
        out[list_end] = index as u8;
        list_end += usize::from(is_list);
        out[end..end + CELL_BYTES].copy_from_slice(cell(contents, index));
        end += CELL_BYTES;
    });
    if !is_list {
        let mask = cells.0.map(u64::to_le_bytes);
        out[ENTRY_HEADER_BYTES..][..MASK_BYTES].copy_from_slice(mask.as_flattened());
    }
    end
}

/// Takes the first entry off `payload`.
#[inline]
pub(super) fn decode_entry<'a>(payload: &mut &'a [u8]) -> Option<PageChange<'a>> {
    let header = payload.split_off(..ENTRY_HEADER_BYTES)?;
    let mut cells = CellMask::default();
    match usize::from(header[ENTRY_COUNT_AT]) {
        0 => {
            let mask = payload.split_off(..MASK_BYTES)?;
            cells.0 = std::array::from_fn(|word| get_u64(mask, 8 * word));
        }
        count => payload.split_off(..count)?.iter().for_each(|&index| cells.insert(index.into())),
    }
    let contents = payload.split_off(..cells.len() * CELL_BYTES)?.as_chunks().0;
    Some(PageChange {
        page: PageNo(get_u32(header, ENTRY_PAGE_AT)),
        checksum: get_u32(header, ENTRY_CHECKSUM_AT),
        cells,
        contents,
    })
}
