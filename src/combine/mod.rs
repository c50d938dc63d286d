//! Combines the values of several keys, a batch at a time.
//!
//! An intersection or a difference reads one key's values, and asks the other keys which of them
//! they have. A union of sorted values merges them; one of others drops what earlier keys had.

mod merged;
mod probed;

use crate::error::Result;
use crate::multimap::Sizes;
use crate::order::{Order, Unpacked};
use crate::source::Source;
use merged::Merged;
use probed::Probed;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Operation {
    Intersection,
    Union,
    /// The first key's values that no other has.
    Difference,
}

pub(crate) enum Combiner<'a, T: Source> {
    Sorted(Merged<'a, T>, Order),
    Unsorted(Probed<'a, T>),
}

impl<'a, T: Source> Combiner<'a, T> {
    pub fn new(
        txn: &'a T,
        table: &T::Table,
        sizes: &Sizes,
        operation: Operation,
        keys: impl Iterator<Item = Vec<u8>>,
    ) -> Result<Self> {
        Ok(match &sizes.value_order {
            Some(order) => {
                let sets = keys.map(|key| txn.sorted_values(table, &key)).collect::<Result<_>>()?;
                Self::Sorted(Merged::new(txn, order.domain(), operation, sets), order.clone())
            }
            None => Self::Unsorted(Probed::new(txn, table, sizes, operation, keys)?),
        })
    }

    /// Some more values, or perhaps none yet: sort forms, or else strings of stored bytes.
    fn next_batch(&mut self) -> Result<Option<Unpacked>> {
        match self {
            Self::Sorted(merged, _) => merged.next_batch(),
            Self::Unsorted(probed) => probed.next_batch(),
        }
    }

    /// The stored bytes of at least one more value, and where each ends unless the width is fixed.
    pub fn next_stored(&mut self) -> Result<Option<(Vec<u8>, Vec<u32>)>> {
        while let Some(batch) = self.next_batch()? {
            match self {
                _ if batch.is_empty() => {}
                Self::Sorted(merged, order) => {
                    return order.restore(batch).map(Some).ok_or_else(|| merged.malformed());
                }
                Self::Unsorted(_) => return Ok(Some(batch.into_parts())),
            }
        }
        Ok(None)
    }

    pub fn count(mut self) -> Result<u64> {
        let mut count = 0;
        while let Some(batch) = self.next_batch()? {
            count += batch.len() as u64;
        }
        Ok(count)
    }
}

/// Keeps the values of a batch that `mark` marks or, unless those are `wanted`, the others.
fn filter(
    batch: &mut Unpacked,
    wanted: bool,
    mark: impl FnOnce(&Unpacked, &mut [bool]) -> Result<()>,
) -> Result<()> {
    if !batch.is_empty() {
        let mut marks = vec![false; batch.len()];
        mark(batch, &mut marks)?;
        batch.retain(&marks, wanted);
    }
    Ok(())
}
