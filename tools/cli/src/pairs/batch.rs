//! Some pairs, or keys alone, as they are stored.

use std::ops::Range;

use anyhow::Result;

use super::codec::{Codecs, Field};

/// Enough for the engine to overlap its waits, and few enough to stay in the processor's cache.
const MAX_PAIRS: usize = 8192;
const MAX_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct Batch {
    bytes: Vec<u8>,
    places: Vec<[Range<usize>; 2]>,
}

impl Batch {
    pub fn push(
        &mut self,
        codecs: &Codecs,
        key: Field<'_>,
        value: Option<Field<'_>>,
    ) -> Result<()> {
        let start = self.bytes.len();
        codecs.key.encode(key, &mut self.bytes)?;
        let middle = self.bytes.len();
        if let Some(value) = value {
            codecs.value.encode(value, &mut self.bytes)?;
        }
        self.places.push([start..middle, middle..self.bytes.len()]);
        Ok(())
    }

    /// The pair that was pushed last.
    pub fn last(&self) -> Option<(&[u8], &[u8])> {
        let [key, value] = self.places.last()?.clone();
        Some((&self.bytes[key], &self.bytes[value]))
    }

    /// About how much memory it takes, together with a hash table of its pairs.
    pub fn weight_bytes(&self) -> usize {
        self.bytes.len() + 3 * size_of_val(&*self.places)
    }

    pub fn is_full(&self) -> bool {
        self.places.len() >= MAX_PAIRS || self.bytes.len() >= MAX_BYTES
    }

    pub fn pairs(&self) -> impl ExactSizeIterator<Item = (&[u8], &[u8])> + Clone {
        self.places
            .iter()
            .map(|[key, value]| (&self.bytes[key.clone()], &self.bytes[value.clone()]))
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.places.clear();
    }
}
