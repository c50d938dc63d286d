//! Little-endian fields at fixed places, variable-length integers, and short strings of bytes.

/// The `N` bytes at `at`. The caller knows that they are there.
#[inline(always)]
pub(crate) fn array_at<const N: usize>(bytes: &[u8], at: usize) -> &[u8; N] {
    bytes[at..].first_chunk().expect("a field lies within its record")
}

#[inline(always)]
pub(crate) fn get_u32(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(*array_at(bytes, at))
}

#[inline(always)]
pub(crate) fn get_u64(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*array_at(bytes, at))
}

/// An integer of `N` bytes, for `N` up to 8.
#[inline(always)]
pub(crate) fn get_uint<const N: usize>(bytes: &[u8], at: usize) -> u64 {
    let mut word = [0; 8];
    word[..N].copy_from_slice(array_at::<N>(bytes, at));
    u64::from_le_bytes(word)
}

/// Stores the low `N` bytes of `value`.
#[inline(always)]
pub(crate) fn set_uint<const N: usize>(bytes: &mut [u8], at: usize, value: impl Into<u64>) {
    bytes[at..at + N].copy_from_slice(&value.into().to_le_bytes()[..N]);
}

// In these three, the usual integers spare the call that a length which is no constant would cost.

#[inline(always)]
pub(crate) fn append(buffer: &mut Vec<u8>, bytes: &[u8]) {
    match (<[u8; 8]>::try_from(bytes), <[u8; 4]>::try_from(bytes)) {
        (Ok(word), _) => buffer.extend(word),
        (_, Ok(half)) => buffer.extend(half),
        _ => buffer.extend_from_slice(bytes),
    }
}

/// Copies to the start of `to`.
#[inline(always)]
pub(crate) fn copy(from: &[u8], to: &mut [u8]) {
    match (<[u8; 8]>::try_from(from), to.first_chunk_mut()) {
        (Ok(word), Some(to)) => *to = word,
        _ => to[..from.len()].copy_from_slice(from),
    }
}

#[inline(always)]
pub(crate) fn are_equal(left: &[u8], right: &[u8]) -> bool {
    match (<[u8; 8]>::try_from(left), <[u8; 8]>::try_from(right)) {
        (Ok(left), Ok(right)) => left == right,
        _ => left == right,
    }
}

/// Many strings of bytes in one buffer. The front ends use it too.
#[derive(Debug, Default)]
pub struct Strings {
    bytes: Vec<u8>,
    places: Vec<std::ops::Range<usize>>,
}

#[allow(missing_docs, clippy::len_without_is_empty, reason = "the docs hide it")]
impl Strings {
    #[inline(always)]
    pub fn push(&mut self, string: &[u8]) {
        let start = self.bytes.len();
        append(&mut self.bytes, string);
        self.places.push(start..self.bytes.len());
    }

    /// As `push`, for strings that may together be too much for the memory.
    #[inline(always)]
    pub fn try_push(&mut self, string: &[u8]) -> Result<(), std::collections::TryReserveError> {
        self.bytes.try_reserve(string.len())?;
        self.places.try_reserve(1)?;
        self.push(string);
        Ok(())
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.places.len()
    }

    #[inline(always)]
    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.places.clear();
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.places[index].clone()]
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        self.places.iter().map(|place| &self.bytes[place.clone()])
    }

    /// The strings, if each has `N` bytes.
    #[inline(always)]
    pub(crate) fn as_arrays<const N: usize>(&self) -> Option<&[[u8; N]]> {
        let are_alike =
            self.places.iter().fold(true, |all, place| all & (place.end - place.start == N));
        are_alike.then(|| self.bytes.as_chunks().0)
    }

    /// The strings two by two, without an odd last one.
    #[inline(always)]
    pub fn pairs(&self) -> impl ExactSizeIterator<Item = (&[u8], &[u8])> + Clone {
        (0..self.len() / 2).map(|pair| (self.get(2 * pair), self.get(2 * pair + 1)))
    }
}

/// The most bytes that a variable-length integer takes.
pub(crate) const MAX_VARINT_BYTES: usize = 10;

/// LEB128: the bytes, and how many of them count.
#[inline]
pub(crate) fn encode_varint(mut value: u64) -> ([u8; MAX_VARINT_BYTES], usize) {
    let mut bytes = [0; MAX_VARINT_BYTES];
    let mut last = 0;
    while value >= 0x80 {
        bytes[last] = value as u8 | 0x80;
        value >>= 7;
        last += 1;
    }
    bytes[last] = value as u8;
    (bytes, last + 1)
}

/// The integer at the start of `bytes` and its length, if it ends there.
#[inline]
pub(crate) fn decode_varint(bytes: &[u8]) -> Option<(u64, usize)> {
    let mut value = 0;
    for (index, &byte) in bytes.iter().take(MAX_VARINT_BYTES).enumerate() {
        value |= u64::from(byte & 0x7f) << (7 * index);
        if byte < 0x80 {
            return Some((value, index + 1));
        }
    }
    None
}

/// The positions of the set bits, lowest first.
#[inline(always)]
pub(crate) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(lowest)
    })
}

/// Where an item lies in an array made of slabs that double in size after every `2^STEPS` of
/// them. Such an array grows without moving, and wastes at most one part in `2^STEPS`.
#[derive(Clone, Copy)]
pub(crate) struct SlabPlace {
    pub slab: usize,
    pub index: u64,
    /// The slab holds `2^log_len` items.
    pub log_len: u32,
}

impl SlabPlace {
    #[inline(always)]
    pub fn of<const STEPS: u32>(item: u64) -> Self {
        let log_len = (item | 1 << STEPS).ilog2() - STEPS;
        Self {
            slab: ((log_len as usize) << STEPS) + (item >> log_len) as usize,
            index: item & ((1 << log_len) - 1),
            log_len,
        }
    }
}
