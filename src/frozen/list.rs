//! Reading one key's values: blocks end to end, and then a directory of where they start.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Range;

use super::block::{BLOCK_VALUES, Integers, unpack_bytes};
use super::coding::Coding;
use super::fields::take_field;
use super::file::{Body, Position};
use crate::bytes::get_uint;
use crate::error::{Error, Result};

pub(super) const DIRECTORY_ENTRY_BYTES: usize = 6;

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
    /// Whether the file has room for so many blocks, and they for so many values.
    pub fn fits_in(&self, body: &Body) -> bool {
        u64::from(self.count) <= u64::from(self.blocks) * BLOCK_VALUES as u64
            && self.blocks.saturating_sub(1) as usize * DIRECTORY_ENTRY_BYTES <= self.size
            && self.size <= body.whole_file().len()
    }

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
    pub fn search_block(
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

    #[inline(always)]
    pub(super) fn len(&self) -> u64 {
        self.left.into()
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
    pub(super) fn next_chunk<'a>(&mut self, body: &'a Body) -> Result<Option<Cow<'a, [u8]>>> {
        if self.left == 0 {
            return Ok(None);
        }
        let Coding::Integers { width, .. } = self.coding else {
            return self.next_bytes(body).map(Some);
        };
        let number = self.take_block();
        let sign_bit = self.coding.sign_bit();
        let integers = self.list.integers(body, number)?;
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
