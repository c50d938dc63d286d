//! The succinct set of integers.

use std::fmt;

use super::bits::low_mask;
use super::mixing::{mix, random_seed};
use super::succinct::{Permutation, Shape, SuccinctTable};
use super::{Full, Occupancy};

/// An exact set of integers of fixed capacity, in little more than the least possible space.
///
/// A set of `n` integers of `b` bits takes about `1.1 * (b - log2(n)) + 4` bits for each, however
/// they are distributed. It permutes each value and stores only the bits that the value's position
/// does not imply (Arbitman, Naor and Segev, 2010). The permutation is seeded at random, but is not
/// cryptographic.
///
/// ```
/// use sheafdb::collections::IntSet;
///
/// let mut addresses = IntSet::with_capacity(1_000_000, 32);
/// assert!(addresses.insert(0xc000_0201)?);
/// assert!(addresses.contains(0xc000_0201));
/// assert_eq!(addresses.iter().collect::<Vec<_>>(), [0xc000_0201]);
/// assert!(addresses.occupancy().heap_bytes < 2_200_000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct IntSet {
    table: SuccinctTable,
    permutation: Permutation,
}

impl IntSet {
    /// Makes a set for up to `capacity` integers below `2^bits`, in time linear in the capacity.
    ///
    /// # Panics
    /// If `bits` is above 64, or the memory needed exceeds `isize::MAX` bytes.
    pub fn with_capacity(capacity: usize, bits: u32) -> Self {
        Self::with_capacity_and_seed(capacity, bits, random_seed())
    }

    /// Like [`with_capacity`](Self::with_capacity), with a layout that `seed` reproduces.
    pub fn with_capacity_and_seed(capacity: usize, bits: u32, seed: u64) -> Self {
        assert!(bits <= 64, "integers have at most 64 bits, not {bits}");
        Self {
            table: SuccinctTable::new(Shape::new(capacity, low_mask(bits), mix(!seed))),
            permutation: Permutation::new(bits, seed),
        }
    }

    /// The most integers that the set holds. It never changes.
    pub fn capacity(&self) -> usize {
        self.table.shape().capacity
    }

    /// The largest integer that the set can hold.
    pub fn max_value(&self) -> u64 {
        self.table.shape().max
    }

    /// The number of integers.
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Whether there are no integers.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How the set uses its memory. Constant time.
    pub fn occupancy(&self) -> Occupancy {
        self.table.occupancy()
    }

    /// Adds an integer and says whether it was new. Constant time; never allocates.
    ///
    /// # Errors
    /// [`Full`], with the integer, if it is new and the set is at its capacity or its queue
    /// overflows.
    ///
    /// # Panics
    /// If `value` is above [`max_value`](Self::max_value).
    pub fn insert(&mut self, value: u64) -> Result<bool, Full<u64>> {
        let max = self.max_value();
        assert!(value <= max, "this set holds integers up to {max}, not {value}");
        self.table.insert(self.permutation.apply(value)).map_err(|full| full.with_entry(value))
    }

    /// Whether the integer is in the set. Constant time.
    #[inline]
    pub fn contains(&self, value: u64) -> bool {
        value <= self.max_value() && self.table.contains(self.permutation.apply(value))
    }

    /// Removes an integer and says whether it was there. Constant time.
    pub fn remove(&mut self, value: u64) -> bool {
        value <= self.max_value() && self.table.remove(self.permutation.apply(value))
    }

    /// Removes every integer, in time linear in the capacity.
    pub fn clear(&mut self) {
        self.table.clear();
    }

    /// The integers in no particular order, in time linear in the capacity.
    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.table.iter().map(|permuted| self.permutation.invert(permuted))
    }
}

impl fmt::Debug for IntSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
