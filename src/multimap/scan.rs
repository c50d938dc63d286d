//! Reading a key's values in the order in which they lie.

use std::borrow::Cow;

use super::keys::{KeyShape, read_key};
use super::set::Set;
use super::varied::Record;
use super::{Cursor, Layout, Table};
use crate::error::Result;
use crate::storage::{Offset, Space};

/// The values of one key that have not been read yet.
#[derive(Clone, Copy)]
pub struct Scan {
    /// Where they are: in the old array, and in the new one.
    spans: [(Offset, u64); 2],
    count: u64,
    live_bytes: u64,
    layout: Layout,
}

impl Scan {
    #[inline(always)]
    pub fn len(&self) -> u64 {
        self.count
    }

    /// Where the next chunk starts, or the holes before it.
    pub(super) fn position(&self) -> Offset {
        self.spans[usize::from(self.spans[0].1 == 0)].0
    }

    /// The room that all of the key's values need in an array.
    pub(super) fn live_bytes(&self) -> u64 {
        self.live_bytes
    }

    /// Some whole fixed-width values side by side, or else one value.
    #[inline]
    pub(crate) fn next_chunk<'a>(
        &mut self,
        space: &'a impl Space,
    ) -> Result<Option<Cow<'a, [u8]>>> {
        while self.count > 0 {
            let (at, len) = &mut self.spans[usize::from(self.spans[0].1 == 0)];
            let (chunk, values, consumed) = match self.layout {
                Layout::Fixed(width) => {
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
                Layout::Varied => match Record::read(space, *at, *len)? {
                    record if record.is_hole => (None, 0, record.len()),
                    record => (
                        Some(space.read(*at + record.prefix_len, record.value_len as usize)?),
                        1,
                        record.len(),
                    ),
                },
                Layout::Single => (Some(space.read(*at, *len as usize)?), 1, *len),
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
        let spans = match self.layout {
            Layout::Varied => set.varied_spans(u64::MAX),
            _ => set.fixed_spans(set.used),
        };
        Scan { spans, count: set.count.into(), live_bytes: set.live, layout: self.layout }
    }

    /// A key's values; none if it is not there.
    #[inline]
    pub(crate) fn scan(&self, space: &impl Space, key: &[u8]) -> Result<Scan> {
        if let Some(probe) = self.probe_key(space, self.key_signature(key))?
            && let Some((found, entry)) = self.find_key(space, &probe, key)?
        {
            return Ok(self.scan_of(&self.decode_set(space, found.at, entry)?));
        }
        Ok(Scan { spans: Default::default(), count: 0, live_bytes: 0, layout: self.layout })
    }

    /// The next key in the table's own order, and its values.
    pub(crate) fn next_key<'a>(
        &self,
        space: &'a impl Space,
        cursor: &mut Cursor,
    ) -> Result<Option<(Cow<'a, [u8]>, Scan)>> {
        let Some(at) = self.keys.next_entry::<KeyShape>(space, cursor)? else {
            return Ok(None);
        };
        let entry = space.block(at)?;
        Ok(Some((read_key(space, entry)?, self.scan_of(&self.decode_set(space, at, entry)?))))
    }
}
