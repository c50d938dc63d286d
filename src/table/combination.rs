//! The intersection, union or difference of several keys' values.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::{Chunk, Open, Types};
use crate::combine::{Combiner, Operation};
use crate::error::Result;
use crate::source::Source;
use crate::storable::{Storable, decoded};
use crate::transaction::ReadTransaction;

/// The intersection, union or difference of several keys' values: each value once, and in order if
/// the table has sorted values. It finds them as it goes, and ends after the first failure to read.
/// `Source` is a [hidden trait](crate::Transaction#hidden-traits).
///
/// ```
/// use sheafdb::{Database, MultimapDef};
///
/// const TAGS: MultimapDef<&str, u64> = MultimapDef::new("tags").sorted_values();
/// # let db = Database::in_memory()?;
/// let txn = db.begin_write()?;
/// let mut tags = txn.open_multimap(TAGS)?;
/// tags.extend([("cat", 1), ("cat", 2), ("cat", 3), ("dog", 2), ("dog", 4)])?;
///
/// let only_cats: Vec<u64> = tags.difference("cat", ["dog"])?.collect::<Result<_, _>>()?;
/// assert_eq!(only_cats, [1, 3]);
/// assert_eq!(tags.union(["cat", "dog"])?.count_values()?, 4);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Combination<'a, V, T: Source = ReadTransaction> {
    /// None after the end.
    combiner: Option<Combiner<'a, T>>,
    width: Option<usize>,
    /// Values that have been found, as they are stored, and where each ends unless `width` tells.
    bytes: Vec<u8>,
    ends: Vec<u32>,
    /// How many of them there are, and how many have been returned.
    len: usize,
    taken: usize,
    types: Types<V>,
}

impl<'a, V: Storable, T: Source> Combination<'a, V, T> {
    pub(super) fn new<'k, K: Storable>(
        open: &Open<'a, T>,
        operation: Operation,
        keys: impl IntoIterator<Item = K::Input<'k>>,
    ) -> Result<Self> {
        let keys = keys.into_iter().map(|key| K::encode(key).as_ref().to_vec());
        let combiner = Combiner::new(open.txn, &open.table, &open.sizes, operation, keys)?;
        let bytes = Vec::new();
        let ends = Vec::new();
        let width = open.sizes.value_width;
        Ok(Self {
            combiner: Some(combiner),
            width,
            bytes,
            ends,
            len: 0,
            taken: 0,
            types: PhantomData,
        })
    }

    /// How many values are left. It has to find them, but is quicker than iterating.
    pub fn count_values(self) -> Result<u64> {
        let found = (self.len - self.taken) as u64;
        self.combiner.map_or(Ok(found), |combiner| Ok(found + combiner.count()?))
    }

    /// The next few values, side by side: the fastest way to read many of a fixed width. Those of
    /// varying length come one to a chunk.
    pub fn next_chunk(&mut self) -> Option<Result<Chunk<'a, V>>> {
        Some(self.fill()?.map(|()| {
            let Some(width) = self.width else {
                return Chunk::new(self.take_bytes().to_vec().into(), 1, None);
            };
            self.bytes.drain(..self.taken * width);
            let len = self.len - std::mem::replace(&mut self.taken, self.len);
            Chunk::new(std::mem::take(&mut self.bytes).into(), len, self.width)
        }))
    }

    /// Makes sure that there is a value to take, unless there are no more.
    #[inline(always)]
    fn fill(&mut self) -> Option<Result<()>> {
        if self.taken < self.len { Some(Ok(())) } else { self.refill() }
    }

    fn refill(&mut self) -> Option<Result<()>> {
        let next = self.combiner.as_mut()?.next_stored().transpose();
        if !matches!(next, Some(Ok(_))) {
            self.combiner = None;
        }
        Some(next?.map(|(bytes, ends)| {
            self.len = self.width.map_or(ends.len(), |width| bytes.len() / width);
            self.taken = 0;
            self.bytes = bytes;
            self.ends = ends;
        }))
    }

    #[inline(always)]
    fn take_bytes(&mut self) -> &[u8] {
        let end_of = |count: usize| match self.width {
            Some(width) => count * width,
            None => count.checked_sub(1).map_or(0, |last| self.ends[last] as usize),
        };
        let bytes = &self.bytes[end_of(self.taken)..end_of(self.taken + 1)];
        self.taken += 1;
        bytes
    }
}

impl<'a, V: Storable, T: Source> Iterator for Combination<'a, V, T> {
    type Item = Result<V::Output<'a>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        Some(self.fill()?.and_then(|()| decoded::<V, _>(V::decode_copied(self.take_bytes()))))
    }
}

impl<V: Storable, T: Source> FusedIterator for Combination<'_, V, T> {}

impl<V, T: Source> fmt::Debug for Combination<'_, V, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Combination").finish_non_exhaustive()
    }
}
