//! The two maps. They share one interface and differ in how their table is laid out.

mod bins;
mod iter;
mod table;

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};

use super::{Full, Occupancy};
pub use iter::{IntoIter, Iter};
use table::Table;

/// A map of fixed capacity that is nearly full at that capacity, with constant-time operations.
///
/// This is backyard cuckoo hashing (Arbitman, Naor and Segev, 2010). About 99% of the entries live
/// in bins, where a lookup reads one cache line of index and then the entry. The others overflow
/// into the tables of a [`CuckooMap`], and return to their bin when an insert moves them and finds
/// that it has room. From a capacity of 100,000 there are at most 1.1 slots per entry.
///
/// The hasher must spread keys over all 64 bits, as the default does.
#[derive(Clone)]
pub struct BackyardMap<K, V, S = RandomState>(Table<K, V, S>);

/// A map of fixed capacity in which a key has two possible slots, with constant-time operations.
///
/// This is de-amortized cuckoo hashing (Arbitman, Naor and Segev, 2009): two tables of 1.2 slots
/// per entry each, and a short queue of entries that wait for a slot. An insert moves at most three
/// entries, and a lookup examines two slots and the queue's hash index.
///
/// The hasher must spread keys over all 64 bits, as the default does.
///
/// ```
/// use sheafdb::collections::CuckooMap;
///
/// let mut squares = CuckooMap::with_capacity(1_000);
/// for root in 0..1_000u32 {
///     squares.insert(root * root, root)?;
/// }
/// assert_eq!(squares.remove(&144), Some(12));
/// assert_eq!(squares.len(), 999);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct CuckooMap<K, V, S = RandomState>(Table<K, V, S>);

macro_rules! map_interface {
    ($map:ident, $layout:ident) => {
        impl<K, V> $map<K, V> {
            /// Makes a map for up to `capacity` entries, in time and memory linear in that.
            ///
            /// # Panics
            /// If the memory needed exceeds `isize::MAX` bytes.
            pub fn with_capacity(capacity: usize) -> Self {
                Self::with_capacity_and_hasher(capacity, RandomState::new())
            }
        }

        impl<K, V, S> $map<K, V, S> {
            /// Like [`with_capacity`](Self::with_capacity), hashing keys with `hasher`.
            pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
                Self(Table::$layout(capacity, hasher))
            }

            /// The most entries that the map holds. It never changes.
            pub fn capacity(&self) -> usize {
                self.0.capacity
            }

            /// The number of entries.
            pub fn len(&self) -> usize {
                self.0.len
            }

            /// Whether there are no entries.
            pub fn is_empty(&self) -> bool {
                self.0.len == 0
            }

            /// The map's hasher.
            pub fn hasher(&self) -> &S {
                &self.0.placed.hasher
            }

            /// How the map uses its memory. Constant time.
            pub fn occupancy(&self) -> Occupancy {
                self.0.occupancy()
            }

            /// Removes every entry, in time linear in the capacity.
            pub fn clear(&mut self) {
                self.0.clear();
            }

            /// The entries in no particular order, in time linear in the capacity.
            pub fn iter(&self) -> Iter<'_, K, V> {
                self.0.iter()
            }

            /// Like [`iter`](Self::iter), with values that can be changed.
            pub fn iter_mut(&mut self) -> impl Iterator<Item = (&K, &mut V)> {
                self.0.iter_mut().map(|(key, value)| (&*key, value))
            }

            /// The keys, in the order of [`iter`](Self::iter).
            pub fn keys(&self) -> impl ExactSizeIterator<Item = &K> {
                self.iter().map(|(key, _)| key)
            }

            /// The values, in the order of [`iter`](Self::iter).
            pub fn values(&self) -> impl ExactSizeIterator<Item = &V> {
                self.iter().map(|(_, value)| value)
            }
        }

        impl<K: Hash + Eq, V, S: BuildHasher> $map<K, V, S> {
            /// Sets the key's value and returns the previous one. Constant time; never allocates.
            ///
            /// # Errors
            /// [`Full`], with the key and the value, if the key is new and the map is at its
            /// capacity or its queue overflows.
            pub fn insert(&mut self, key: K, value: V) -> Result<Option<V>, Full<(K, V)>> {
                self.0.insert(key, value)
            }

            /// The key's value. Constant time.
            #[inline]
            pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&V>
            where
                K: Borrow<Q>,
            {
                self.0.get(key).map(|(_, value)| value)
            }

            /// The key's value, to be changed. Constant time.
            pub fn get_mut<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
            where
                K: Borrow<Q>,
            {
                self.0.get_mut(key).map(|(_, value)| value)
            }

            /// Whether the key has a value. Constant time.
            #[inline]
            pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
            where
                K: Borrow<Q>,
            {
                self.0.get(key).is_some()
            }

            /// Removes the key and returns its value. Constant time.
            pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<V>
            where
                K: Borrow<Q>,
            {
                self.0.remove(key).map(|(_, value)| value)
            }
        }

        impl<'a, K, V, S> IntoIterator for &'a $map<K, V, S> {
            type Item = (&'a K, &'a V);
            type IntoIter = Iter<'a, K, V>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<K, V, S> IntoIterator for $map<K, V, S> {
            type Item = (K, V);
            type IntoIter = IntoIter<K, V>;

            fn into_iter(self) -> Self::IntoIter {
                self.0.into_entries()
            }
        }

        impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for $map<K, V, S> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_map().entries(self).finish()
            }
        }
    };
}

map_interface!(BackyardMap, backyard);
map_interface!(CuckooMap, cuckoo);
