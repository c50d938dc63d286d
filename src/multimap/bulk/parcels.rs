//! How pairs lie while they wait. A *parcel* is a count, a key, and so many of its values.
//!
//! A key or value of varying length comes behind that length, just as a value does in its array. So
//! a key's values are ready to be written as they are.

use crate::bytes::{MAX_VARINT_BYTES, append, decode_varint, encode_varint};

/// The most bytes that a parcel takes beside its key and its first value.
pub(super) const OVERHEAD_BYTES: usize = 1 + 2 * MAX_VARINT_BYTES;

/// The widths of the keys and of the values, unless they vary.
#[derive(Clone, Copy)]
pub(in crate::multimap) struct Widths {
    pub key: Option<usize>,
    pub value: Option<usize>,
}

pub(super) struct Parcel<'a> {
    pub key: &'a [u8],
    pub count: u8,
    pub values: &'a [u8],
}

#[inline(always)]
fn put(width: Option<usize>, item: &[u8], out: &mut Vec<u8>) {
    if width.is_none() {
        let (prefix, len) = encode_varint(2 * item.len() as u64);
        out.extend(&prefix[..len]);
    }
    append(out, item);
}

#[inline(always)]
fn take<'a>(width: Option<usize>, bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = match width {
        Some(width) => width,
        None => {
            let (prefix, len) = decode_varint(bytes)?;
            *bytes = &bytes[len..];
            prefix as usize / 2
        }
    };
    bytes.split_off(..len)
}

impl Widths {
    /// Starts a parcel without values.
    #[inline(always)]
    pub fn start_parcel(self, key: &[u8], out: &mut Vec<u8>) {
        out.push(0);
        put(self.key, key, out);
    }

    /// Adds a value to the last parcel, which starts at `start` and is not full.
    #[inline(always)]
    pub fn add_value(self, start: usize, value: &[u8], out: &mut Vec<u8>) {
        out[start] += 1;
        put(self.value, value, out);
    }

    /// Writes parcels for a chunk of a scan.
    #[inline]
    pub fn put_chunk(self, key: &[u8], chunk: &[u8], out: &mut Vec<u8>) {
        let Some(width) = self.value else {
            let start = out.len();
            self.start_parcel(key, out);
            return self.add_value(start, chunk, out);
        };
        for values in chunk.chunks(width * usize::from(u8::MAX)) {
            out.push((values.len() / width) as u8);
            put(self.key, key, out);
            append(out, values);
        }
    }

    /// Whether the parcel that `bytes` starts with has this key, and room for another value.
    #[inline(always)]
    pub fn goes_on(self, bytes: &[u8], key: &[u8]) -> bool {
        bytes.split_first().is_some_and(|(&count, mut rest)| {
            take(self.key, &mut rest).is_some_and(|own| crate::bytes::are_equal(own, key))
                && count < u8::MAX
        })
    }

    #[inline(always)]
    pub(super) fn next_parcel<'a>(self, bytes: &mut &'a [u8]) -> Option<Parcel<'a>> {
        let count = *bytes.split_off_first()?;
        let key = take(self.key, bytes)?;
        let len = match self.value {
            Some(width) => width * usize::from(count),
            None => {
                let mut rest = *bytes;
                (0..count).try_for_each(|_| take(None, &mut rest).map(drop))?;
                bytes.len() - rest.len()
            }
        };
        Some(Parcel { key, count, values: bytes.split_off(..len)? })
    }

    /// Each of some values that lie as a parcel has them.
    #[inline(always)]
    pub fn values(self, mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
        std::iter::from_fn(move || take(self.value, &mut bytes))
    }

    #[inline(always)]
    pub(super) fn put_value(self, value: &[u8], out: &mut Vec<u8>) {
        put(self.value, value, out);
    }
}
