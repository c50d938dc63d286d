//! Telling beforehand that a table will take a pair.

use sheafdb::{StoredType, TableInfo, TableKind, limits};

/// The lengths of the keys and of the values that a table takes whatever their bytes.
pub struct Acceptance([std::ops::Range<usize>; 2]);

impl Acceptance {
    pub fn of(table: &TableInfo) -> Self {
        let longest_value = match table.kind {
            TableKind::Map => limits::MAP_VALUE_BYTES,
            _ => limits::MULTIMAP_VALUE_BYTES,
        };
        let lengths = |stored: &StoredType, is_sorted, longest: usize| match stored.width() {
            Some(width) => width..width + 1,
            // Bytes that are no such tuple have no place in the order.
            None if is_sorted && stored.name().starts_with('(') => 0..0,
            None if is_sorted => 0..limits::SORTED_BYTES + 1,
            None => 0..longest + 1,
        };
        Self([
            lengths(&table.key_type, table.layout.sorted_keys, limits::KEY_BYTES),
            lengths(&table.value_type, table.layout.sorted_values, longest_value),
        ])
    }

    #[inline(always)]
    pub fn is_sure_of(&self, key: &[u8], value: &[u8]) -> bool {
        self.0[0].contains(&key.len()) && self.0[1].contains(&value.len())
    }
}
