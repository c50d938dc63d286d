//! Iteration over the bins, the cuckoo tables and the queue, in that order.

use std::iter::{Chain, Flatten, FusedIterator};
use std::{fmt, slice, vec};

use super::table::Table;
use crate::collections::cuckoo::Waiting;

type Borrowed<'a, T> = Flatten<slice::Iter<'a, T>>;
type Owned<T> = Flatten<vec::IntoIter<T>>;
type BorrowedSlots<'a, T> = Chain<Borrowed<'a, Vec<T>>, Borrowed<'a, Option<T>>>;
type OwnedSlots<T> = Chain<Owned<Vec<T>>, Owned<Option<T>>>;

/// The entries of a [`BackyardMap`](super::BackyardMap) or a [`CuckooMap`](super::CuckooMap).
pub struct Iter<'a, K, V> {
    placed: BorrowedSlots<'a, (K, V)>,
    waiting: Borrowed<'a, Option<Waiting<(K, V)>>>,
    left: usize,
}

/// The entries moved out of a [`BackyardMap`](super::BackyardMap) or a
/// [`CuckooMap`](super::CuckooMap).
pub struct IntoIter<K, V> {
    placed: OwnedSlots<(K, V)>,
    waiting: Owned<Option<Waiting<(K, V)>>>,
    left: usize,
}

impl<K, V, S> Table<K, V, S> {
    pub fn iter(&self) -> Iter<'_, K, V> {
        let in_bins = self.placed.bins.entries.iter().flatten();
        Iter {
            placed: in_bins.chain(self.placed.nests.iter().flatten()),
            waiting: self.mover.queue().nodes().iter().flatten(),
            left: self.len,
        }
    }

    pub fn into_entries(self) -> IntoIter<K, V> {
        let in_bins = self.placed.bins.entries.into_iter().flatten();
        IntoIter {
            placed: in_bins.chain(self.placed.nests.into_iter().flatten()),
            waiting: self.mover.into_queue().into_nodes().into_iter().flatten(),
            left: self.len,
        }
    }
}

impl<'a, K, V> Iterator for Iter<'a, K, V> {
    type Item = (&'a K, &'a V);

    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        let (key, value) = self.placed.next().or_else(|| Some(&self.waiting.next()?.entry))?;
        Some((key, value))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<K, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        self.placed.next().or_else(|| Some(self.waiting.next()?.entry))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<K, V> ExactSizeIterator for Iter<'_, K, V> {}
impl<K, V> ExactSizeIterator for IntoIter<K, V> {}
impl<K, V> FusedIterator for Iter<'_, K, V> {}
impl<K, V> FusedIterator for IntoIter<K, V> {}

impl<K, V> fmt::Debug for Iter<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").field("left", &self.left).finish()
    }
}

impl<K, V> fmt::Debug for IntoIter<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IntoIter").field("left", &self.left).finish()
    }
}
