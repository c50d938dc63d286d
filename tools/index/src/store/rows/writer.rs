//! Changing rows.

use std::borrow::Cow;

use sheafdb::{MapDef, MapMut, WriteTransaction};

use super::{
    APART, APART_KEY, BLOCK_ROWS, HEADER_BYTES, MOST_ROW_BYTES, Place, block_of, place_of,
};
use crate::{Error, Result};

/// It keeps the latest block open, so that a run of numbers writes each block once.
pub(crate) struct RowWriter<'t> {
    table: MapMut<'t, u32, &'static [u8]>,
    name: &'static str,
    open: Option<OpenBlock>,
}

struct OpenBlock {
    index: u32,
    /// The block as it was stored, and then each row that has been set.
    bytes: Vec<u8>,
    places: Vec<Place>,
}

impl<'t> RowWriter<'t> {
    pub fn open(
        transaction: &'t WriteTransaction,
        table: MapDef<'static, u32, &'static [u8]>,
    ) -> Result<Self> {
        Ok(Self { table: transaction.open_map(table)?, name: table.name(), open: None })
    }

    pub fn get(&self, number: u32) -> Result<Cow<'_, [u8]>> {
        if let Some(open) = self.open.as_ref().filter(|open| open.index == block_of(number)) {
            return match open.places[number as usize % BLOCK_ROWS].clone() {
                Place::Within(range) => Ok(Cow::Borrowed(&open.bytes[range])),
                Place::Apart => self.get_apart(number),
            };
        }
        let block = self.table.get(block_of(number))?.unwrap_or_default();
        match place_of(&block, number).ok_or_else(|| self.bad())? {
            Place::Within(range) => Ok(Cow::Owned(block[range].to_vec())),
            Place::Apart => self.get_apart(number),
        }
    }

    fn get_apart(&self, number: u32) -> Result<Cow<'_, [u8]>> {
        self.table.get(APART_KEY | number)?.ok_or_else(|| self.bad())
    }

    pub fn set(&mut self, number: u32, row: &[u8]) -> Result<()> {
        let index = block_of(number);
        let open = match &mut self.open {
            Some(open) if open.index == index => open,
            _ => {
                self.store()?;
                let loaded = self.load(index)?;
                self.open.insert(loaded)
            }
        };
        let place = &mut open.places[number as usize % BLOCK_ROWS];
        if row.len() > MOST_ROW_BYTES {
            *place = Place::Apart;
            self.table.insert(APART_KEY | number, row)?;
            return Ok(());
        }
        if matches!(place, Place::Apart) {
            self.table.remove(APART_KEY | number)?;
        }
        *place = Place::Within(open.bytes.len()..open.bytes.len() + row.len());
        open.bytes.extend_from_slice(row);
        Ok(())
    }

    pub fn close(mut self) -> Result<()> {
        self.store()
    }

    fn load(&self, index: u32) -> Result<OpenBlock> {
        let bytes = self.table.get(index)?.unwrap_or_default().into_owned();
        let is_short = |place: &Place| match place {
            Place::Within(range) => range.len() <= MOST_ROW_BYTES,
            Place::Apart => true,
        };
        let places = (0..BLOCK_ROWS as u32).map(|row| place_of(&bytes, row).filter(is_short));
        let places = places.collect::<Option<_>>().ok_or_else(|| self.bad())?;
        Ok(OpenBlock { index, bytes, places })
    }

    fn store(&mut self) -> Result<()> {
        let Some(OpenBlock { index, bytes, places }) = self.open.take() else { return Ok(()) };
        let mut block = Vec::with_capacity(HEADER_BYTES + bytes.len());
        block.resize(HEADER_BYTES, 0);
        for (row, place) in places.into_iter().enumerate() {
            let flag = match place {
                Place::Within(range) => {
                    block.extend_from_slice(&bytes[range]);
                    0
                }
                Place::Apart => APART,
            };
            let end = (block.len() - HEADER_BYTES) as u16;
            block[2 * row..][..2].copy_from_slice(&(end | flag).to_le_bytes());
        }
        if block == [0; HEADER_BYTES] {
            self.table.remove(index)?;
        } else {
            self.table.insert(index, &block)?;
        }
        Ok(())
    }

    fn bad(&self) -> Error {
        Error::Inconsistent { table: self.name }
    }
}
