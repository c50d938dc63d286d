//! Many byte strings in one buffer.

use std::collections::TryReserveError;

/// Appends bytes. The usual integers are copied without a call to `memcpy`, which would cost more.
#[inline(always)]
fn append(buffer: &mut Vec<u8>, bytes: &[u8]) {
    if let Ok(word) = <[u8; 8]>::try_from(bytes) {
        buffer.extend(word);
    } else if let Ok(half) = <[u8; 4]>::try_from(bytes) {
        buffer.extend(half);
    } else {
        buffer.extend_from_slice(bytes);
    }
}

#[derive(Default)]
pub struct Packed {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Packed {
    /// A batch is worth releasing the GIL for, and still fits in the cache.
    const BATCH_ITEMS: usize = 1 << 15;
    const BATCH_BYTES: usize = 1 << 20;

    #[inline(always)]
    pub fn push(&mut self, item: &[u8]) -> Result<(), TryReserveError> {
        self.bytes.try_reserve(item.len())?;
        self.ends.try_reserve(1)?;
        append(&mut self.bytes, item);
        self.ends.push(self.bytes.len());
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// Whether working through it takes long enough to let other threads run.
    pub fn is_long(&self) -> bool {
        self.len() >= Self::BATCH_ITEMS / 32 || self.bytes.len() >= Self::BATCH_BYTES / 32
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.len() >= Self::BATCH_ITEMS || self.bytes.len() >= Self::BATCH_BYTES
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    #[inline]
    pub fn get(&self, place: usize) -> &[u8] {
        let start = place.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start..self.ends[place]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|place| self.get(place))
    }

    /// The items two by two.
    pub fn pairs(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        (0..self.len() / 2).map(|pair| (self.get(2 * pair), self.get(2 * pair + 1)))
    }
}
