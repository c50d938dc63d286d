//! Looking up or removing many keys or pairs, a stage at a time.

use std::collections::VecDeque;

use super::Open;
use crate::bytes::Strings;
use crate::error::Result;
use crate::multimap::{STAGE, Table, TableKind};
use crate::source::Source;
use crate::storable::Storable;
use crate::storage::Draft;
use crate::transaction::WriteTransaction;

/// A stage of long keys or values ends early.
const STAGE_BYTES: usize = 64 << 10;

#[inline(always)]
fn has_room(strings: &Strings) -> bool {
    strings.len() < STAGE && strings.bytes() < STAGE_BYTES
}

/// Replaces `stage` with the next keys, and says whether there are any.
#[inline(always)]
fn next_stage<'k, K: Storable>(
    keys: &mut impl Iterator<Item = K::Input<'k>>,
    stage: &mut Strings,
) -> bool {
    stage.clear();
    while has_room(stage)
        && let Some(key) = keys.next()
    {
        stage.push(K::encode(key).as_ref());
    }
    stage.len() > 0
}

impl<T: Source> Open<'_, T> {
    /// Each key's values. It ends after the first failure.
    #[inline]
    pub(super) fn scans<'k, K: Storable>(
        &self,
        keys: impl IntoIterator<Item = K::Input<'k>>,
        reads_values: bool,
    ) -> impl Iterator<Item = Result<T::Scan>> {
        let mut keys = Some(keys.into_iter().fuse());
        let mut stage = Strings::default();
        let mut scans = VecDeque::new();
        std::iter::from_fn(move || {
            if scans.is_empty() && next_stage::<K>(keys.as_mut()?, &mut stage) {
                let take = |scan| scans.push_back(scan);
                if let Err(error) = self.txn.scan_many(&self.table, &stage, reads_values, take) {
                    keys = None;
                    scans.clear();
                    return Some(Err(error));
                }
            }
            scans.pop_front().map(Ok)
        })
    }

    /// Hands over each stage's keys and values, and which of those pairs are there.
    #[inline]
    pub(super) fn look_up_pairs<'k, 'v, K: Storable, V: Storable>(
        &self,
        pairs: impl IntoIterator<Item = (K::Input<'k>, V::Input<'v>)>,
        mut visit: impl FnMut(&Strings, &Strings, &[bool]) -> Result<()>,
    ) -> Result<()> {
        let mut pairs = pairs.into_iter().fuse();
        let mut keys = Strings::default();
        let mut values = Strings::default();
        loop {
            let mut misfits = 0u64;
            while has_room(&keys)
                && has_room(&values)
                && let Some((key, value)) = pairs.next()
            {
                let value = V::encode(value);
                match (value.as_ref(), self.sizes.value_width) {
                    // No table has a value of another width. Zeros hold its place.
                    (value, Some(width)) if value.len() != width => {
                        misfits |= 1 << keys.len();
                        values.push(&vec![0; width]);
                    }
                    (value, _) => values.push(value),
                }
                keys.push(K::encode(key).as_ref());
            }
            let marks = &mut [false; STAGE][..keys.len()];
            if marks.is_empty() {
                return Ok(());
            }
            match self.sizes.kind {
                TableKind::Multimap => {
                    self.txn.contains_many(&self.table, (&keys, &values), marks)?
                }
                TableKind::Map => self.mark_in_map((&keys, &values), marks)?,
            }
            crate::bytes::set_bits(misfits).for_each(|index| marks[index] = false);
            visit(&keys, &values, marks)?;
            keys.clear();
            values.clear();
        }
    }

    fn mark_in_map(&self, (keys, values): (&Strings, &Strings), marks: &mut [bool]) -> Result<()> {
        let mut scans = Vec::with_capacity(keys.len());
        self.txn.scan_many(&self.table, keys, true, |scan| scans.push(scan))?;
        for ((scan, value), mark) in scans.iter_mut().zip(values.iter()).zip(marks) {
            *mark = self.txn.next_chunk(scan)?.is_some_and(|stored| *stored == *value);
        }
        Ok(())
    }
}

impl Open<'_, WriteTransaction> {
    /// Removes a pair that was seen in the table, and says whether it was still there.
    #[inline(always)]
    pub(super) fn remove_known(
        &self,
        table: &mut Table,
        draft: &mut Draft,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        match self.sizes.kind {
            TableKind::Multimap => table.remove(draft, key, value),
            TableKind::Map => Ok(table.remove_all(draft, key)? > 0),
        }
    }

    pub(super) fn remove_pairs<'k, 'v, K: Storable, V: Storable>(
        &self,
        pairs: impl IntoIterator<Item = (K::Input<'k>, V::Input<'v>)>,
    ) -> Result<u64> {
        let mut removed = 0;
        let remove = |keys: &Strings, values: &Strings, marks: &[bool]| {
            self.txn.change(self.table, |table, draft| {
                let pairs = keys.iter().zip(values.iter()).zip(marks);
                for ((key, value), _) in pairs.filter(|(_, is_there)| **is_there) {
                    removed += u64::from(self.remove_known(table, draft, key, value)?);
                }
                Ok(())
            })
        };
        self.txn.fail_on_panic(|| self.look_up_pairs::<K, V>(pairs, remove))?;
        Ok(removed)
    }

    /// Says how many pairs went.
    pub(super) fn remove_keys<'k, K: Storable>(
        &self,
        keys: impl IntoIterator<Item = K::Input<'k>>,
    ) -> Result<u64> {
        self.txn.fail_on_panic(|| {
            let mut keys = keys.into_iter().fuse();
            let mut stage = Strings::default();
            let mut removed = 0;
            while next_stage::<K>(&mut keys, &mut stage) {
                removed += self.txn.change(self.table, |table, draft| {
                    table.scan_many(draft, &stage, false, drop)?;
                    stage.iter().map(|key| table.remove_all(draft, key)).sum::<Result<u64>>()
                })?;
            }
            Ok(removed)
        })
    }
}
