//! Iterators over a whole table.

use std::borrow::Cow;
use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::walk::{Cursor, Started, Unit, Walk};
use super::{Open, Types, Values};
use crate::error::Result;
use crate::source::Group;
use crate::storable::{Storable, decoded};
use crate::transaction::{ReadTransaction, Transaction};

/// A table's keys, in order if it has them sorted. Its size hint is as that of [`Pairs`].
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Keys<'a, K, T: Transaction = ReadTransaction>(
    pub(super) Walk<'a, T>,
    pub(super) Types<K>,
);

impl<'a, K, T: Transaction> Keys<'a, K, T> {
    pub(super) fn new(open: &Open<'a, T>) -> Self {
        Self(Walk::new(open, Unit::Key), PhantomData)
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
        Some(self.0.next(Unit::Key, false)?.and_then(|(key, _)| decoded::<K, _>(K::decode(key))))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint(0)
    }
}

/// A multimap's keys, each with its values, in order if it has them sorted. Its size hint is as that of [`Pairs`].
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Groups<'a, K, V, T: Transaction = ReadTransaction>(
    pub(super) Walk<'a, T>,
    pub(super) Types<(K, V)>,
);

impl<'a, K, V, T: Transaction> Groups<'a, K, V, T> {
    pub(super) fn new(open: &Open<'a, T>) -> Self {
        Self(Walk::new(open, Unit::Key), PhantomData)
    }
}

impl<'a, K: Storable, V: Storable, T: Transaction> Iterator for Groups<'a, K, V, T> {
    type Item = Result<(K::Output<'a>, Values<'a, V, T>)>;

    fn next(&mut self) -> Option<Self::Item> {
        let group = self.0.next(Unit::Key, true)?;
        Some(
            group.and_then(|(key, scan)| {
                Ok((decoded::<K, _>(K::decode(key))?, self.0.values(scan)))
            }),
        )
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint(0)
    }
}

/// A table's pairs, those of one key together, in whatever order its layout keeps.
///
/// Its size hint is exact, unless a read fails or it has been [split](Self::split).
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Pairs<'a, K, V, T: Transaction = ReadTransaction> {
    pub(super) walk: Walk<'a, T>,
    pub(super) group: Option<Group<'a, Values<'a, V, T>>>,
    /// How many values the group's key has.
    group_len: u64,
    types: Types<K>,
}

impl<'a, K, V, T: Transaction> Pairs<'a, K, V, T> {
    pub(super) fn new(open: &Open<'a, T>) -> Self {
        Self::of(Walk::new(open, Unit::Pair))
    }

    pub(super) fn of(walk: Walk<'a, T>) -> Self {
        Self { walk, group: None, group_len: 0, types: PhantomData }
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
            if !self.start_group_at_hand()
                && let Err(error) = self.start_group()?
            {
                return Some(Err(error));
            }
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.walk.size_hint(self.started().left)
    }

    #[inline]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(mut self, mut folded: B, mut step: F) -> B {
        loop {
            if let Some((key, values)) = self.group.take() {
                folded =
                    values.fold(folded, |folded, value| step(folded, pair::<K, V>(&key, value)));
            }
            while let Some((key, values)) = self.walk.next_at_hand::<V>() {
                folded = values.iter().fold(folded, |folded, value| {
                    let value = decoded::<V, _>(V::decode(Cow::Borrowed(value)));
                    step(folded, pair::<K, V>(&Cow::Borrowed(key), value))
                });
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
    pub(super) fn started(&self) -> Started {
        let left = self.group.as_ref().map_or(0, |(_, values)| values.len());
        Started { values: self.group_len, left }
    }

    /// Most keys have few values, so what it costs to start on one decides the speed of a scan.
    #[inline(always)]
    fn start_group_at_hand(&mut self) -> bool {
        let Some(group) = &mut self.group else { return false };
        let Some((key, values)) = self.walk.next_at_hand::<V>() else { return false };
        self.group_len = values.len() as u64;
        group.0 = Cow::Borrowed(key);
        group.1.restart_with(values.as_flattened());
        true
    }

    #[inline(never)]
    pub(super) fn start_group(&mut self) -> Option<Result<()>> {
        Some(self.walk.next(Unit::Pair, true)?.map(|(key, scan)| {
            self.group_len = T::scan_len(&scan);
            match &mut self.group {
                Some(group) => {
                    group.0 = key;
                    group.1.restart(scan);
                }
                none => *none = Some((key, self.walk.values(scan))),
            }
        }))
    }
}

/// A map's values, in the order of its keys. Its size hint is as that of [`Pairs`].
#[must_use = "iterators do nothing unless they are consumed"]
pub struct MapValues<'a, V, T: Transaction = ReadTransaction>(
    pub(super) Walk<'a, T>,
    pub(super) Types<V>,
);

impl<'a, V, T: Transaction> MapValues<'a, V, T> {
    pub(super) fn new(open: &Open<'a, T>) -> Self {
        Self(Walk::new(open, Unit::Key), PhantomData)
    }
}

impl<'a, V: Storable, T: Transaction> Iterator for MapValues<'a, V, T> {
    type Item = Result<V::Output<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        match self.0.next(Unit::Key, true)? {
            Ok((_, scan)) => self.0.values::<V>(scan).next(),
            Err(error) => Some(Err(error)),
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint(0)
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
table_iterator!(MapValues<V>);
