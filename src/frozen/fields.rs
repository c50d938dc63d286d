//! Fields of varying length. Reading never trusts them: what does not fit gives `None`.

use crate::bytes::{array_at, decode_varint, encode_varint, get_u64};
use crate::collections::bits::low_mask;

pub(super) fn put_number(bytes: &mut Vec<u8>, number: u64) {
    let (encoded, len) = encode_varint(number);
    bytes.extend_from_slice(&encoded[..len]);
}

/// Appends `field`, after its length unless all such fields have one `width`.
pub(super) fn put_field(bytes: &mut Vec<u8>, field: &[u8], width: Option<usize>) {
    if width.is_none() {
        put_number(bytes, field.len() as u64);
    }
    bytes.extend_from_slice(field);
}

#[inline(always)]
pub(super) fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    let (number, len) = match **bytes {
        [small @ ..0x80, ..] => (small.into(), 1),
        _ => decode_varint(bytes)?,
    };
    *bytes = &bytes[len..];
    Some(number)
}

#[inline(always)]
pub(super) fn take_size(bytes: &mut &[u8]) -> Option<usize> {
    take_number(bytes)?.try_into().ok()
}

#[inline(always)]
pub(super) fn take_field<'a>(bytes: &mut &'a [u8], width: Option<usize>) -> Option<&'a [u8]> {
    let len = match width {
        Some(width) => width,
        None => take_size(bytes)?,
    };
    bytes.split_off(..len)
}

/// The `width` bits, at most 64, that start at `bit`. Bits past the end are zero.
#[inline(always)]
pub(super) fn bits_at(bytes: &[u8], bit: usize, width: u32) -> u64 {
    let wide = match bytes.get(bit / 8..bit / 8 + 16) {
        Some(wide) => *array_at(wide, 0),
        None => padded(bytes, bit / 8),
    };
    let bits = match width {
        ..=57 => get_u64(&wide, 0) >> (bit % 8),
        _ => (u128::from_le_bytes(wide) >> (bit % 8)) as u64,
    };
    bits & low_mask(width)
}

#[cold]
fn padded(bytes: &[u8], start: usize) -> [u8; 16] {
    std::array::from_fn(|at| bytes.get(start + at).copied().unwrap_or(0))
}
