//! A reader written from `docs/format.md`, which shares no code with the engine.

pub mod files;
pub mod places;
pub mod sorted;
pub mod space;

/// The little-endian integer of `len` bytes at `at`.
pub fn get(bytes: &[u8], at: usize, len: usize) -> usize {
    bytes[at..at + len].iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte))
}

pub fn set(bytes: &mut [u8], at: usize, len: usize, value: usize) {
    bytes[at..at + len].copy_from_slice(&value.to_le_bytes()[..len]);
}

pub fn take_leb128(bytes: &mut &[u8]) -> usize {
    let last = bytes.iter().position(|&byte| byte < 128).unwrap();
    bytes
        .split_off(..=last)
        .unwrap()
        .iter()
        .rfold(0, |sum, &byte| sum << 7 | usize::from(byte & 127))
}
