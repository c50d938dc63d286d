//! Reading sorted keys and values in order.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::{Bound, Range, RangeBounds};

use super::{Chunk, Types};
use crate::error::{ErrorKind, Result};
use crate::multimap::Schema;
use crate::order::{Order, Rank, Reader, SortForm, Sought, Unpacked};
use crate::source::Source;
use crate::storable::{Prefixed, Storable, decoded};
use crate::transaction::ReadTransaction;

/// Some of a key's sorted values, or of a table's sorted keys, in order. It ends after the first
/// failure to read.
///
/// It runs from both ends, so `rev`, `next` and `next_back` give the reverse order, the first and the
/// last. `nth`, `skip` and their counterparts from the back read nothing of what they pass.
///
/// Its size hint is exact, unless a read fails. `Source` is a [hidden trait](crate::Transaction#hidden-traits).
///
/// ```
/// use sheafdb::{Database, MultimapDef};
///
/// const VISITS: MultimapDef<&str, u64> = MultimapDef::new("visits").sorted_values();
/// # let db = Database::in_memory()?;
/// let txn = db.begin_write()?;
/// let mut visits = txn.open_multimap(VISITS)?;
/// visits.extend([40, 10, 50, 30, 20].map(|time| ("ada", time)))?;
///
/// let latest: Vec<u64> = visits.range("ada", ..50)?.rev().take(2).collect::<Result<_, _>>()?;
/// assert_eq!(latest, [40, 30]);
///
/// let mut times = visits.range("ada", ..)?;
/// times.seek(25)?;
/// assert_eq!((times.len(), times.next().transpose()?), (3, Some(30)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "iterators do nothing unless they are consumed"]
pub struct Sorted<'t, X, T: Source = ReadTransaction> {
    txn: &'t T,
    reader: Reader<T::Set>,
    /// `"key"` or `"value"`.
    what: &'static str,
    types: Types<X>,
}

impl<'t, X: Storable, T: Source> Sorted<'t, X, T> {
    #[inline]
    pub(super) fn new(txn: &'t T, set: T::Set, order: Order, what: &'static str) -> Self {
        let len = T::set_len(&set);
        let reader = Reader::new(set, order, len);
        Self { txn, reader, what, types: PhantomData }
    }

    /// Where an item is in the whole set, or would be.
    #[inline]
    pub(super) fn rank(&self, item: X::Input<'_>) -> Result<Rank> {
        Ok(self.search(item)?.rank)
    }

    /// The same, for an item from which reading is going to start.
    #[inline]
    fn start_at(&mut self, item: X::Input<'_>) -> Result<Rank> {
        let sought = self.search(item)?;
        self.reader.expect(&sought);
        Ok(sought.rank)
    }

    #[inline]
    fn search(&self, item: X::Input<'_>) -> Result<Sought<T::Set>> {
        let item = X::encode(item);
        let mut buffer = Vec::new();
        self.txn.seek_in_set(self.reader.set(), self.sort_form(item.as_ref(), &mut buffer)?)
    }

    #[inline(always)]
    fn sort_form<'a>(&self, bytes: &'a [u8], buffer: &'a mut Vec<u8>) -> Result<SortForm<'a>> {
        let order = self.reader.order();
        match (order.sort_form(bytes, buffer), order.width()) {
            (Some(form), _) => Ok(form),
            (None, Some(expected)) => {
                Err(ErrorKind::WrongWidth { what: self.what, expected, found: bytes.len() }.into())
            }
            (None, None) => Err(Schema::unsortable(self.what)),
        }
    }

    /// For each bound, the greatest of the whole set that is not above it.
    pub(super) fn floors<'b>(
        &self,
        bounds: impl Iterator<Item = X::Input<'b>>,
    ) -> Result<Vec<Option<X::Output<'t>>>> {
        let set = self.reader.set();
        let order = self.reader.order();
        let mut forms = Unpacked::with_capacity(order.domain(), bounds.size_hint().0);
        let mut buffer = Vec::new();
        for bound in bounds {
            forms.push(self.sort_form(X::encode(bound).as_ref(), &mut buffer)?);
        }
        let mut marks = vec![false; forms.len()];
        let mut found = Unpacked::with_capacity(order.domain(), forms.len());
        self.txn.floors_in_set(set, &forms, &mut marks, &mut found)?;
        let (bytes, ends) = order.restore(found).ok_or_else(|| self.txn.malformed_set(set))?;
        let mut ends = ends.into_iter();
        let mut floors = Vec::with_capacity(marks.len());
        let mut start = 0;
        for has_floor in marks {
            if !has_floor {
                floors.push(None);
                continue;
            }
            let end = ends.next().map_or(start + order.width().unwrap_or(0), |end| end as usize);
            floors.push(Some(decoded::<X, _>(X::decode_copied(&bytes[start..end]))?));
            start = end;
        }
        Ok(floors)
    }

    #[inline]
    pub(super) fn within<'b>(mut self, bounds: impl RangeBounds<X::Input<'b>>) -> Result<Self>
    where
        X::Input<'b>: Clone,
    {
        let behind = |rank: Rank| rank.position + u32::from(rank.is_found);
        let start = match bounds.start_bound().cloned() {
            Bound::Included(item) => self.start_at(item)?.position,
            Bound::Excluded(item) => behind(self.start_at(item)?),
            Bound::Unbounded => 0,
        };
        let end = match bounds.end_bound().cloned() {
            Bound::Included(item) => behind(self.rank(item)?),
            Bound::Excluded(item) => self.rank(item)?.position,
            Bound::Unbounded => u32::MAX,
        };
        self.reader.narrow(start..end);
        Ok(self)
    }

    /// Keeps only those that start with `prefix`: some text, some bytes, or a tuple's first field.
    /// Takes constant time.
    ///
    /// # Errors
    ///
    /// `Unsortable` if raw bytes end within an integer, or within a field that is not a tuple's last.
    pub fn with_prefix(mut self, prefix: X::Prefix<'_>) -> Result<Self>
    where
        X: Prefixed,
    {
        let bounds = self.reader.order().prefix_bounds(X::encode_prefix(prefix).as_ref());
        let bounds = bounds.ok_or_else(|| ErrorKind::Unsortable {
            what: format!("{}s by this prefix", self.what),
            reason: "a prefix is the start of text or bytes, or a tuple's first fields",
        })?;
        let mut positions = [0, u32::MAX];
        for (position, bound) in positions.iter_mut().zip(bounds.iter()) {
            *position = self.txn.seek_in_set(self.reader.set(), bound)?.rank.position;
        }
        self.reader.narrow(positions[0]..positions[1]);
        Ok(self)
    }

    /// Skips all that are less than `target`, in constant time. It never goes back.
    ///
    /// # Errors
    ///
    /// `WrongWidth` or `Unsortable` if raw bytes are not of the table's type.
    pub fn seek(&mut self, target: X::Input<'_>) -> Result<()> {
        let position = self.start_at(target)?.position;
        self.reader.narrow(position..u32::MAX);
        Ok(())
    }

    /// How many are left. Takes constant time.
    #[inline]
    pub fn len(&self) -> u64 {
        self.reader.len()
    }

    /// Whether none are left.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The next few from the front, side by side: the fastest way to read many of a fixed width.
    /// Chunks start small after a skip, and grow. Those of varying length come one to a chunk.
    #[inline]
    pub fn next_chunk(&mut self) -> Option<Result<Chunk<'t, X>>> {
        let len = self.len();
        let width = self.reader.order().width();
        let bytes = self.reader.next_chunk(self.txn).transpose()?;
        Some(bytes.map(|bytes| Chunk::new(bytes.into(), (len - self.len()) as usize, width)))
    }

    /// The stored bytes of the one that comes after `skipped` others from one end.
    #[inline(always)]
    pub(super) fn next_bytes(&mut self, skipped: usize, from_back: bool) -> Option<Result<&[u8]>> {
        if skipped > 0 {
            let left = self.reader.left();
            let skipped = u32::try_from(skipped).unwrap_or(u32::MAX);
            self.reader.narrow(match from_back {
                true => 0..left.end.saturating_sub(skipped),
                false => left.start.saturating_add(skipped)..u32::MAX,
            });
        }
        self.reader.next(self.txn, from_back).transpose()
    }

    /// The one at `position` in the whole set, without unpacking its neighbours.
    pub(super) fn only(mut self, position: u64) -> Result<Option<X::Output<'t>>> {
        let position = u32::try_from(position).unwrap_or(u32::MAX);
        self.reader.narrow(position..position.saturating_add(1));
        self.next().transpose()
    }

    /// The positions in the whole set of those that are left.
    pub(super) fn positions(&self) -> Range<u32> {
        self.reader.left()
    }

    /// Leaves out what lies outside `positions`.
    pub(super) fn narrow(&mut self, positions: Range<u32>) {
        self.reader.narrow(positions);
    }

    #[inline(always)]
    fn take_one(&mut self, skipped: usize, from_back: bool) -> Option<Result<X::Output<'t>>> {
        Some(
            self.next_bytes(skipped, from_back)?
                .and_then(|bytes| decoded::<X, _>(X::decode_copied(bytes))),
        )
    }
}

impl<'t, X: Storable, T: Source> Iterator for Sorted<'t, X, T> {
    type Item = Result<X::Output<'t>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.take_one(0, false)
    }

    #[inline]
    fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
        self.take_one(skipped, false)
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len() as usize, Some(self.len() as usize))
    }
}

impl<X: Storable, T: Source> DoubleEndedIterator for Sorted<'_, X, T> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.take_one(0, true)
    }

    #[inline]
    fn nth_back(&mut self, skipped: usize) -> Option<Self::Item> {
        self.take_one(skipped, true)
    }
}

impl<X: Storable, T: Source> FusedIterator for Sorted<'_, X, T> {}

impl<X: Storable, T: Source> fmt::Debug for Sorted<'_, X, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sorted").field("len", &self.len()).finish_non_exhaustive()
    }
}
