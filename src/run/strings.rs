//! A run of strings, front coded: each says how many bytes it shares with the one before, and then
//! has only the rest.

use std::cmp::Ordering;
use std::ops::Range;

use super::{Edit, count_of};
use crate::bytes::{decode_varint, encode_varint, get_uint, set_uint};
use crate::order::{Rank, SortForm, Unpacked};

/// The count, and the run's length in bytes.
const HEADER_BYTES: usize = 4;
const SIZE_AT: usize = 2;

#[derive(Clone, Copy)]
pub(crate) struct Strings<'a> {
    /// All of the run.
    bytes: &'a [u8],
    pub count: usize,
}

/// One string, as the run has it.
#[derive(Clone, Copy)]
struct Entry<'a> {
    shared: usize,
    rest: &'a [u8],
    /// Where the next entry starts.
    end: usize,
}

/// Where a string is, or belongs.
struct Place<'a> {
    position: usize,
    at: usize,
    /// How much it shares with the string before.
    shared_before: usize,
    /// The entry that is there now, and how much it shares with that.
    entry: Option<(Entry<'a>, usize)>,
    is_found: bool,
}

/// How many bytes both start with.
#[inline]
pub(crate) fn shared_len(left: &[u8], right: &[u8]) -> usize {
    left.iter().zip(right).take_while(|(left, right)| left == right).count()
}

fn put_entry(out: &mut Vec<u8>, shared: usize, rest: [&[u8]; 2]) {
    for number in [shared, rest[0].len() + rest[1].len()] {
        let (bytes, len) = encode_varint(number as u64);
        out.extend_from_slice(&bytes[..len]);
    }
    rest.iter().for_each(|part| out.extend_from_slice(part));
}

/// Fills in the header of the run that starts at `start`.
fn seal(bytes: &mut [u8], start: usize, count: usize) {
    set_uint::<2>(bytes, start, count as u64);
    set_uint::<2>(bytes, start + SIZE_AT, (bytes.len() - start) as u64);
}

/// Each string as what it shares with the one before, and the rest.
fn entries(forms: &Unpacked, range: Range<usize>) -> impl Iterator<Item = (usize, &[u8])> {
    range.scan(&[][..], |previous, index| {
        let string = forms.string(index);
        let shared = shared_len(std::mem::replace(previous, string), string);
        Some((shared, &string[shared..]))
    })
}

pub(super) fn packed_len(forms: &Unpacked, range: Range<usize>) -> usize {
    let varint_len = |number: usize| encode_varint(number as u64).1;
    let lens = entries(forms, range)
        .map(|(shared, rest)| varint_len(shared) + varint_len(rest.len()) + rest.len());
    HEADER_BYTES + lens.sum::<usize>()
}

pub(super) fn pack(forms: &Unpacked, range: Range<usize>, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend([0; HEADER_BYTES]);
    entries(forms, range.clone()).for_each(|(shared, rest)| put_entry(out, shared, [rest, &[]]));
    seal(out, start, range.len());
}

impl<'a> Strings<'a> {
    #[inline]
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let size = get_uint::<2>(bytes.get(..HEADER_BYTES)?, SIZE_AT) as usize;
        let bytes = bytes.get(..size).filter(|_| size > HEADER_BYTES)?;
        Some(Self { bytes, count: Some(count_of(bytes)).filter(|&count| count > 0)? })
    }

    pub(super) fn size(&self) -> usize {
        self.bytes.len()
    }

    #[inline(always)]
    fn entry(&self, at: usize) -> Option<Entry<'a>> {
        let (shared, len, start) = match *self.bytes.get(at..)? {
            [shared @ ..0x80, len @ ..0x80, ..] => (shared.into(), len.into(), at + 2),
            ref bytes => {
                let (shared, first_len) = decode_varint(bytes)?;
                let (len, second_len) = decode_varint(&bytes[first_len..])?;
                (shared as usize, len as usize, at + first_len + second_len)
            }
        };
        let rest = self.bytes[start..].get(..len)?;
        Some(Entry { shared, rest, end: start + len })
    }

    /// No string is put together: one that shares more with its predecessor than `string` does is
    /// less than `string`, and one that shares less is greater.
    #[inline]
    fn find(&self, string: &[u8]) -> Option<Place<'a>> {
        let mut at = HEADER_BYTES;
        let mut shared_before = 0;
        for position in 0..self.count {
            let entry = self.entry(at)?;
            let (order, shared) = match entry.shared.cmp(&shared_before) {
                Ordering::Greater => (Ordering::Less, shared_before),
                Ordering::Less => (Ordering::Greater, entry.shared),
                Ordering::Equal => {
                    let wanted = &string[shared_before..];
                    let more = shared_len(entry.rest, wanted);
                    (entry.rest.get(more).cmp(&wanted.get(more)), shared_before + more)
                }
            };
            if order.is_ge() {
                let entry = Some((entry, shared));
                return Some(Place { position, at, shared_before, entry, is_found: order.is_eq() });
            }
            at = entry.end;
            shared_before = shared;
        }
        Some(Place { position: self.count, at, shared_before, entry: None, is_found: false })
    }

    pub(super) fn rank(&self, string: &[u8]) -> Option<Rank> {
        let Place { position, is_found, .. } = self.find(string)?;
        Some(Rank { position: position as u32, is_found })
    }

    /// Visits the first `count` strings.
    #[inline(always)]
    fn for_each(&self, count: usize, mut visit: impl FnMut(usize, &[u8])) -> Option<()> {
        let mut string = Vec::with_capacity(64);
        let mut at = HEADER_BYTES;
        for position in 0..count {
            let entry = self.entry(at).filter(|entry| entry.shared <= string.len())?;
            string.truncate(entry.shared);
            string.extend_from_slice(entry.rest);
            visit(position, &string);
            at = entry.end;
        }
        Some(())
    }

    pub(super) fn unpack(&self, positions: Range<usize>, out: &mut Unpacked) -> Option<()> {
        self.for_each(positions.end, |position, string| {
            if position >= positions.start {
                out.push(SortForm::String(string));
            }
        })
    }

    pub(super) fn mark(
        &self,
        forms: &Unpacked,
        mut range: Range<usize>,
        marks: &mut [bool],
    ) -> Option<()> {
        self.for_each(self.count, |_, string| {
            while !range.is_empty() && forms.string(range.start) <= string {
                marks[range.start] |= forms.string(range.start) == string;
                range.start += 1;
            }
        })
    }

    fn finish_copy(&self, mut bytes: Vec<u8>, from: usize, count: usize) -> Option<Edit> {
        bytes.extend_from_slice(&self.bytes[from..]);
        seal(&mut bytes, 0, count);
        Some(Edit::Packed(bytes))
    }

    pub(super) fn with(&self, string: &[u8]) -> Option<Edit> {
        let place = self.find(string)?;
        if place.is_found {
            return Some(Edit::Unchanged);
        }
        let mut bytes = Vec::with_capacity(self.bytes.len() + string.len() + 8);
        bytes.extend_from_slice(&self.bytes[..place.at]);
        put_entry(&mut bytes, place.shared_before, [&string[place.shared_before..], &[]]);
        let mut from = place.at;
        if let Some((next, shared)) = place.entry {
            put_entry(&mut bytes, shared, [&next.rest[shared - next.shared..], &[]]);
            from = next.end;
        }
        self.finish_copy(bytes, from, self.count + 1)
    }

    pub(super) fn without(&self, string: &[u8]) -> Option<Edit> {
        let place = self.find(string)?;
        let Some((removed, _)) = place.entry.filter(|_| place.is_found) else {
            return Some(Edit::Unchanged);
        };
        if self.count == 1 {
            return Some(Edit::Repack);
        }
        let mut bytes = Vec::with_capacity(self.bytes.len());
        bytes.extend_from_slice(&self.bytes[..place.at]);
        let mut from = removed.end;
        if place.position + 1 < self.count {
            let next = self.entry(removed.end)?;
            let shared = removed.shared.min(next.shared);
            put_entry(&mut bytes, shared, [string.get(shared..next.shared)?, next.rest]);
            from = next.end;
        }
        self.finish_copy(bytes, from, self.count - 1)
    }
}
