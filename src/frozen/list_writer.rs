//! Writing one key's values, which arrive in order.

use super::block::{BLOCK_BYTES, BLOCK_VALUES, pack_bytes, put_integers};
use super::coding::Coding;
use super::fields::put_field;
use super::file::{BodyWriter, Position};
use super::list::{DIRECTORY_ENTRY_BYTES, List};
use super::sorted::BLOCK_STRINGS;
use super::spill::{SpillFolder, Spool};
use crate::error::Result;
use crate::order::{Domain, SortedSets, Unpacked};
use crate::run;

/// Values up to this size stay in their key's record, which saves a cache miss.
const MAX_INLINE_BYTES: usize = 128;

/// Where a key's values went.
pub(super) enum Written {
    /// Nowhere yet: this one block belongs in the record.
    Inline {
        count: u32,
        block: Vec<u8>,
    },
    Apart(List),
}

pub(super) struct ListWriter<'w, 'a> {
    body: &'w mut BodyWriter<'a>,
    coding: Coding,
    start: Position,
    count: u32,
    blocks: u32,
    directory: Spool<'a>,
    /// The block being filled.
    integers: Vec<u64>,
    contents: Vec<u8>,
    in_block: usize,
}

impl<'w, 'a> ListWriter<'w, 'a> {
    pub fn new(body: &'w mut BodyWriter<'a>, coding: Coding, spill: SpillFolder<'a>) -> Self {
        let start = body.position();
        let directory = Spool::new(spill);
        let (integers, contents) = Default::default();
        Self {
            body,
            coding,
            start,
            count: 0,
            blocks: 0,
            directory,
            integers,
            contents,
            in_block: 0,
        }
    }

    /// Adds a multimap's next value, given as its sort key.
    pub fn push(&mut self, number: u64, bytes: &[u8]) -> Result<()> {
        if self.in_block == BLOCK_VALUES || self.contents.len() >= BLOCK_BYTES {
            self.end_block(false)?;
        }
        match self.coding {
            Coding::Integers { .. } => self.integers.push(number),
            coding => put_field(&mut self.contents, bytes, coding.width()),
        }
        self.count += 1;
        self.in_block += 1;
        Ok(())
    }

    /// Ends a multimap's values, of which there must be some.
    pub fn finish(mut self) -> Result<Written> {
        let inline = self.end_block(true)?;
        self.place(inline)
    }

    /// Writes a sorted set, which is not empty.
    pub fn sorted<S: SortedSets>(mut self, sets: &S, set: &S::Set) -> Result<Written> {
        let domain = if self.coding == Coding::Runs { Domain::Strings } else { Domain::Numbers };
        let len = S::set_len(set);
        let mut forms = Unpacked::new(domain);
        let mut inline = None;
        for start in (0..len).step_by(BLOCK_VALUES * BLOCK_STRINGS) {
            let end = len.min(start.saturating_add((BLOCK_VALUES * BLOCK_STRINGS) as u32));
            forms.clear();
            sets.unpack_set(set, start..end, &mut forms)?;
            if domain == Domain::Numbers {
                forms.numbers().try_for_each(|number| self.push(number, &[]))?;
                continue;
            }
            for first in (0..forms.len()).step_by(BLOCK_STRINGS) {
                let range = first..forms.len().min(first + BLOCK_STRINGS);
                let mut block = Vec::new();
                self.count += range.len() as u32;
                run::pack(&forms, range, &mut block);
                inline = self.put_block(block, &[], self.count == len)?;
            }
        }
        if domain == Domain::Numbers { self.finish() } else { self.place(inline) }
    }

    /// Writes a map's value, without copying it.
    pub fn single(mut self, value: &[u8]) -> Result<Written> {
        self.count = 1;
        let (head, rest) = pack_bytes(value);
        let inline = self.put_block(head, &rest, true)?;
        self.place(inline)
    }

    fn end_block(&mut self, is_last: bool) -> Result<Option<Vec<u8>>> {
        self.in_block = 0;
        if let Coding::Integers { .. } = self.coding {
            let mut block = Vec::with_capacity(8 * self.integers.len() + 1);
            put_integers(&mut block, &self.integers);
            self.integers.clear();
            return self.put_block(block, &[], is_last);
        }
        let contents = std::mem::take(&mut self.contents);
        let (head, rest) = pack_bytes(&contents);
        self.put_block(head, &rest, is_last)
    }

    /// Writes a block that comes in two parts, or returns it if it belongs in the record.
    fn put_block(
        &mut self,
        mut head: Vec<u8>,
        rest: &[u8],
        is_last: bool,
    ) -> Result<Option<Vec<u8>>> {
        if self.blocks > 0 {
            let distance = (self.body.position() - self.start) as u64;
            self.directory.write(&distance.to_le_bytes()[..DIRECTORY_ENTRY_BYTES])?;
        } else if is_last && head.len() + rest.len() <= MAX_INLINE_BYTES {
            head.extend_from_slice(rest);
            return Ok(Some(head));
        }
        self.blocks += 1;
        self.body.write(&head)?;
        self.body.write(rest).map(|()| None)
    }

    fn place(self, inline: Option<Vec<u8>>) -> Result<Written> {
        let Self { body, start, count, blocks, directory, .. } = self;
        if let Some(block) = inline {
            return Ok(Written::Inline { count, block });
        }
        directory.drain(|piece| body.write(piece))?;
        Ok(Written::Apart(List { start, size: body.position() - start, count, blocks }))
    }
}
