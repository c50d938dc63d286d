//! Reading one key's values: a run of blocks, and then a directory of where they start.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Range;

use super::Frozen;
use super::block::{BLOCK_VALUES, Integers, unpack_bytes};
use super::catalog::Table;
use super::fields::take_field;
use super::file::{Body, Position};
use super::sorted::SortedList;
use crate::bytes::get_uint;
use crate::error::{Error, Result};
use crate::multimap::{Schema, TableKind};
use crate::order::{Reader, SortedSets, Unpacked};

pub(super) const DIRECTORY_ENTRY_BYTES: usize = 6;

/// How a table's values are put into blocks.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coding {
    /// Values of up to 8 bytes, as numbers.
    Integers { width: u8, is_signed: bool },
    /// Wider values, side by side.
    Fixed(u32),
    /// Values of varying length, each after its length.
    Varied,
    /// A map's one value.
    Single,
    /// Sort forms that are strings, in [runs](crate::run).
    Runs,
}

impl Coding {
    pub fn of(schema: &Schema) -> Self {
        let is_signed = matches!(schema.value.name(), "i8" | "i16" | "i32" | "i64");
        match (schema.kind, schema.value.width()) {
            (TableKind::Map, _) => Self::Single,
            (_, Some(width @ ..=8)) => Self::Integers { width: width as u8, is_signed },
            (_, Some(width)) => Self::Fixed(width as u32),
            (_, None) => Self::Varied,
        }
    }

    /// Flipping this bit puts small negative numbers next to small positive ones.
    #[inline(always)]
    pub fn sign_bit(self) -> u64 {
        match self {
            Self::Integers { width, is_signed: true } => 1 << (8 * width - 1),
            _ => 0,
        }
    }

    /// A number and bytes that order the value. For an integer the number is all of it.
    #[inline]
    pub fn sort_key(self, value: &[u8]) -> (u64, &[u8]) {
        let start = match value.first_chunk() {
            Some(&word) => u64::from_le_bytes(word),
            None => value.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        match self {
            Self::Integers { .. } => (start ^ self.sign_bit(), &[]),
            _ => (start.swap_bytes(), value),
        }
    }

    /// The width of the values in a chunk, unless it is one value.
    pub fn width(self) -> Option<usize> {
        match self {
            Self::Integers { width, .. } => Some(width.into()),
            Self::Fixed(width) => Some(width as usize),
            Self::Varied | Self::Single | Self::Runs => None,
        }
    }
}

/// Where a key's values are.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct List {
    pub start: Position,
    /// With the directory.
    pub size: usize,
    pub count: u32,
    pub blocks: u32,
}

impl List {
    #[cold]
    pub fn malformed(&self, body: &Body) -> Error {
        body.damaged(self.start, "a key's values are malformed")
    }

    #[inline(always)]
    pub fn block(&self, body: &Body, number: u32) -> Result<Range<Position>> {
        match (number, self.blocks) {
            (0, 1) => Ok(self.start..self.start.saturating_add(self.size)),
            _ => self.block_in_directory(body, number),
        }
    }

    fn block_in_directory(&self, body: &Body, number: u32) -> Result<Range<Position>> {
        let entries = self.blocks.checked_sub(1).filter(|&last| number <= last);
        let directory = entries
            .and_then(|entries| (entries as usize).checked_mul(DIRECTORY_ENTRY_BYTES))
            .and_then(|len| self.size.checked_sub(len))
            .filter(|_| self.start.checked_add(self.size).is_some())
            .ok_or_else(|| self.malformed(body))?;
        let start_of = |number: u32| match number {
            0 => Ok(0),
            _ if number == self.blocks => Ok(directory),
            _ => {
                let entry = self.start + directory + (number as usize - 1) * DIRECTORY_ENTRY_BYTES;
                let entry = body.read(entry, DIRECTORY_ENTRY_BYTES)?;
                Ok::<_, Error>(get_uint::<DIRECTORY_ENTRY_BYTES>(entry, 0) as usize)
            }
        };
        match (start_of(number)?, start_of(number + 1)?) {
            (start, end) if start <= end && end <= directory => {
                Ok(self.start + start..self.start + end)
            }
            _ => Err(self.malformed(body)),
        }
    }

    #[inline(always)]
    pub fn integers<'a>(&self, body: &'a Body, number: u32) -> Result<Integers<'a>> {
        let block = self.block(body, number)?;
        let before = u64::from(number) * BLOCK_VALUES as u64;
        let count = u64::from(self.count).saturating_sub(before).min(BLOCK_VALUES as u64);
        let bytes = body.read_on(block.start, block.len())?;
        Integers::parse(bytes, block.len(), count as u32).ok_or_else(|| self.malformed(body))
    }

    pub fn contents<'a>(&self, body: &'a Body, number: u32) -> Result<Cow<'a, [u8]>> {
        let block = self.block(body, number)?;
        unpack_bytes(body.read(block.start, block.len())?).ok_or_else(|| self.malformed(body))
    }

    /// Where `value` lies in relation to a block: `Less` if before its first value, `Equal` if it is
    /// one of the first `limit`.
    fn search_block(
        &self,
        body: &Body,
        coding: Coding,
        number: u32,
        value: &[u8],
        limit: usize,
    ) -> Result<Ordering> {
        fn place<T: Ord>(wanted: T, values: impl Iterator<Item = T>) -> Ordering {
            match values.enumerate().find(|(_, value)| *value >= wanted) {
                Some((_, value)) if value == wanted => Ordering::Equal,
                Some((0, _)) => Ordering::Less,
                _ => Ordering::Greater,
            }
        }
        if let Coding::Integers { .. } = coding {
            return Ok(place(coding.sort_key(value).0, self.integers(body, number)?.take(limit)));
        }
        let mut rest = &*self.contents(body, number)?;
        Ok(place(value, std::iter::from_fn(|| take_field(&mut rest, coding.width())).take(limit)))
    }
}

/// The values of one key that have not been read yet.
pub enum Scan {
    Unsorted(ListScan),
    Sorted(Box<Reader<SortedList>>),
}

impl Scan {
    #[inline(always)]
    pub(super) fn new(table: &Table, list: List) -> Self {
        match &table.value_order {
            Some(order) => Self::Sorted(Box::new(Reader::of_all(
                SortedList { list, domain: order.domain() },
                order.clone(),
                list.count,
            ))),
            None => Self::Unsorted(ListScan::new(list, table.coding)),
        }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::Unsorted(scan) => scan.left.into(),
            Self::Sorted(reader) => reader.len(),
        }
    }

    /// Some whole fixed-width values side by side, or else one value.
    #[inline(never)]
    pub(crate) fn next_chunk<'a>(&mut self, file: &'a Frozen) -> Result<Option<Cow<'a, [u8]>>> {
        match self {
            Self::Unsorted(scan) => scan.next_chunk(file),
            Self::Sorted(reader) => Ok(reader.next_chunk(file)?.map(Cow::Owned)),
        }
    }
}

pub struct ListScan {
    list: List,
    coding: Coding,
    left: u32,
    next_block: u32,
    /// The rest of the current block, if its values vary in length.
    started: Option<Box<Started>>,
}

struct Started {
    /// Within `unpacked` if there is that, and else within the body.
    rest: Range<usize>,
    unpacked: Option<Vec<u8>>,
}

impl ListScan {
    #[inline(always)]
    pub(super) fn new(list: List, coding: Coding) -> Self {
        Self { list, coding, left: list.count, next_block: 0, started: None }
    }

    /// Whether the key's count and its blocks ended together.
    pub(super) fn used_every_block(&self) -> bool {
        self.next_block == self.list.blocks
            && self.started.as_ref().is_none_or(|block| block.rest.is_empty())
    }

    #[inline(always)]
    fn take_block(&mut self) -> u32 {
        self.next_block = self.next_block.saturating_add(1);
        self.next_block - 1
    }

    #[inline(always)]
    pub(super) fn next_chunk<'a>(&mut self, file: &'a Frozen) -> Result<Option<Cow<'a, [u8]>>> {
        if self.left == 0 {
            return Ok(None);
        }
        let Coding::Integers { width, .. } = self.coding else {
            return self.next_bytes(&file.body).map(Some);
        };
        let (number, sign_bit) = (self.take_block(), self.coding.sign_bit());
        let integers = self.list.integers(&file.body, number)?;
        self.left -= integers.len() as u32;
        let chunk = integers.into_bytes(width, sign_bit);
        Ok(Some(chunk.into()))
    }

    fn next_bytes<'a>(&mut self, body: &'a Body) -> Result<Cow<'a, [u8]>> {
        let list = self.list;
        let (chunk, count) = match self.coding {
            Coding::Varied => (self.next_varied(body)?, 1),
            Coding::Fixed(width) => {
                let contents = list.contents(body, self.take_block())?;
                let count = contents.len() / width as usize;
                if count * width as usize != contents.len()
                    || !(1..=self.left as usize).contains(&count)
                {
                    return Err(list.malformed(body));
                }
                (contents, count as u32)
            }
            _ => (list.contents(body, self.take_block())?, 1),
        };
        self.left -= count;
        Ok(chunk)
    }

    fn next_varied<'a>(&mut self, body: &'a Body) -> Result<Cow<'a, [u8]>> {
        let list = self.list;
        let mut block = match self.started.take().filter(|block| !block.rest.is_empty()) {
            Some(block) => block,
            None => {
                let number = self.take_block();
                Box::new(match list.contents(body, number)? {
                    Cow::Owned(bytes) => Started { rest: 0..bytes.len(), unpacked: Some(bytes) },
                    Cow::Borrowed(bytes) => {
                        let end = list.block(body, number)?.end;
                        Started { rest: end - bytes.len()..end, unpacked: None }
                    }
                })
            }
        };
        let Started { rest, unpacked } = &mut *block;
        let value = match unpacked {
            Some(bytes) => {
                take_value(&bytes[rest.clone()], rest).map(|value| value.to_vec().into())
            }
            None => take_value(body.read(rest.start, rest.len())?, rest).map(Cow::Borrowed),
        };
        self.started = Some(block);
        value.ok_or_else(|| list.malformed(body))
    }
}

/// The first value in `bytes`, which lie at `place`. Moves `place` past it.
fn take_value<'a>(mut bytes: &'a [u8], place: &mut Range<usize>) -> Option<&'a [u8]> {
    let value = take_field(&mut bytes, None)?;
    place.start = place.end - bytes.len();
    Some(value)
}

impl Frozen {
    /// A key's values; none if it is not there.
    #[inline(never)]
    pub fn scan(&self, table: &Table, key: &[u8]) -> Result<Scan> {
        Ok(Scan::new(table, self.find(table, key)?.unwrap_or_default()))
    }

    /// The table has sorted values.
    pub fn sorted_values(&self, table: &Table, key: &[u8]) -> Result<SortedList> {
        let domain = table.value_order.as_ref().expect("the table has sorted values").domain();
        Ok(SortedList { list: self.find(table, key)?.unwrap_or_default(), domain })
    }

    pub fn contains(&self, table: &Table, key: &[u8], value: &[u8]) -> Result<bool> {
        let Some(order) = &table.value_order else {
            return self.find(table, key)?.map_or(Ok(false), |list| self.has(table, list, value));
        };
        match order.sort_form(value, &mut Vec::new()) {
            Some(form) => {
                Ok(self.seek_in_set(&self.sorted_values(table, key)?, form)?.rank.is_found)
            }
            None => Ok(false),
        }
    }

    /// Sets the mark of each of `values` that the key has. The table's values are not sorted.
    pub fn mark_pairs(
        &self,
        table: &Table,
        key: &[u8],
        values: &Unpacked,
        marks: &mut [bool],
    ) -> Result<()> {
        let Some(list) = self.find(table, key)? else { return Ok(()) };
        for (index, mark) in marks.iter_mut().enumerate() {
            *mark |= self.has(table, list, values.string(index))?;
        }
        Ok(())
    }

    /// Searches the blocks by their first values, and then scans one.
    fn has(&self, table: &Table, list: List, value: &[u8]) -> Result<bool> {
        let search =
            |number, limit| list.search_block(&self.body, table.coding, number, value, limit);
        let (mut first, mut end) = (0, list.blocks);
        while end - first > 1 {
            let middle = first + (end - first) / 2;
            match search(middle, 1)? {
                Ordering::Less => end = middle,
                _ => first = middle,
            }
        }
        Ok(search(first, BLOCK_VALUES)?.is_eq())
    }
}
