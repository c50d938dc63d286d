//! Iterators over a whole table.

use std::borrow::Cow;
use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::{Open, Sorted, Types, Values};
use crate::error::Result;
use crate::source::Group;
use crate::storable::{Storable, decoded};
use crate::transaction::{ReadTransaction, Transaction};

/// A table's keys in bytes, each with its values.
struct RawGroups<'a, T: Transaction> {
    open: &'a Open<'a, T>,
    /// None after the end.
    cursor: Option<Cursor<'a, T>>,
}

enum Cursor<'a, T: Transaction> {
    Unsorted(T::Cursor),
    Sorted(Sorted<'a, &'static [u8], T>),
}

impl<'a, T: Transaction> RawGroups<'a, T> {
    fn new(open: &'a Open<'a, T>) -> Self {
        let cursor = match open.sizes.key_order {
            Some(_) => open.sorted_keys().ok().map(Cursor::Sorted),
            None => Some(Cursor::Unsorted(T::Cursor::default())),
        };
        Self { open, cursor }
    }

    #[inline(always)]
    fn next(&mut self, reads_values: bool) -> Option<Result<Group<'a, T::Scan>>> {
        let Open { txn, table, .. } = self.open;
        let next = match self.cursor.as_mut()? {
            Cursor::Unsorted(cursor) => txn.next_key(table, cursor, reads_values).transpose(),
            Cursor::Sorted(keys) => keys.next().map(|key| {
                key.and_then(|key| self.open.scan_of_listed(&key).map(|scan| (key, scan)))
            }),
        };
        if !matches!(next, Some(Ok(_))) {
            self.cursor = None;
        }
        next
    }

    #[inline(always)]
    fn values<V: Storable>(&self, scan: T::Scan) -> Values<'a, V, T> {
        Values::new(self.open.txn, scan, self.open.chunk_width())
    }
}

/// A table's keys, in order if it has them sorted.
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Keys<'a, K, T: Transaction = ReadTransaction>(RawGroups<'a, T>, Types<K>);

impl<'a, K, T: Transaction> Keys<'a, K, T> {
    pub(super) fn new(open: &'a Open<'a, T>) -> Self {
        Self(RawGroups::new(open), PhantomData)
    }
}

impl<'a, K: Storable, T: Transaction> Iterator for Keys<'a, K, T> {
    type Item = Result<K::Output<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(Cursor::Sorted(keys)) = &mut self.0.cursor {
            return Some(
                keys.next_bytes(0, false)?.and_then(|key| decoded::<K, _>(K::decode_copied(key))),
            );
        }
        Some(self.0.next(false)?.and_then(|(key, _)| decoded::<K, _>(K::decode(key))))
    }
}

/// A multimap's keys, each with its values, in order if it has them sorted.
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Groups<'a, K, V, T: Transaction = ReadTransaction>(RawGroups<'a, T>, Types<(K, V)>);

impl<'a, K, V, T: Transaction> Groups<'a, K, V, T> {
    pub(super) fn new(open: &'a Open<'a, T>) -> Self {
        Self(RawGroups::new(open), PhantomData)
    }
}

impl<'a, K: Storable, V: Storable, T: Transaction> Iterator for Groups<'a, K, V, T> {
    type Item = Result<(K::Output<'a>, Values<'a, V, T>)>;

    fn next(&mut self) -> Option<Self::Item> {
        let group = self.0.next(true)?;
        Some(
            group.and_then(|(key, scan)| {
                Ok((decoded::<K, _>(K::decode(key))?, self.0.values(scan)))
            }),
        )
    }
}

/// A table's pairs, those of one key together, in whatever order its layout keeps.
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Pairs<'a, K, V, T: Transaction = ReadTransaction> {
    groups: RawGroups<'a, T>,
    group: Option<Group<'a, Values<'a, V, T>>>,
    types: Types<K>,
}

impl<'a, K, V, T: Transaction> Pairs<'a, K, V, T> {
    pub(super) fn new(open: &'a Open<'a, T>) -> Self {
        Self { groups: RawGroups::new(open), group: None, types: PhantomData }
    }
}

impl<'a, K: Storable, V: Storable, T: Transaction> Iterator for Pairs<'a, K, V, T> {
    type Item = Result<(K::Output<'a>, V::Output<'a>)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some((key, values)) = &mut self.group
                && let Some(value) = values.next()
            {
                return Some(pair::<K, V>(key, value));
            }
            if let Err(error) = self.start_group()? {
                return Some(Err(error));
            }
        }
    }

    #[inline]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(mut self, mut folded: B, mut step: F) -> B {
        loop {
            if let Some((key, values)) = self.group.take() {
                folded =
                    values.fold(folded, |folded, value| step(folded, pair::<K, V>(&key, value)));
            }
            match self.start_group() {
                Some(Ok(())) => {}
                Some(Err(error)) => folded = step(folded, Err(error)),
                None => return folded,
            }
        }
    }
}

impl<K, V: Storable, T: Transaction> Pairs<'_, K, V, T> {
    #[inline(never)]
    fn start_group(&mut self) -> Option<Result<()>> {
        Some(self.groups.next(true)?.map(|(key, scan)| match &mut self.group {
            Some(group) => {
                group.0 = key;
                group.1.restart(scan);
            }
            none => *none = Some((key, self.groups.values(scan))),
        }))
    }
}

#[inline(always)]
#[allow(clippy::ptr_arg, reason = "a borrowed key outlives the reference to it")]
fn pair<'a, K: Storable, V: Storable>(
    key: &Cow<'a, [u8]>,
    value: Result<V::Output<'a>>,
) -> Result<(K::Output<'a>, V::Output<'a>)> {
    let value = value?;
    let key = match key {
        Cow::Borrowed(bytes) => K::decode(Cow::Borrowed(bytes)),
        Cow::Owned(bytes) => K::decode_copied(bytes),
    };
    Ok((decoded::<K, _>(key)?, value))
}

macro_rules! table_iterator {
    ($Iterator:ident<$($Type:ident),+>) => {
        impl<$($Type: Storable,)+ T: Transaction> FusedIterator for $Iterator<'_, $($Type,)+ T> {}

        impl<$($Type,)+ T: Transaction> fmt::Debug for $Iterator<'_, $($Type,)+ T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($Iterator)).finish_non_exhaustive()
            }
        }
    };
}

table_iterator!(Keys<K>);
table_iterator!(Groups<K, V>);
table_iterator!(Pairs<K, V>);
