//! A pair as the one key of an LSM tree. Keys have one length, so a prefix scan finds their values.

use crate::workload::{Item, leading_number};

/// Integers are big-endian, so that their bytes sort as they do.
pub fn join<'a, T: Item>(buffer: &'a mut Vec<u8>, parts: &[&T]) -> &'a [u8] {
    buffer.clear();
    for part in parts {
        if T::IS_INTEGER {
            buffer.extend_from_slice(&part.number().to_be_bytes());
        } else {
            buffer.extend_from_slice(part.bytes());
        }
    }
    buffer
}

/// What a value that was joined counts in a digest.
pub fn value_number<T: Item>(bytes: &[u8]) -> u64 {
    if T::IS_INTEGER { u64::from_be(leading_number(bytes)) } else { leading_number(bytes) }
}
