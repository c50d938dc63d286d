//! Reading the rows of a snapshot.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use sheafdb::{Map, MapDef, ReadTransaction};

use super::prefix::Prefix;
use super::{APART_KEY, BLOCK_ROWS, Place, Swaps, block_of, place_of, tail_of};
use crate::{Error, Result};

const GROUP_BLOCKS: usize = 128;
/// Most blocks are borrowed from the file. Of those that are copies, so many bytes are kept.
const MOST_COPIED_BYTES: usize = 8 << 20;

type Group<'t> = Box<[OnceLock<Cow<'t, [u8]>>; GROUP_BLOCKS]>;

/// A row as it is stored.
pub(crate) struct Row<'a> {
    pub bytes: Cow<'a, [u8]>,
    /// Only sequences have any.
    pub swaps: Swaps<'a>,
}

impl<'a> Row<'a> {
    #[inline(always)]
    pub fn of(bytes: Cow<'a, [u8]>) -> Self {
        Self { bytes, swaps: Swaps::default() }
    }

    /// As it was set.
    pub fn plain(&self) -> Vec<u8> {
        let mut plain = Vec::with_capacity(self.bytes.len());
        self.swaps.originals().restore(&self.bytes, &mut plain);
        plain
    }
}

/// It remembers where it has found each block, which spares later reads the map's lookup.
pub(crate) struct RowReader<'t> {
    table: Map<'t, u32, &'static [u8]>,
    name: &'static str,
    /// In groups, so that opening costs little however many rows there are.
    blocks: Box<[OnceLock<Group<'t>>]>,
    copied_bytes: AtomicUsize,
}

impl<'t> RowReader<'t> {
    /// All numbers are below `numbers`.
    pub fn open(
        snapshot: &'t ReadTransaction,
        table: MapDef<'static, u32, &'static [u8]>,
        numbers: usize,
    ) -> Result<Self> {
        let groups = numbers.div_ceil(BLOCK_ROWS * GROUP_BLOCKS);
        Ok(Self {
            table: snapshot.open_map(table)?,
            name: table.name(),
            blocks: (0..groups).map(|_| OnceLock::new()).collect(),
            copied_bytes: AtomicUsize::new(0),
        })
    }

    /// Appends the rows with these numbers, which are best in order. The table has no prefixes.
    pub fn get_many<'a>(&'a self, numbers: &[u32], rows: &mut Vec<Row<'a>>) -> Result<()> {
        let mut unkept = None;
        for &number in numbers {
            let index = block_of(number);
            rows.push(match self.known_block(index) {
                Some(block) => self.row_of(block, number)?,
                None => self.row_of_unknown_block(number, &mut unkept)?,
            });
        }
        Ok(())
    }

    /// Appends a row of a table with prefixes.
    #[inline]
    pub fn append(&self, number: u32, plain: &mut Vec<u8>) -> Result<()> {
        let block = match self.known_block(block_of(number)) {
            Some(block) => Cow::Borrowed(block),
            None => self.find_block(block_of(number))?,
        };
        match (place_of(&block, number), Prefix::parse(tail_of(&block))) {
            (Some(Place::Within(range)), Some(prefix)) => prefix.restore(&block[range], plain),
            (Some(Place::Apart), _) => plain.extend_from_slice(&self.row_apart(number)?),
            _ => return Err(self.bad()),
        }
        Ok(())
    }

    #[inline(always)]
    fn known_block(&self, index: u32) -> Option<&[u8]> {
        let group = self.blocks.get(index as usize / GROUP_BLOCKS)?.get()?;
        group[index as usize % GROUP_BLOCKS].get().map(|block| &block[..])
    }

    #[inline(always)]
    fn row_of<'a, 'b>(&'a self, block: &'b [u8], number: u32) -> Result<Row<'b>>
    where
        'a: 'b,
    {
        match place_of(block, number) {
            Some(Place::Within(range)) => {
                Ok(Row { bytes: block[range].into(), swaps: Swaps::parse(tail_of(block)) })
            }
            Some(Place::Apart) => self.row_apart(number).map(Row::of),
            None => Err(self.bad()),
        }
    }

    fn row_apart(&self, number: u32) -> Result<Cow<'_, [u8]>> {
        self.table.get(APART_KEY | number)?.ok_or_else(|| self.bad())
    }

    /// It is owned only if there is no room to keep it.
    #[inline(never)]
    fn find_block(&self, index: u32) -> Result<Cow<'_, [u8]>> {
        match self.table.get(index)?.unwrap_or_default() {
            Cow::Owned(copy) if !self.make_room(copy.len()) => Ok(Cow::Owned(copy)),
            block => self.keep(index, block).map(Cow::Borrowed),
        }
    }

    /// `unkept` is the latest block for which there was no room, with its index.
    #[inline(never)]
    fn row_of_unknown_block(
        &self,
        number: u32,
        unkept: &mut Option<(u32, Vec<u8>)>,
    ) -> Result<Row<'_>> {
        let index = block_of(number);
        let copy = match unkept.take().filter(|(latest, _)| *latest == index) {
            Some((_, copy)) => copy,
            None => match self.find_block(index)? {
                Cow::Owned(copy) => copy,
                Cow::Borrowed(block) => return self.row_of(block, number),
            },
        };
        let row = self.row_of(&copy, number)?.plain();
        *unkept = Some((index, copy));
        Ok(Row::of(row.into()))
    }

    fn make_room(&self, bytes: usize) -> bool {
        let grown = |used| Some(used + bytes).filter(|&sum| sum <= MOST_COPIED_BYTES);
        self.copied_bytes.fetch_update(Ordering::Relaxed, Ordering::Relaxed, grown).is_ok()
    }

    fn keep(&self, index: u32, block: Cow<'t, [u8]>) -> Result<&[u8]> {
        let group = self.blocks.get(index as usize / GROUP_BLOCKS).ok_or_else(|| self.bad())?;
        let group = group.get_or_init(|| Box::new(std::array::from_fn(|_| OnceLock::new())));
        Ok(group[index as usize % GROUP_BLOCKS].get_or_init(|| block))
    }

    #[cold]
    fn bad(&self) -> Error {
        Error::Inconsistent { table: self.name }
    }
}
