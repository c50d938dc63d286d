//! Reading a key's values in the order in which they lie, or in sorted order.

use std::borrow::Cow;

use super::items::Item;
use super::keys::{FORM_AT, KeyShape, get_offset, read_key};
use super::set::{ARRAY, INLINE, LOW_BITS, OWNED_ARRAY, PLACE_AT, SIZES_AT, Set};
use super::{Cursor, Packing, Table, sorted_values};
use crate::bytes::{array_at, get_u32};
use crate::dictionary::{Entry, Shape};
use crate::error::Result;
use crate::order::{Order, Reader};
use crate::sorted::SortedSet;
use crate::storage::{Loads, Offset, Space};

/// A walk loads so much of each key's values ahead. The processor finds the rest by itself.
const MOST_LOADED_BYTES: u64 = 1024;

/// The values of one key that have not been read yet.
pub enum Scan {
    Array(ArrayScan),
    Sorted(SortedScan),
}

/// A scan is moved often, so it is kept small: most sets are one chunk, and need no reader kept.
pub struct SortedScan {
    set: SortedSet,
    order: Order,
    left: u32,
    reader: Option<Box<Reader<SortedSet>>>,
}

impl SortedScan {
    pub(super) fn len(&self) -> u64 {
        self.left.into()
    }

    #[inline(never)]
    fn next_chunk(&mut self, space: &impl Space) -> Result<Option<Vec<u8>>> {
        if let Some(reader) = &mut self.reader {
            let chunk = reader.next_chunk(space);
            self.left = reader.len() as u32;
            return chunk;
        }
        let mut reader = Reader::of_all(self.set, self.order.clone(), self.left);
        let chunk = reader.next_chunk(space);
        self.left = reader.len() as u32;
        if self.left > 0 {
            self.reader = Some(Box::new(reader));
        }
        chunk
    }
}

impl Scan {
    #[inline(always)]
    pub fn len(&self) -> u64 {
        match self {
            Self::Array(scan) => scan.len(),
            Self::Sorted(scan) => scan.left.into(),
        }
    }

    /// Where the next chunk starts, or what leads to it.
    pub(super) fn position(&self) -> Offset {
        match self {
            Self::Array(scan) => scan.spans[usize::from(scan.spans[0].1 == 0)].0,
            Self::Sorted(scan) => scan.set.at,
        }
    }

    /// All that is left, if that is one [chunk](Self::next_chunk) in a page at hand, as for most keys.
    #[inline(always)]
    pub(crate) fn take_rest<'a>(&mut self, space: &'a impl Space) -> Option<&'a [u8]> {
        match self {
            Self::Array(scan) => scan.take_rest(space),
            Self::Sorted(_) => None,
        }
    }

    /// Some whole fixed-width values side by side, or else one value.
    #[inline(always)]
    pub(crate) fn next_chunk<'a>(
        &mut self,
        space: &'a impl Space,
    ) -> Result<Option<Cow<'a, [u8]>>> {
        match self {
            Self::Array(scan) => scan.next_chunk(space),
            Self::Sorted(scan) => Ok(scan.next_chunk(space)?.map(Cow::Owned)),
        }
    }
}

#[derive(Clone, Copy)]
pub struct ArrayScan {
    /// Where they are: in the old array, and in the new one.
    spans: [(Offset, u64); 2],
    count: u64,
    live_bytes: u64,
    packing: Packing,
}

impl ArrayScan {
    #[inline(always)]
    pub fn len(&self) -> u64 {
        self.count
    }

    /// The room that all of the key's values need in an array.
    pub(super) fn live_bytes(&self) -> u64 {
        self.live_bytes
    }

    /// Of `count` values that lie side by side from `at`.
    #[inline(always)]
    pub(super) fn of_span(at: Offset, count: u32, width: u32) -> Self {
        let bytes = u64::from(count) * u64::from(width);
        let spans = [(Offset::NONE, 0), (at, bytes)];
        Self { spans, count: count.into(), live_bytes: bytes, packing: Packing::Fixed(width) }
    }

    #[inline(always)]
    fn take_rest<'a>(&mut self, space: &'a impl Space) -> Option<&'a [u8]> {
        let ([(_, 0), (at, len @ 1..)], Packing::Fixed(_)) = (self.spans, self.packing) else {
            return None;
        };
        let rest = space.part_at_hand(at, len as usize)?;
        self.spans[1].1 = 0;
        self.count = 0;
        Some(rest)
    }

    #[inline]
    fn next_chunk<'a>(&mut self, space: &'a impl Space) -> Result<Option<Cow<'a, [u8]>>> {
        while self.count > 0 {
            let (at, len) = &mut self.spans[usize::from(self.spans[0].1 == 0)];
            let (chunk, values, consumed) = match self.packing {
                Packing::Fixed(width) => {
                    let span = space.span(*at, *len)?;
                    let width = width as usize;
                    let (chunk, values) = match span.len() {
                        // Most arrays are one span, and a division is slow.
                        whole if whole as u64 == self.count * width as u64 => {
                            (Cow::Borrowed(span), self.count as usize)
                        }
                        part => match part / width {
                            0 => (space.read(*at, width)?, 1),
                            values => (Cow::Borrowed(&span[..values * width]), values),
                        },
                    };
                    (Some(chunk), values as u64, (values * width) as u64)
                }
                Packing::Varied => match Item::read(space, *at, *len)? {
                    item if item.is_hole => (None, 0, item.len()),
                    item => (
                        Some(space.read(*at + item.prefix_len, item.value_len as usize)?),
                        1,
                        item.len(),
                    ),
                },
                _ => (Some(space.read(*at, *len as usize)?), 1, *len),
            };
            *at = *at + consumed;
            *len = len.saturating_sub(consumed);
            self.count = self.count.saturating_sub(values);
            if chunk.is_some() {
                return Ok(chunk);
            }
        }
        Ok(None)
    }
}

impl Table {
    #[inline(always)]
    pub(super) fn scan_of(&self, set: &Set) -> Scan {
        let spans = match self.packing {
            Packing::Varied => set.varied_spans(u64::MAX),
            _ => set.fixed_spans(set.used),
        };
        Scan::Array(ArrayScan {
            spans,
            count: set.count.into(),
            live_bytes: set.live,
            packing: self.packing,
        })
    }

    #[inline(always)]
    fn scan_of_sorted(&self, set: SortedSet) -> Scan {
        Scan::Sorted(SortedScan {
            set,
            order: self.value_order().clone(),
            left: set.count,
            reader: None,
        })
    }

    #[inline(always)]
    pub(super) fn scan_of_entry(
        &self,
        space: &impl Space,
        at: Offset,
        entry: &Entry,
    ) -> Result<Scan> {
        match self.word_array(space, at, entry) {
            Some(array) => Ok(array.scan()),
            None => self.scan_of_any_entry(space, at, entry),
        }
    }

    #[inline(never)]
    fn scan_of_any_entry(&self, space: &impl Space, at: Offset, entry: &Entry) -> Result<Scan> {
        Ok(match &self.value_order {
            Some(order) => {
                self.scan_of_sorted(sorted_values::decode(space, order.domain(), at, entry)?)
            }
            None => self.scan_of(&self.decode_set(space, at, entry)?),
        })
    }

    #[inline]
    pub(super) fn empty_scan(&self) -> Scan {
        match &self.value_order {
            Some(order) => self.scan_of_sorted(SortedSet::empty(order.domain())),
            None => self.scan_of(&Set::EMPTY),
        }
    }

    /// A key's values; none if it is not there.
    #[inline(always)]
    pub(crate) fn scan(&self, space: &impl Space, key: &[u8]) -> Result<Scan> {
        if let (Some(key), Some(recent)) = (key.as_array(), self.has_short_path())
            && let Some(array) = self.find_word_array(recent, space, key)?
        {
            return Ok(array.scan());
        }
        self.scan_any(space, key)
    }

    #[inline(never)]
    fn scan_any(&self, space: &impl Space, key: &[u8]) -> Result<Scan> {
        if self.packing == Packing::Sorted {
            return Ok(self.scan_of_sorted(self.sorted_values(space, key)?));
        }
        if let Some(probe) = self.probe_key(space, self.key_signature(key))?
            && let Some((found, entry)) = self.find_key(space, &probe, key)?
        {
            return Ok(self.scan_of(&self.decode_set(space, found.at, entry)?));
        }
        Ok(self.empty_scan())
    }

    /// The next key in the order of the key table, and its values.
    #[inline(always)]
    pub(crate) fn next_key<'a>(
        &self,
        space: &'a impl Space,
        cursor: &mut Cursor,
    ) -> Result<Option<(Cow<'a, [u8]>, Scan)>> {
        let Some(at) = self.keys.next_entry::<KeyShape>(space, cursor)? else {
            return Ok(None);
        };
        let entry = space.block(at)?;
        Ok(Some((read_key(space, entry)?, self.scan_of_entry(space, at, entry)?)))
    }

    /// Loads the start of the next keys' values together. It is called before each [`Self::next_key`].
    #[inline]
    pub(crate) fn load_upcoming(&self, space: &impl Space, cursor: &mut Cursor) -> Result<()> {
        if !self.keys.upcoming_entries::<KeyShape>(space, cursor)?.is_empty() {
            self.load_values(space, cursor);
        }
        Ok(())
    }

    /// Where an entry leads and about how many bytes lie there, for much less than decoding it costs.
    #[inline(always)]
    pub(super) fn likely_bytes(&self, entry: &Entry) -> (Offset, u64) {
        let form = entry[FORM_AT] & !LOW_BITS;
        let class = entry[FORM_AT] & LOW_BITS;
        let len = match (form, self.packing) {
            (INLINE, _) | (sorted_values::BARE, Packing::Sorted) => 0,
            (ARRAY, Packing::Sorted) => get_u32(entry, SIZES_AT) as u16 as u64,
            (ARRAY | OWNED_ARRAY, Packing::Fixed(width)) => {
                u64::from(get_u32(entry, SIZES_AT)) * u64::from(width)
            }
            (ARRAY, _) if class > 0 => 1 << class,
            _ => u64::MAX,
        };
        (get_offset(entry, PLACE_AT), len)
    }

    #[inline(never)]
    fn load_values(&self, space: &impl Space, cursor: &Cursor) {
        // These are read only after the bin that comes now, and so have time to arrive.
        let mut loads = Loads::new(KeyShape::SLOTS);
        for entry in self.keys.entries_ahead::<KeyShape, _>(space, cursor) {
            let (at, len) = self.likely_bytes(array_at(entry, 0));
            loads.add_start(space, at, len);
            let rest = Loads::START_BYTES..len.min(MOST_LOADED_BYTES) as usize;
            if !rest.is_empty() {
                space.prefetch((at, rest.step_by(64)));
            }
        }
    }
}
