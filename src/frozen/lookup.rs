//! Looking up a key's values, or one of them.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::Frozen;
use super::block::BLOCK_VALUES;
use super::catalog::Table;
use super::list::{List, ListScan};
use super::sorted::SortedList;
use crate::error::Result;
use crate::order::{Reader, SortedSets, Unpacked};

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
            Self::Unsorted(scan) => scan.len(),
            Self::Sorted(reader) => reader.len(),
        }
    }

    /// Some whole fixed-width values side by side, or else one value.
    #[inline(never)]
    pub(crate) fn next_chunk<'a>(&mut self, file: &'a Frozen) -> Result<Option<Cow<'a, [u8]>>> {
        match self {
            Self::Unsorted(scan) => scan.next_chunk(&file.body),
            Self::Sorted(reader) => Ok(reader.next_chunk(file)?.map(Cow::Owned)),
        }
    }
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
        let mut first = 0;
        let mut end = list.blocks;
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
