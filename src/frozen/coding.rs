//! Which kind of blocks a table's values lie in.

use crate::data_type::DataType;
use crate::multimap::{Schema, TableKind};

/// How a table's values are put into blocks.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coding {
    /// Values of up to 8 bytes, as numbers.
    Integers { width: u8, is_signed: bool },
    /// Wider values, side by side.
    Fixed(u32),
    /// Values of varying length, each after its length.
    Varied,
    /// A map's one value.
    Single,
    /// Sort forms that are strings, in [runs](crate::run).
    Runs,
}

impl Coding {
    pub fn of(schema: &Schema) -> Self {
        let is_signed = matches!(
            DataType::named(schema.value.name()),
            DataType::Integer { is_signed: true, width: ..=8 }
        );
        match (schema.kind, schema.value.width()) {
            (TableKind::Map, _) => Self::Single,
            (_, Some(width @ ..=8)) => Self::Integers { width: width as u8, is_signed },
            (_, Some(width)) => Self::Fixed(width as u32),
            (_, None) => Self::Varied,
        }
    }

    /// Flipping this bit puts small negative numbers next to small positive ones.
    #[inline(always)]
    pub fn sign_bit(self) -> u64 {
        match self {
            Self::Integers { width, is_signed: true } => 1 << (8 * width - 1),
            _ => 0,
        }
    }

    /// A number and bytes that order the value. For an integer the number is all of it.
    #[inline]
    pub fn sort_key(self, value: &[u8]) -> (u64, &[u8]) {
        let start = match value.first_chunk() {
            Some(&word) => u64::from_le_bytes(word),
            None => value.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        match self {
            Self::Integers { .. } => (start ^ self.sign_bit(), &[]),
            _ => (start.swap_bytes(), value),
        }
    }

    /// The width of the values in a chunk, unless it is one value.
    pub fn width(self) -> Option<usize> {
        match self {
            Self::Integers { width, .. } => Some(width.into()),
            Self::Fixed(width) => Some(width as usize),
            Self::Varied | Self::Single | Self::Runs => None,
        }
    }
}
