//! Changing rows.

use std::borrow::Cow;

use sheafdb::{MapDef, WriteTransaction};

use super::prefix::Prefix;
use super::swaps::Swapper;
use super::{APART, APART_KEY, BLOCK_ROWS, HEADER_BYTES, Place, RowTable, block_of, place_of};
use crate::Result;
use crate::store::SEQUENCES;

/// So many consecutive blocks are stored together. They then lie side by side, with no other table's
/// between them, and so the room that they leave when they change joins up.
const MOST_OPEN_BLOCKS: usize = 64;

/// It keeps the latest blocks open, so that a series of numbers writes each block once.
pub(crate) struct RowWriter<'t> {
    table: RowTable<'t, WriteTransaction>,
    /// Their indexes are consecutive.
    open: Vec<OpenBlock>,
    /// Is made when the first block of sequences is stored.
    swapper: Option<Swapper>,
}

struct OpenBlock {
    index: u32,
    is_new: bool,
    /// The rows that it had, and then each row that has been set.
    bytes: Vec<u8>,
    places: Vec<Place>,
}

impl<'t> RowWriter<'t> {
    pub fn open(
        transaction: &'t WriteTransaction,
        table: MapDef<'static, u32, &'static [u8]>,
    ) -> Result<Self> {
        Ok(Self { table: RowTable::open(transaction, table)?, open: Vec::new(), swapper: None })
    }

    pub fn get(&self, number: u32) -> Result<Cow<'_, [u8]>> {
        if let Some(open) = self.open.get(self.place_among_open(number)) {
            return match open.places[number as usize % BLOCK_ROWS].clone() {
                Place::Within(range) => Ok(Cow::Borrowed(&open.bytes[range])),
                Place::Apart => self.table.row_apart(number),
            };
        }
        self.table.row(number)
    }

    pub fn set(&mut self, number: u32, row: &[u8]) -> Result<()> {
        let mut at = self.place_among_open(number);
        if at > self.open.len() || at == MOST_OPEN_BLOCKS {
            self.store_all()?;
            at = 0;
        }
        if at == self.open.len() {
            self.open.push(self.load(block_of(number))?);
        }
        let open = &mut self.open[at];
        let place = &mut open.places[number as usize % BLOCK_ROWS];
        if row.len() > self.table.most_row_bytes() {
            *place = Place::Apart;
            self.table.insert_apart(number, row)?;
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
        self.store_all()
    }

    /// Is past their end if the row's block is not open.
    fn place_among_open(&self, number: u32) -> usize {
        self.open.first().map_or(0, |first| block_of(number).wrapping_sub(first.index) as usize)
    }

    fn load(&self, index: u32) -> Result<OpenBlock> {
        let block = self.table.block(index)?;
        let mut open = OpenBlock {
            index,
            is_new: block.is_empty(),
            bytes: Vec::with_capacity(2 * block.len().max(1024)),
            places: Vec::with_capacity(BLOCK_ROWS),
        };
        let restorer = self.table.restorer(&block)?;
        for row in 0..BLOCK_ROWS as u32 {
            let mut place = place_of(&block, row).ok_or_else(|| self.table.bad())?;
            if let Place::Within(range) = &mut place {
                let start = open.bytes.len();
                restorer.restore(&block[range.clone()], &mut open.bytes);
                *range = start..open.bytes.len();
                if range.len() > self.table.most_row_bytes() {
                    return Err(self.table.bad());
                }
            }
            open.places.push(place);
        }
        Ok(open)
    }

    fn store_all(&mut self) -> Result<()> {
        std::mem::take(&mut self.open).into_iter().try_for_each(|open| self.store(open))
    }

    fn store(&mut self, OpenBlock { index, is_new, bytes, places }: OpenBlock) -> Result<()> {
        let within = |place: &Place| match place {
            Place::Within(range) => &bytes[range.clone()],
            Place::Apart => &[],
        };
        if self.table.name == SEQUENCES.name() {
            self.swapper.get_or_insert_with(Swapper::new).choose(places.iter().map(within));
        }
        let mut swapper = self.swapper.as_mut().filter(|swapper| !swapper.swaps.is_empty());
        let prefix = match self.table.has_prefixes() {
            true => Prefix::of(places.iter().map(within)),
            false => Prefix::default(),
        };
        let mut block = Vec::with_capacity(HEADER_BYTES + bytes.len());
        block.resize(HEADER_BYTES, 0);
        for (row, place) in places.iter().enumerate() {
            block.extend_from_slice(
                swapper.as_mut().map_or(prefix.strip(within(place)), |swapper| swapper.row(row)),
            );
            let flag = if matches!(place, Place::Apart) { APART } else { 0 };
            let end = (block.len() - HEADER_BYTES) as u16;
            block[2 * row..][..2].copy_from_slice(&(end | flag).to_le_bytes());
        }
        block.extend_from_slice(swapper.map_or(&[], |swapper| &swapper.swaps));
        prefix.push_to(&mut block);
        if block == [0; HEADER_BYTES] {
            self.table.remove(index)?;
        } else {
            self.table.insert_block(index, block, is_new)?;
        }
        Ok(())
    }
}
