//! The map that holds blocks and long rows. Those of stored documents are compressed.

use std::borrow::Cow;

use sheafdb::{Map, MapDef, Transaction, WriteTransaction};

use super::prefix::Prefix;
use super::swaps::{Originals, Swaps};
use super::{APART, APART_KEY, BLOCK_ROWS, MOST_ROW_BYTES, Place, block_of, place_of, tail_of};
use crate::store::{DOCUMENTS, STORED, varint};
use crate::{Error, Result};

/// A block that has changed is padded to one of so many.
const SIZES_PER_DOUBLING: usize = 8;
/// LZ4 never shrinks anything more.
const MOST_RATIO: usize = 256;

/// Gives the rows of one block as they were set.
pub(super) struct Restorer<'a> {
    prefix: Option<Prefix<'a>>,
    originals: Originals,
}

impl Restorer<'_> {
    pub fn restore(&self, row: &[u8], plain: &mut Vec<u8>) {
        match self.prefix {
            Some(prefix) => prefix.restore(row, plain),
            None => self.originals.restore(row, plain),
        }
    }
}

pub(crate) struct RowTable<'t, T: Transaction> {
    map: Map<'t, u32, &'static [u8], T>,
    pub(super) name: &'static str,
    is_compressed: bool,
}

impl<'t, T: Transaction> RowTable<'t, T> {
    pub fn open(transaction: &'t T, table: MapDef<'static, u32, &'static [u8]>) -> Result<Self> {
        let name = table.name();
        Ok(Self { map: transaction.open_map(table)?, name, is_compressed: name == STORED.name() })
    }

    pub fn row(&self, number: u32) -> Result<Cow<'_, [u8]>> {
        let block = self.block(block_of(number))?;
        match place_of(&block, number).ok_or_else(|| self.bad())? {
            Place::Within(range) => {
                let mut plain = Vec::with_capacity(range.len());
                self.restorer(&block)?.restore(&block[range], &mut plain);
                Ok(plain.into())
            }
            Place::Apart => self.row_apart(number),
        }
    }

    pub(super) fn has_prefixes(&self) -> bool {
        self.name == DOCUMENTS.name()
    }

    pub(super) fn restorer<'b>(&self, block: &'b [u8]) -> Result<Restorer<'b>> {
        let (prefix, swaps) = match self.has_prefixes() {
            true => {
                (Some(Prefix::parse(tail_of(block)).ok_or_else(|| self.bad())?), Swaps::default())
            }
            false => (None, Swaps::parse(tail_of(block))),
        };
        Ok(Restorer { prefix, originals: swaps.originals() })
    }

    /// Is empty if it is left out.
    pub(super) fn block(&self, index: u32) -> Result<Cow<'_, [u8]>> {
        Ok(self.get(index)?.unwrap_or_default())
    }

    pub(super) fn row_apart(&self, number: u32) -> Result<Cow<'_, [u8]>> {
        self.get(APART_KEY | number)?.ok_or_else(|| self.bad())
    }

    /// The longest row within a block. Short texts compress far better together.
    pub(super) fn most_row_bytes(&self) -> usize {
        if self.is_compressed { (usize::from(APART) - 1) / BLOCK_ROWS } else { MOST_ROW_BYTES }
    }

    fn get(&self, key: u32) -> Result<Option<Cow<'_, [u8]>>> {
        match self.map.get(key)? {
            Some(packed) if self.is_compressed => {
                Ok(Some(decompress(&packed).ok_or_else(|| self.bad())?.into()))
            }
            plain => Ok(plain),
        }
    }

    pub(super) fn bad(&self) -> Error {
        Error::Inconsistent { table: self.name }
    }
}

impl RowTable<'_, WriteTransaction> {
    /// A block that changes is padded to one of a few sizes. It then moves less often, and the room that
    /// it leaves fits another exactly, where any size would leave ever more slivers in the file.
    pub(super) fn insert_block(&mut self, index: u32, block: Vec<u8>, is_new: bool) -> Result<()> {
        let mut bytes = if self.is_compressed { compress(&block) } else { block };
        if !is_new {
            let step = (bytes.len().next_power_of_two() / (2 * SIZES_PER_DOUBLING)).max(1);
            bytes.resize(bytes.len().next_multiple_of(step), 0);
        }
        self.map.insert(index, &bytes)?;
        Ok(())
    }

    pub(super) fn insert_apart(&mut self, number: u32, row: &[u8]) -> Result<()> {
        let bytes: Cow<_> = if self.is_compressed { compress(row).into() } else { row.into() };
        self.map.insert(APART_KEY | number, &bytes)?;
        Ok(())
    }

    pub(super) fn remove(&mut self, key: u32) -> Result<()> {
        self.map.remove(key)?;
        Ok(())
    }
}

/// The lengths before and after in [LEB128](varint), then a block of LZ4.
fn compress(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    varint::push(&mut packed, bytes.len() as u32);
    let block = lz4_flex::block::compress(bytes);
    varint::push(&mut packed, block.len() as u32);
    packed.extend(block);
    packed
}

fn decompress(mut packed: &[u8]) -> Option<Vec<u8>> {
    let length = varint::take(&mut packed)? as usize;
    let packed_length = varint::take(&mut packed)? as usize;
    let packed = packed.get(..packed_length)?;
    let is_possible = length <= packed.len() * MOST_RATIO;
    let bytes = is_possible.then(|| lz4_flex::block::decompress(packed, length).ok())??;
    (bytes.len() == length).then_some(bytes)
}
