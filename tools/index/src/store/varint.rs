//! Numbers in LEB128: seven bits to a byte from the lowest, with the top bit set if more follow.

const MORE: u8 = 0x80;

/// The most bytes that a number takes.
pub(crate) const MOST_BYTES: usize = 5;

/// Whether a number ends with this byte.
#[inline]
pub(crate) fn is_last(byte: u8) -> bool {
    byte < MORE
}

#[inline]
pub(crate) fn push(bytes: &mut Vec<u8>, mut number: u32) {
    while number >= u32::from(MORE) {
        bytes.push(number as u8 | MORE);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// Takes the first number off `bytes`.
#[inline]
pub(crate) fn take(bytes: &mut &[u8]) -> Option<u32> {
    let mut number = 0;
    for shift in [0, 7, 14, 21, 28] {
        let byte = *bytes.split_off_first()?;
        number |= u32::from(byte & !MORE) << shift;
        if is_last(byte) {
            return Some(number);
        }
    }
    None
}

/// A number that is ready to be written many times: its bytes, and in the last how many they are.
#[derive(Clone, Copy)]
pub(crate) struct Code([u8; 8]);

impl Code {
    /// It has no branch, since the lengths in a text cannot be predicted.
    #[inline]
    pub fn of(number: u32) -> Self {
        let further = (number | 1).ilog2() / 7;
        let sevens =
            (0..MOST_BYTES).map(|place| (u64::from(number) << place) & (0x7f << (8 * place)));
        let flags = u64::from_le_bytes([MORE; 8]) & ((1 << (8 * further)) - 1);
        Self((sevens.sum::<u64>() | flags | u64::from(further + 1) << 56).to_le_bytes())
    }
}

/// Appends all the numbers in `bytes`, without a branch on their lengths.
pub(crate) fn decode(bytes: &[u8], numbers: &mut Vec<u32>) {
    let mut end = numbers.len();
    numbers.resize(end + bytes.len(), 0);
    let mut number = 0;
    let mut shift = 0;
    for &byte in bytes {
        number |= u32::from(byte & !MORE).wrapping_shl(shift);
        numbers[end] = number;
        end += usize::from(is_last(byte));
        let goes_on = u32::from(byte >> 7).wrapping_neg();
        number &= goes_on;
        shift = (shift + 7) & goes_on;
    }
    numbers.truncate(end);
}

/// Puts the codes end to end in `buffer`, which is kept long between calls.
pub(crate) fn encode(codes: impl ExactSizeIterator<Item = Code>, buffer: &mut Vec<u8>) -> &[u8] {
    buffer.resize(buffer.len().max(codes.len() * MOST_BYTES + 8), 0);
    let mut end = 0;
    for Code(bytes) in codes {
        // Copying all eight bytes avoids a branch on the length.
        buffer[end..end + 8].copy_from_slice(&bytes);
        end += usize::from(bytes[7]);
    }
    &buffer[..end]
}
