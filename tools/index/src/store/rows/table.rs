//! The map that holds blocks and long rows. Those of stored documents are compressed.

use std::borrow::Cow;

use sheafdb::{Map, MapDef, Transaction, WriteTransaction};

use super::{
    APART, APART_KEY, BLOCK_ROWS, MOST_ROW_BYTES, Place, Row, block_of, place_of, swaps_of,
};
use crate::store::{STORED, varint};
use crate::{Error, Result};

/// LZ4 never shrinks anything more.
const MOST_RATIO: usize = 256;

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
                Ok(Row { bytes: block[range].into(), swaps: swaps_of(&block) }.plain().into())
            }
            Place::Apart => self.row_apart(number),
        }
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
    pub(super) fn insert(&mut self, key: u32, bytes: &[u8]) -> Result<()> {
        match self.is_compressed {
            true => self.map.insert(key, &compress(bytes))?,
            false => self.map.insert(key, bytes)?,
        };
        Ok(())
    }

    pub(super) fn remove(&mut self, key: u32) -> Result<()> {
        self.map.remove(key)?;
        Ok(())
    }
}

/// The length in [LEB128](varint), then a block of LZ4.
fn compress(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    varint::push(&mut packed, bytes.len() as u32);
    packed.extend(lz4_flex::block::compress(bytes));
    packed
}

fn decompress(mut packed: &[u8]) -> Option<Vec<u8>> {
    let length = varint::take(&mut packed)? as usize;
    let is_possible = length <= packed.len() * MOST_RATIO;
    let bytes = is_possible.then(|| lz4_flex::block::decompress(packed, length).ok())??;
    (bytes.len() == length).then_some(bytes)
}
