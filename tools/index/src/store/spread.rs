//! A posting's *spread*: `(length + offset) / count`. The less it is, the more the posting scores.
//!
//! Scores change with the average length and with BM25's parameters, and spreads do not. So what is
//! stored to bound scores is put in spreads, and holds after any change to other documents.

/// Spreads and offsets are counted in units of one over this.
const UNITS: u64 = 1 << 12;

#[inline]
pub(crate) fn in_words(units: u32) -> f64 {
    f64::from(units) / UNITS as f64
}

/// All that a posting's score depends on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Density {
    pub count: u32,
    /// Of the document, or of the field that the posting is about.
    pub length: u32,
}

/// What is added to each length, in [`UNITS`].
#[derive(Clone, Copy)]
pub(crate) struct Offset(pub u32);

impl Offset {
    /// With it, spreads rank as BM25 does by default while the documents keep their average length.
    pub fn for_average(words: u64, documents: u64) -> Self {
        Self((words as f64 * UNITS as f64 / 3.0 / documents.max(1) as f64) as u32)
    }

    #[inline]
    pub fn words(self) -> f64 {
        in_words(self.0)
    }

    /// In [`UNITS`], rounded down.
    #[inline]
    pub fn spread(self, density: Density) -> u64 {
        self.added_to(density.length) / u64::from(density.count.max(1))
    }

    /// Whether the spread is less than `limit`. It spares the division.
    #[inline]
    pub fn is_below(self, density: Density, limit: u32) -> bool {
        self.added_to(density.length) < u64::from(limit) * u64::from(density.count)
    }

    #[inline]
    fn added_to(self, length: u32) -> u64 {
        u64::from(length) * UNITS + u64::from(self.0)
    }
}
