//! Sorted keys and values in a frozen file: lists of sort forms. Every block but a list's last has
//! the same number of them, so a position tells its block.

use std::ops::Range;

use super::Frozen;
use super::block::BLOCK_VALUES;
use super::coding::Coding;
use super::list::List;
use crate::error::{Error, Result};
use crate::order::{Domain, Rank, SortForm, SortedSets, Sought, Unpacked};
use crate::run::Run;

/// The strings in a block.
pub(super) const BLOCK_STRINGS: usize = 32;

#[derive(Clone, Copy)]
pub struct SortedList {
    pub(super) list: List,
    pub(super) domain: Domain,
}

impl Coding {
    /// The coding of sort forms.
    pub(super) fn of_domain(domain: Domain) -> Self {
        match domain {
            Domain::Numbers => Self::Integers { width: 8, is_signed: false },
            Domain::Strings => Self::Runs,
        }
    }
}

impl SortedList {
    fn block_values(&self) -> usize {
        if self.domain == Domain::Numbers { BLOCK_VALUES } else { BLOCK_STRINGS }
    }

    pub(super) fn block_count(&self) -> usize {
        (self.list.count as usize).div_ceil(self.block_values())
    }
}

impl Frozen {
    /// Appends a block's forms at these positions, as far as it has them.
    fn unpack_block(
        &self,
        set: &SortedList,
        block: usize,
        range: Range<usize>,
        out: &mut Unpacked,
    ) -> Result<()> {
        let list = set.list;
        let body = &self.body;
        if set.domain == Domain::Numbers {
            let numbers = list.integers(body, block as u32)?.take(range.end).skip(range.start);
            numbers.for_each(|number| out.push(SortForm::Number(number)));
            return Ok(());
        }
        let place = list.block(body, block as u32)?;
        let count = BLOCK_STRINGS.min(list.count as usize - block * BLOCK_STRINGS);
        let run = Run::parse(set.domain, body.read(place.start, place.len())?);
        let run = run.filter(|run| run.count() == count);
        run.and_then(|run| run.unpack(range.start..range.end.min(count), out))
            .ok_or_else(|| list.malformed(body))
    }

    /// The last of `blocks` whose first form is not above `form`, or else the first of them.
    fn block_for(
        &self,
        set: &SortedList,
        mut blocks: Range<usize>,
        form: SortForm<'_>,
    ) -> Result<usize> {
        let mut first = Unpacked::new(set.domain);
        while blocks.len() > 1 {
            let middle = blocks.start.midpoint(blocks.end);
            first.clear();
            self.unpack_block(set, middle, 0..1, &mut first)?;
            match first.get(0) <= form {
                true => blocks.start = middle,
                false => blocks.end = middle,
            }
        }
        Ok(blocks.start)
    }
}

impl SortedSets for Frozen {
    type Set = SortedList;

    #[inline(always)]
    fn set_len(set: &SortedList) -> u32 {
        set.list.count
    }

    fn seek_in_set(&self, set: &SortedList, form: SortForm<'_>) -> Result<Sought<SortedList>> {
        if set.list.count == 0 {
            return Ok(Rank { position: 0, is_found: false }.into());
        }
        let block = self.block_for(set, 0..set.block_count(), form)?;
        let mut forms = Unpacked::with_capacity(set.domain, set.block_values());
        self.unpack_block(set, block, 0..set.block_values(), &mut forms)?;
        let index = forms.first_from(0..forms.len(), form);
        let is_found = index < forms.len() && forms.get(index) == form;
        Ok(Rank { position: (block * set.block_values() + index) as u32, is_found }.into())
    }

    fn unpack_set(
        &self,
        set: &SortedList,
        positions: Range<u32>,
        out: &mut Unpacked,
    ) -> Result<()> {
        let mut start = positions.start as usize;
        let end = positions.end as usize;
        while start < end {
            let block = start / set.block_values();
            let first = block * set.block_values();
            self.unpack_block(set, block, start - first..end - first, out)?;
            start = first + set.block_values();
        }
        Ok(())
    }

    fn mark_in_set(&self, set: &SortedList, forms: &Unpacked, marks: &mut [bool]) -> Result<()> {
        let mut blocks = 0..set.block_count();
        let mut index = 0;
        let mut own = Unpacked::new(set.domain);
        while !blocks.is_empty() && index < forms.len() {
            // The next block is the likeliest, so the search starts near it.
            let mut reach = 2;
            let block = loop {
                let near = blocks.start..blocks.end.min(blocks.start + reach);
                match self.block_for(set, near.clone(), forms.get(index))? {
                    block if block + 1 < near.end || near.end == blocks.end => break block,
                    block => blocks.start = block,
                }
                reach *= 16;
            };
            blocks.start = block + 1;
            own.clear();
            self.unpack_block(set, block, 0..set.block_values(), &mut own)?;
            let mut at = 0;
            while at < own.len() && index < forms.len() {
                let form = forms.get(index);
                let other = own.get(at);
                marks[index] |= form == other;
                index += usize::from(form <= other);
                at += usize::from(other <= form);
            }
        }
        Ok(())
    }

    fn malformed_set(&self, set: &SortedList) -> Error {
        set.list.malformed(&self.body)
    }
}
