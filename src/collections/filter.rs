//! The approximate membership filter and its byte form.

use std::fmt;

use siphasher::sip::SipHasher13;

use super::mixing::{mix, random_seed};
use super::succinct::{Shape, SuccinctTable};
use super::{Error, Full, Occupancy};

const MAGIC: [u8; 8] = *b"SheafFlt";
const VERSION: u32 = 1;

/// A set of byte strings that never misses a member, and wrongly reports others at a chosen rate.
///
/// It keeps a hash of each key in the table of an [`IntSet`](super::IntSet), and takes about
/// `1.13 * log2(1 / rate) + 2.7` bits per key, where a Bloom filter takes `1.44 * log2(1 / rate)`.
/// A lookup costs the same at every rate. Keys cannot be removed, because two may share a hash.
///
/// ```
/// use sheafdb::collections::Filter;
///
/// let mut seen = Filter::with_capacity(10_000, 1e-6)?;
/// seen.insert("apple")?;
/// let copy = Filter::from_bytes(&seen.to_bytes())?;
/// assert!(copy.contains("apple"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Filter {
    table: SuccinctTable,
}

impl Filter {
    /// Makes a filter for up to `capacity` keys, whose false-positive rate is at most `rate` when
    /// it is full. Takes time linear in the capacity.
    ///
    /// # Errors
    /// [`Error::InvalidRate`] unless `rate` is above `capacity / 2^64` and below 1.
    ///
    /// # Panics
    /// If the memory needed exceeds `isize::MAX` bytes.
    pub fn with_capacity(capacity: usize, rate: f64) -> Result<Self, Error> {
        Self::with_capacity_and_seed(capacity, rate, random_seed())
    }

    /// Like [`with_capacity`](Self::with_capacity), with hashing that `seed` reproduces.
    pub fn with_capacity_and_seed(capacity: usize, rate: f64, seed: u64) -> Result<Self, Error> {
        let hashes = (capacity.max(1) as f64 / rate).ceil();
        if !(rate > 0.0 && rate < 1.0 && hashes < u64::MAX as f64) {
            return Err(Error::InvalidRate { rate, capacity });
        }
        let mut shape = Shape::new(capacity, hashes as u64, seed);
        shape.widen_to_fill_bins();
        Ok(Self { table: SuccinctTable::new(shape) })
    }

    /// The number of keys that the filter is sure to have room for.
    pub fn capacity(&self) -> usize {
        self.table.shape().capacity
    }

    /// The number of distinct hashes held: the keys inserted, less those that seemed present.
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Whether no key was inserted.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How the filter uses its memory. Constant time.
    pub fn occupancy(&self) -> Occupancy {
        self.table.occupancy()
    }

    #[inline]
    fn hash(&self, key: &[u8]) -> u64 {
        let &Shape { seed, max, .. } = self.table.shape();
        let hash = SipHasher13::new_with_keys(seed, mix(seed)).hash(key);
        ((u128::from(hash) * (u128::from(max) + 1)) >> 64) as u64
    }

    /// Adds a key, and says whether it seemed absent. Constant time after hashing the key.
    ///
    /// # Errors
    /// [`Full`], with the key, if it seems absent and the filter is at its capacity or its queue
    /// overflows.
    pub fn insert<K: AsRef<[u8]>>(&mut self, key: K) -> Result<bool, Full<K>> {
        self.table.insert(self.hash(key.as_ref())).map_err(|full| full.with_entry(key))
    }

    /// True for every key inserted, and rarely for another. Constant time after hashing the key.
    pub fn contains(&self, key: impl AsRef<[u8]>) -> bool {
        self.table.contains(self.hash(key.as_ref()))
    }

    /// The filter as checksummed bytes that every platform and every later release can read.
    /// Takes time linear in the capacity.
    pub fn to_bytes(&self) -> Vec<u8> {
        let &Shape { capacity, max, seed, bin_count, side_len } = self.table.shape();
        let shape = [capacity as u64, max, seed, bin_count as u64, side_len as u64];
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        bytes.extend(shape.into_iter().chain(self.table.words()).flat_map(u64::to_le_bytes));
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, in time and memory linear in its length.
    /// More keys can be inserted afterwards.
    ///
    /// # Errors
    /// [`Error::Damaged`] if the bytes are changed, cut short or something else, and
    /// [`Error::UnsupportedVersion`] if they are in a later release's format.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let damaged = |reason| Error::Damaged { reason };
        let rest = bytes.strip_prefix(&MAGIC).ok_or(damaged("it does not start like one"))?;
        let (version, rest) = rest.split_first_chunk().ok_or(damaged("it is cut short"))?;
        let (body, checksum) = rest.split_last_chunk().ok_or(damaged("it is cut short"))?;
        if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
            return Err(damaged("its checksum does not match"));
        }
        match u32::from_le_bytes(*version) {
            VERSION => {}
            found => {
                return Err(Error::UnsupportedVersion { found, supported: VERSION });
            }
        }
        let table = read_table(body).ok_or(damaged("its contents contradict each other"))?;
        Ok(Self { table })
    }
}

fn read_table(body: &[u8]) -> Option<SuccinctTable> {
    let (words, []) = body.as_chunks() else {
        return None;
    };
    let (shape, words) = words.split_first_chunk()?;
    let [capacity, max, seed, bin_count, side_len] = shape.map(u64::from_le_bytes);
    let shape = Shape {
        capacity: capacity.try_into().ok()?,
        max,
        seed,
        bin_count: bin_count.try_into().ok()?,
        side_len: side_len.try_into().ok()?,
    };
    SuccinctTable::from_words(shape, words)
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut filter = f.debug_struct("Filter");
        filter.field("len", &self.len()).field("capacity", &self.capacity()).finish_non_exhaustive()
    }
}
