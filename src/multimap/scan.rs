//! Reading a key's values in the order in which they lie, or in sorted order.

use std::borrow::Cow;

use super::keys::{KeyShape, read_key};
use super::set::Set;
use super::varied::Record;
use super::{Cursor, Packing, Table, sorted_values};
use crate::error::Result;
use crate::order::Reader;
use crate::sorted::SortedSet;
use crate::storage::{Offset, Space};

/// The values of one key that have not been read yet.
pub enum Scan {
    Array(ArrayScan),
    Sorted(Reader<SortedSet>),
}

impl Scan {
    #[inline(always)]
    pub fn len(&self) -> u64 {
        match self {
            Self::Array(scan) => scan.len(),
            Self::Sorted(reader) => reader.len(),
        }
    }

    /// Where the next chunk starts, or what leads to it.
    pub(super) fn position(&self) -> Offset {
        match self {
            Self::Array(scan) => scan.spans[usize::from(scan.spans[0].1 == 0)].0,
            Self::Sorted(reader) => reader.set().at,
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
            Self::Sorted(reader) => Ok(reader.next_chunk(space)?.map(Cow::Owned)),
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

    #[inline]
    fn next_chunk<'a>(&mut self, space: &'a impl Space) -> Result<Option<Cow<'a, [u8]>>> {
        while self.count > 0 {
            let (at, len) = &mut self.spans[usize::from(self.spans[0].1 == 0)];
            let (chunk, values, consumed) = match self.packing {
                Packing::Fixed(width) => {
                    let (run, width) = (space.run(*at, *len)?, width as usize);
                    let (chunk, values) = match run.len() {
                        // Most arrays are one run, and a division is slow.
                        whole if whole as u64 == self.count * width as u64 => {
                            (Cow::Borrowed(run), self.count as usize)
                        }
                        part => match part / width {
                            0 => (space.read(*at, width)?, 1),
                            values => (Cow::Borrowed(&run[..values * width]), values),
                        },
                    };
                    (Some(chunk), values as u64, (values * width) as u64)
                }
                Packing::Varied => match Record::read(space, *at, *len)? {
                    record if record.is_hole => (None, 0, record.len()),
                    record => (
                        Some(space.read(*at + record.prefix_len, record.value_len as usize)?),
                        1,
                        record.len(),
                    ),
                },
                _ => (Some(space.read(*at, *len as usize)?), 1, *len),
            };
            (*at, *len) = (*at + consumed, len.saturating_sub(consumed));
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
        Scan::Sorted(Reader::of_all(set, self.value_order().clone(), set.count))
    }

    /// A key's values; none if it is not there.
    #[inline]
    pub(crate) fn scan(&self, space: &impl Space, key: &[u8]) -> Result<Scan> {
        if self.packing == Packing::Sorted {
            return Ok(self.scan_of_sorted(self.sorted_values(space, key)?));
        }
        if let Some(probe) = self.probe_key(space, self.key_signature(key))?
            && let Some((found, entry)) = self.find_key(space, &probe, key)?
        {
            return Ok(self.scan_of(&self.decode_set(space, found.at, entry)?));
        }
        Ok(Scan::Array(ArrayScan {
            spans: Default::default(),
            count: 0,
            live_bytes: 0,
            packing: self.packing,
        }))
    }

    /// The next key in the order of the key table, and its values.
    pub(crate) fn next_key<'a>(
        &self,
        space: &'a impl Space,
        cursor: &mut Cursor,
    ) -> Result<Option<(Cow<'a, [u8]>, Scan)>> {
        let Some(at) = self.keys.next_entry::<KeyShape>(space, cursor)? else {
            return Ok(None);
        };
        let entry = space.block(at)?;
        let scan = match &self.value_order {
            Some(order) => {
                self.scan_of_sorted(sorted_values::decode(space, order.domain(), at, entry)?)
            }
            None => self.scan_of(&self.decode_set(space, at, entry)?),
        };
        Ok(Some((read_key(space, entry)?, scan)))
    }
}
