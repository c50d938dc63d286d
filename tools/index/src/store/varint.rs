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
    pub fn of(mut number: u32) -> Self {
        let mut bytes = [0; 8];
        let mut length = 0;
        while number >= u32::from(MORE) {
            bytes[length] = number as u8 | MORE;
            number >>= 7;
            length += 1;
        }
        bytes[length] = number as u8;
        bytes[7] = length as u8 + 1;
        Self(bytes)
    }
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
