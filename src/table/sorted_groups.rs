//! Sorted keys, each with what it leads to.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::{Open, Sorted, Types, Values};
use crate::error::Result;
use crate::source::Source;
use crate::storable::{Prefixed, Storable, decoded};
use crate::transaction::ReadTransaction;

type Group<'a, K, V, T> = (<K as Storable>::Output<'a>, Values<'a, V, T>);

/// Looks up the key that comes after `skipped` others from one end.
fn next_group<'a, K: Storable, V: Storable, T: Source>(
    keys: &mut Sorted<'a, K, T>,
    open: &Open<'a, T>,
    (skipped, from_back): (usize, bool),
) -> Option<Result<Group<'a, K, V, T>>> {
    let group = keys
        .next_bytes(skipped, from_back)?
        .and_then(|key| Ok((K::decode_copied(key), open.values_of_listed(key)?)));
    let group = group.inspect_err(|_| keys.narrow(0..0));
    Some(group.and_then(|(key, values)| Ok((decoded::<K, _>(key)?, values))))
}

macro_rules! sorted_groups {
    ($(#[$doc:meta])* $Iterator:ident, $Item:ty, |$values:ident| $item:expr) => {
        $(#[$doc])*
        ///
        /// It runs from both ends and skips as [`Sorted`] does. Each key that it returns costs a lookup.
        /// `Source` is a [hidden trait](crate::Transaction#hidden-traits).
        #[must_use = "iterators do nothing unless they are consumed"]
        pub struct $Iterator<'a, K, V, T: Source = ReadTransaction> {
            keys: Sorted<'a, K, T>,
            open: Open<'a, T>,
            types: Types<V>,
        }

        impl<'a, K: Storable, V: Storable, T: Source> $Iterator<'a, K, V, T> {
            pub(super) fn new(keys: Sorted<'a, K, T>, open: Open<'a, T>) -> Self {
                Self { keys, open, types: PhantomData }
            }

            /// As [`Sorted::with_prefix`], for the keys.
            pub fn with_prefix(self, prefix: K::Prefix<'_>) -> Result<Self>
            where
                K: Prefixed,
            {
                Ok(Self::new(self.keys.with_prefix(prefix)?, self.open))
            }

            /// As [`Sorted::seek`], for the keys.
            pub fn seek(&mut self, key: K::Input<'_>) -> Result<()> {
                self.keys.seek(key)
            }

            /// How many keys are left. Takes constant time.
            pub fn len(&self) -> u64 {
                self.keys.len()
            }

            /// Whether no keys are left.
            pub fn is_empty(&self) -> bool {
                self.keys.is_empty()
            }

            fn take_one(&mut self, step: (usize, bool)) -> Option<<Self as Iterator>::Item> {
                let group = next_group::<K, V, T>(&mut self.keys, &self.open, step)?;
                Some(group.and_then(|(key, $values)| Ok((key, $item))))
            }
        }

        impl<'a, K: Storable, V: Storable, T: Source> Iterator for $Iterator<'a, K, V, T> {
            type Item = Result<(K::Output<'a>, $Item)>;

            fn next(&mut self) -> Option<Self::Item> {
                self.nth(0)
            }

            fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
                self.take_one((skipped, false))
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.keys.size_hint()
            }
        }

        impl<K: Storable, V: Storable, T: Source> DoubleEndedIterator for $Iterator<'_, K, V, T> {
            fn next_back(&mut self) -> Option<Self::Item> {
                self.nth_back(0)
            }

            fn nth_back(&mut self, skipped: usize) -> Option<Self::Item> {
                self.take_one((skipped, true))
            }
        }

        impl<K: Storable, V: Storable, T: Source> FusedIterator for $Iterator<'_, K, V, T> {}

        impl<K: Storable, V: Storable, T: Source> fmt::Debug for $Iterator<'_, K, V, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($Iterator)).field("len", &self.len()).finish_non_exhaustive()
            }
        }
    };
}

sorted_groups! {
    /// Some of a multimap's sorted keys in order, each with its values.
    SortedGroups, Values<'a, V, T>, |values| values
}

sorted_groups! {
    /// Some of a map's sorted keys in order, each with its value.
    SortedPairs, V::Output<'a>, |values| { values }.next().expect("a listed key has a value")?
}
