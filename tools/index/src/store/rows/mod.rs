//! Rows: a string of bytes for each of some dense numbers, at two bytes of overhead each.
//!
//! A map holds them in blocks of [`BLOCK_ROWS`], under their number divided by that. A block starts
//! with a `u16` for each row, which says where it ends, and the rows follow end to end. A long row
//! lies *apart*, under a key of its own, so that a change to its neighbours does not copy it.
//! A row that was never set is empty, and a block of empty rows is left out. A block of sequences
//! goes on with its [swaps], and one of ids with its [prefix]. Any block may end with zeros, as padding.

mod prefix;
mod reader;
mod swaps;
mod table;
mod writer;

use std::ops::Range;

pub(crate) use reader::{Row, RowReader};
pub(crate) use swaps::Swaps;
pub(crate) use table::RowTable;
pub(crate) use writer::RowWriter;

const BLOCK_ROWS: usize = 32;
const HEADER_BYTES: usize = 2 * BLOCK_ROWS;
/// The longest row within a block that is not compressed.
const MOST_ROW_BYTES: usize = 512;
/// Is added to the end of a row that lies apart.
const APART: u16 = 1 << 15;
/// Is added to the number of a row that lies apart, to give its key. Only documents' rows are that
/// long, and their numbers are less.
const APART_KEY: u32 = 1 << 31;

fn block_of(number: u32) -> u32 {
    number / BLOCK_ROWS as u32
}

#[derive(Clone)]
enum Place {
    Within(Range<usize>),
    Apart,
}

/// Where a row is, by its block. `None` if that is malformed.
#[inline]
fn place_of(block: &[u8], number: u32) -> Option<Place> {
    let Some(header) = block.first_chunk::<HEADER_BYTES>() else {
        return block.is_empty().then_some(Place::Within(0..0));
    };
    let ends = header.as_chunks::<2>().0;
    let row = number as usize % BLOCK_ROWS;
    let end = u16::from_le_bytes(ends[row]);
    if end >= APART {
        return Some(Place::Apart);
    }
    let start = if row == 0 { 0 } else { u16::from_le_bytes(ends[row - 1]) & !APART };
    let range = HEADER_BYTES + usize::from(start)..HEADER_BYTES + usize::from(end);
    (start <= end && range.end <= block.len()).then_some(Place::Within(range))
}

/// What follows a block's rows.
#[inline]
fn tail_of(block: &[u8]) -> &[u8] {
    let last_end = block.get(HEADER_BYTES - 2..).and_then(<[u8]>::first_chunk);
    let rows_end = last_end.map_or(0, |&end| usize::from(u16::from_le_bytes(end) & !APART));
    block.get(HEADER_BYTES + rows_end..).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::store::{DOCUMENTS, KEYWORD_LISTS, SEQUENCES, varint};

    #[test]
    fn rows_behave_like_a_map_and_end_empty() -> crate::Result<()> {
        check(KEYWORD_LISTS, |random, length| (0..length).map(|_| random.u8(..)).collect())
    }

    /// A row may be all that the others start with.
    #[test]
    fn so_do_ids_with_their_prefixes() -> crate::Result<()> {
        check(DOCUMENTS, |_, length| vec![7; length])?;
        check(DOCUMENTS, |random, length| {
            let length = if length < 100 { length * 300 } else { length };
            (0..length).map(|place| if place < 280 { 0 } else { random.u8(..) }).collect()
        })
    }

    /// The numbers are of all lengths, and some have the same low bits.
    #[test]
    fn so_do_sequences_with_their_swaps() -> crate::Result<()> {
        check(SEQUENCES, |random, length| {
            let mut row = Vec::new();
            while row.len() < length {
                let high =
                    [0, 0, 128, 2048, 2176, 1 << 14, 1 << 24, 1 << 25, !127][random.usize(..9)];
                varint::push(&mut row, high + (127.0 * random.f64().powi(12)) as u32);
            }
            row
        })
    }

    fn check(
        table: sheafdb::MapDef<'static, u32, &'static [u8]>,
        random_row: fn(&mut fastrand::Rng, usize) -> Vec<u8>,
    ) -> crate::Result<()> {
        let folder = tempfile::tempdir().unwrap();
        let database = sheafdb::Database::create(folder.path().join("db"))?;
        let mut random = fastrand::Rng::with_seed(2);
        let mut model = BTreeMap::<u32, Vec<u8>>::new();
        let lengths = [0, 1, 90, MOST_ROW_BYTES, MOST_ROW_BYTES + 1, 5000];
        for round in (0..20).rev() {
            let transaction = database.begin_write()?;
            let mut rows = RowWriter::open(&transaction, table)?;
            for step in 0..150 {
                let number = if round % 2 == 0 { step } else { random.u32(..150) };
                let length = if round == 0 { 0 } else { lengths[random.usize(..lengths.len())] };
                let row = random_row(&mut random, length);
                rows.set(number, &row)?;
                model.insert(number, row);
                let probe = random.u32(..150);
                assert_eq!(*rows.get(probe)?, model.get(&probe).cloned().unwrap_or_default());
            }
            rows.close()?;
            transaction.commit_relaxed()?;
            let snapshot = database.begin_read()?;
            let reader = RowReader::open(&snapshot, table, 150)?;
            if table.name() == DOCUMENTS.name() {
                for (&number, row) in &model {
                    let mut read = Vec::new();
                    reader.append(number, &mut read)?;
                    assert_eq!(read, *row);
                }
                continue;
            }
            let numbers: Vec<u32> = model.keys().copied().collect();
            let mut all = Vec::new();
            reader.get_many(&numbers, &mut all)?;
            assert!(all.iter().map(Row::plain).eq(model.values().map(|row| &row[..])));
        }
        assert!(database.begin_read()?.open_map(table)?.is_empty());
        Ok(())
    }
}
