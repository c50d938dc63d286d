//! Little-endian fields at fixed places, and variable-length integers.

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

/// Where an item lies in an array made of segments that double in size after every `2^STEPS` of
/// them. Such an array grows without moving, and wastes at most one part in `2^STEPS`.
#[derive(Clone, Copy)]
pub(crate) struct SegmentPlace {
    pub segment: usize,
    pub index: u64,
    /// The segment holds `2^log_len` items.
    pub log_len: u32,
}

impl SegmentPlace {
    #[inline(always)]
    pub fn of<const STEPS: u32>(item: u64) -> Self {
        let log_len = (item | 1 << STEPS).ilog2() - STEPS;
        Self {
            segment: ((log_len as usize) << STEPS) + (item >> log_len) as usize,
            index: item & ((1 << log_len) - 1),
            log_len,
        }
    }
}
