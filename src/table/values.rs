//! One key's values, singly or in chunks.

use std::borrow::Cow;
use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::Types;
use crate::error::Result;
use crate::simd::prefetch;
use crate::source::Source;
use crate::storable::{Storable, decoded};
use crate::transaction::ReadTransaction;

/// A loop that takes values one by one runs too few of them ahead to hide the waits for memory.
const LOOKAHEAD_BYTES: usize = 1024;

/// The values of one key, in order if the table has them sorted. It ends after the first failure to read.
///
/// Its size hint is exact, unless a read fails. `Source` is a [hidden trait](crate::Transaction#hidden-traits).
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Values<'t, V, T: Source = ReadTransaction> {
    rest: Chunks<'t, V, T>,
    /// The values that have been fetched and not yet returned.
    chunk: Chunk<'t, V>,
    /// A chunk of a type with a fixed width, and how many of its bytes have been returned.
    /// A loop over it changes only that number.
    plain: Cow<'t, [u8]>,
    returned: usize,
}

impl<'t, V: Storable, T: Source> Values<'t, V, T> {
    #[inline(always)]
    pub(super) fn new(txn: &'t T, scan: T::Scan, width: Option<usize>) -> Self {
        Self {
            rest: Chunks { txn, scan, width, first: None, has_failed: false },
            chunk: Chunk::EMPTY,
            plain: Cow::Borrowed(&[]),
            returned: 0,
        }
    }

    /// Goes on with another key's values, once these have ended.
    #[inline(always)]
    pub(super) fn restart(&mut self, scan: T::Scan) {
        self.rest.scan = scan;
        self.rest.has_failed = false;
    }

    /// The same with values that are all at hand. Their type has a fixed width.
    #[inline(always)]
    pub(super) fn restart_with(&mut self, values: &'t [u8]) {
        self.plain = Cow::Borrowed(values);
        self.returned = 0;
    }

    #[inline(always)]
    fn next_after(&mut self, returned: &mut usize) -> Option<Result<V::Output<'t>>> {
        loop {
            if let Some(width) = fixed_width::<V>()
                && let range = (*returned..*returned + width)
                && let Some(bytes) = self.plain.get(range.clone())
            {
                *returned = range.end;
                // What lies behind a small set is of no use, and would take a place among the loads.
                if let Some(later) = self.plain.get(range.start + LOOKAHEAD_BYTES) {
                    prefetch(later);
                }
                return Some(decoded::<V, _>(match self.plain {
                    Cow::Borrowed(bytes) => V::decode(bytes[range].into()),
                    Cow::Owned(_) => V::decode_copied(bytes),
                }));
            }
            if fixed_width::<V>().is_some() {
                // The caller's registers are for the loop above.
                std::hint::cold_path();
            }
            if self.chunk.len > 0 {
                return Some(self.chunk.take_first());
            }
            match self.rest.fetch()? {
                // A wide value that was copied is handed over, and not copied again.
                Ok(Chunk { bytes, len, .. })
                    if fixed_width::<V>().is_some_and(|width| len > 1 || width <= 16) =>
                {
                    self.plain = bytes;
                    *returned = 0;
                }
                Ok(chunk) => self.chunk = chunk,
                Err(error) => return Some(Err(error)),
            }
        }
    }

    /// Passes over the first `count` values, a chunk at a time. None has been taken yet.
    pub(super) fn pass_over(&mut self, mut count: usize) -> Result<()> {
        while count > 0
            && let Some(mut chunk) = self.rest.fetch().transpose()?
        {
            let passed = count.min(chunk.len);
            count -= passed;
            chunk.start += passed * chunk.width;
            chunk.len -= passed;
            self.chunk = chunk;
        }
        Ok(())
    }

    /// How many values are left. Takes constant time.
    #[inline]
    pub fn len(&self) -> u64 {
        (self.chunk.len + self.plain_len()) as u64 + self.rest.unread()
    }

    #[inline(always)]
    fn plain_len(&self) -> usize {
        fixed_width::<V>().map_or(0, |width| (self.plain.len() - self.returned) / width)
    }

    /// Whether no values are left.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The values that are left, in contiguous chunks: the fastest way to read many.
    ///
    /// A chunk of fixed-width values holds up to some thousands; values of varying length come one
    /// to a chunk.
    #[inline(always)]
    pub fn chunks(self) -> Chunks<'t, V, T> {
        let first = match self.plain_len() {
            0 => self.chunk,
            len => Chunk { start: self.returned, ..Chunk::new(self.plain, len, V::WIDTH) },
        };
        Chunks { first: Some(first).filter(|chunk| chunk.len > 0), ..self.rest }
    }
}

impl<'t, V: Storable, T: Source> Iterator for Values<'t, V, T> {
    type Item = Result<V::Output<'t>>;

    /// Every way out stores `returned` last. The compiler then keeps it in a register across the
    /// caller's loop, which would otherwise wait for each store.
    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let mut returned = self.returned;
        let next = self.next_after(&mut returned);
        self.returned = returned;
        next
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len() as usize, Some(self.len() as usize))
    }

    /// Goes chunk by chunk, so that sums and the like compile to vector loops.
    #[inline]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(self, start: B, mut step: F) -> B {
        self.chunks().fold(start, |folded, chunk| match chunk {
            Ok(Chunk { bytes: Cow::Borrowed(bytes), start, len, width, .. }) => {
                split::<V>(&bytes[start..], len, width).fold(folded, |folded, value| {
                    step(folded, decoded::<V, _>(V::decode(value.into())))
                })
            }
            Ok(mut chunk) if chunk.len == 1 => step(folded, chunk.take_first()),
            Ok(chunk) => split::<V>(chunk.as_bytes(), chunk.len, chunk.width)
                .fold(folded, |folded, value| {
                    step(folded, decoded::<V, _>(V::decode_copied(value)))
                }),
            Err(error) => step(folded, Err(error)),
        })
    }
}

impl<V: Storable, T: Source> FusedIterator for Values<'_, V, T> {}

impl<V: Storable, T: Source> fmt::Debug for Values<'_, V, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Values").field("len", &self.len()).finish_non_exhaustive()
    }
}

/// One key's values in chunks. It ends after the first failure to read.
///
/// `Source` is a [hidden trait](crate::Transaction#hidden-traits).
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Chunks<'t, V, T: Source = ReadTransaction> {
    txn: &'t T,
    scan: T::Scan,
    /// None if each value is a chunk.
    width: Option<usize>,
    first: Option<Chunk<'t, V>>,
    has_failed: bool,
}

impl<'t, V: Storable, T: Source> Chunks<'t, V, T> {
    #[inline(always)]
    fn unread(&self) -> u64 {
        if self.has_failed { 0 } else { T::scan_len(&self.scan) }
    }

    #[inline(always)]
    fn fetch(&mut self) -> Option<Result<Chunk<'t, V>>> {
        let unread = Some(self.unread()).filter(|&unread| unread > 0)?;
        let bytes = self.txn.next_chunk(&mut self.scan).transpose()?;
        self.has_failed = bytes.is_err();
        let len = (unread - self.unread()) as usize;
        Some(bytes.map(|bytes| Chunk::new(bytes, len, self.width)))
    }
}

impl<'t, V: Storable, T: Source> Iterator for Chunks<'t, V, T> {
    type Item = Result<Chunk<'t, V>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.first.take().map(Ok).or_else(|| self.fetch())
    }
}

impl<V: Storable, T: Source> FusedIterator for Chunks<'_, V, T> {}

impl<V, T: Source> fmt::Debug for Chunks<'_, V, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chunks").finish_non_exhaustive()
    }
}

/// One or more whole values that lie side by side.
pub struct Chunk<'t, V> {
    bytes: Cow<'t, [u8]>,
    /// Where the values that are left start.
    start: usize,
    len: usize,
    width: usize,
    types: Types<V>,
}

#[inline(always)]
fn fixed_width<V: Storable>() -> Option<usize> {
    V::WIDTH.filter(|&width| width > 0)
}

/// The `len` values in `bytes`. The compiler sees their width where the type fixes it.
#[inline(always)]
fn split<V: Storable>(bytes: &[u8], len: usize, width: usize) -> impl Iterator<Item = &[u8]> {
    let width = fixed_width::<V>().unwrap_or(width);
    bytes.chunks_exact(width.max(1)).chain((width == 0 && len > 0).then_some(bytes))
}

impl<'t, V: Storable> Chunk<'t, V> {
    const EMPTY: Self =
        Self { bytes: Cow::Borrowed(&[]), start: 0, len: 0, width: 0, types: PhantomData };

    /// `len` values of `width` bytes or, without a width, one value.
    #[inline(always)]
    pub(super) fn new(bytes: Cow<'t, [u8]>, len: usize, width: Option<usize>) -> Self {
        Self { start: 0, len, width: width.unwrap_or(bytes.len()), bytes, types: PhantomData }
    }

    /// The values' stored bytes, with nothing between them and at no particular alignment.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    /// The number of values, which is never zero.
    #[inline]
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The values. One fails only if its bytes are not of its type, which integers always are.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Result<V::Output<'_>>> {
        split::<V>(self.as_bytes(), self.len, self.width)
            .map(|bytes| decoded::<V, _>(V::decode(bytes.into())))
    }

    #[inline(always)]
    fn take_first(&mut self) -> Result<V::Output<'t>> {
        let range = self.start..self.start + fixed_width::<V>().unwrap_or(self.width);
        self.start = range.end;
        self.len -= 1;
        decoded::<V, _>(match &mut self.bytes {
            &mut Cow::Borrowed(bytes) => V::decode(bytes[range].into()),
            Cow::Owned(bytes) if range.len() == bytes.len() => {
                V::decode(std::mem::take(bytes).into())
            }
            Cow::Owned(bytes) => V::decode_copied(&bytes[range]),
        })
    }
}

impl<V> fmt::Debug for Chunk<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chunk").field("len", &self.len).finish_non_exhaustive()
    }
}
