//! Bins over two cuckoo tables and a queue. A plain cuckoo map is the case without bins.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};

use super::bins::{Bins, Place};
use crate::collections::cuckoo::{Mover, Nests, side_len};
use crate::collections::mixing::{GOLDEN, reduce};
use crate::collections::{Full, Occupancy};

#[derive(Clone)]
pub(super) struct Table<K, V, S> {
    pub placed: Placed<K, V, S>,
    pub mover: Mover<(K, V)>,
    pub len: usize,
    pub capacity: usize,
}

/// The entries that have a slot.
#[derive(Clone)]
pub(super) struct Placed<K, V, S> {
    pub bins: Bins<(K, V)>,
    /// The two cuckoo tables, one after the other.
    pub nests: Vec<Option<(K, V)>>,
    /// Entries that overflow one bin share their high hash bits, so behind bins this stirs them.
    multiplier: u64,
    in_bins: usize,
    pub hasher: S,
}

enum Location {
    Bin(Place),
    Nest(usize),
    Queue(u16),
}

impl<K, V, S> Placed<K, V, S> {
    #[inline]
    fn nest(&self, side: usize, hash: u64) -> usize {
        let side_len = self.nests.len() / 2;
        let hash = hash.wrapping_mul(self.multiplier).rotate_left(32 * side as u32);
        side * side_len + reduce(hash, side_len)
    }
}

impl<K: Hash, V, S: BuildHasher> Nests<(K, V)> for Placed<K, V, S> {
    fn send_home(&mut self, hash: u64, entry: (K, V)) -> Option<(K, V)> {
        let refused = self.bins.insert(hash, entry);
        if refused.is_none() {
            self.in_bins += 1;
            self.bins.count_overflow(hash, -1);
        }
        refused
    }

    fn swap(&mut self, side: usize, hash: u64, entry: (K, V)) -> (usize, Option<(u64, (K, V))>) {
        let nest = self.nest(side, hash);
        let evicted = self.nests[nest].replace(entry);
        (nest, evicted.map(|entry| (self.hasher.hash_one(&entry.0), entry)))
    }
}

impl<K, V, S> Table<K, V, S> {
    pub fn cuckoo(capacity: usize, hasher: S) -> Self {
        Self::new(capacity, Bins::new(0), capacity, 1, hasher)
    }

    pub fn backyard(capacity: usize, hasher: S) -> Self {
        let bins = Bins::new(capacity);
        let overflow = bins.overflow_bound();
        Self::new(capacity, bins, overflow, GOLDEN, hasher)
    }

    fn new(
        capacity: usize,
        bins: Bins<(K, V)>,
        overflow: usize,
        multiplier: u64,
        hasher: S,
    ) -> Self {
        let nests = (0..side_len(overflow).saturating_mul(2)).map(|_| None).collect();
        Self {
            placed: Placed { bins, nests, multiplier, in_bins: 0, hasher },
            mover: Mover::new(capacity),
            len: 0,
            capacity,
        }
    }

    pub fn occupancy(&self) -> Occupancy {
        let Placed { bins, nests, .. } = &self.placed;
        let queue = self.mover.queue();
        Occupancy {
            slots: bins.slots() + nests.len() + queue.capacity(),
            outside_bins: self.len - self.placed.in_bins,
            largest_queue: self.mover.largest_queue(),
            heap_bytes: bins.heap_bytes() + size_of_val(&nests[..]) + queue.heap_bytes(),
        }
    }

    pub fn clear(&mut self) {
        self.placed.bins.clear();
        self.placed.nests.fill_with(|| None);
        self.mover.clear();
        self.len = 0;
        self.placed.in_bins = 0;
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut (K, V)> {
        let waiting = self.mover.queue_mut().nodes_mut().iter_mut().flatten();
        (self.placed.bins.entries.iter_mut().flatten())
            .chain(self.placed.nests.iter_mut().flatten())
            .chain(waiting.map(|waiting| &mut waiting.entry))
    }

    fn at_mut(&mut self, location: Location) -> Option<&mut (K, V)> {
        match location {
            Location::Bin(place) => Some(self.placed.bins.get_mut(place)),
            Location::Nest(nest) => self.placed.nests[nest].as_mut(),
            Location::Queue(node) => {
                Some(&mut self.mover.queue_mut().nodes_mut()[usize::from(node)].as_mut()?.entry)
            }
        }
    }

    #[inline]
    fn find<Q: Eq + ?Sized>(&self, hash: u64, key: &Q) -> Option<(Location, &(K, V))>
    where
        K: Borrow<Q>,
    {
        let is_wanted = |entry: &(K, V)| entry.0.borrow() == key;
        if let Some((place, entry)) = self.placed.bins.find(hash, is_wanted) {
            return Some((Location::Bin(place), entry));
        }
        if !self.placed.bins.may_have_overflowed(hash) {
            return None;
        }
        for side in 0..2 {
            let nest = self.placed.nest(side, hash);
            if let Some(entry) = self.placed.nests[nest].as_ref().filter(|entry| is_wanted(entry)) {
                return Some((Location::Nest(nest), entry));
            }
        }
        let node = self.mover.queue().find(hash, is_wanted)?;
        let waiting = self.mover.queue().nodes()[usize::from(node)].as_ref()?;
        Some((Location::Queue(node), &waiting.entry))
    }
}

impl<K: Hash + Eq, V, S: BuildHasher> Table<K, V, S> {
    #[inline]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&(K, V)>
    where
        K: Borrow<Q>,
    {
        let hash = self.placed.hasher.hash_one(key);
        let quick = self.placed.bins.find_quickly(hash, |entry| entry.0.borrow() == key);
        quick.unwrap_or_else(|| self.get_slowly(hash, key))
    }

    /// Kept out of line so that the common case inlines into the caller's loop.
    #[inline(never)]
    fn get_slowly<Q: Eq + ?Sized>(&self, hash: u64, key: &Q) -> Option<&(K, V)>
    where
        K: Borrow<Q>,
    {
        Some(self.find(hash, key)?.1)
    }

    pub fn get_mut<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut (K, V)>
    where
        K: Borrow<Q>,
    {
        let (location, _) = self.find(self.placed.hasher.hash_one(key), key)?;
        self.at_mut(location)
    }

    pub fn insert(&mut self, key: K, value: V) -> Result<Option<V>, Full<(K, V)>> {
        let hash = self.placed.hasher.hash_one(&key);
        if let Some((location, _)) = self.find(hash, &key) {
            return Ok(self.at_mut(location).map(|entry| std::mem::replace(&mut entry.1, value)));
        }
        if self.len == self.capacity {
            return Err(Full::at_capacity((key, value)));
        }
        if let Some(entry) = self.placed.bins.insert(hash, (key, value)) {
            self.placed.bins.count_overflow(hash, 1);
            if let Err(entry) = self.mover.insert(hash, entry, &mut self.placed) {
                self.placed.bins.count_overflow(hash, -1);
                return Err(Full::queue_overflow(entry));
            }
        } else {
            self.placed.in_bins += 1;
            self.mover.advance(&mut self.placed);
        }
        self.len += 1;
        Ok(None)
    }

    pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        let hash = self.placed.hasher.hash_one(key);
        let (location, _) = self.find(hash, key)?;
        let Placed { bins, nests, hasher, in_bins, .. } = &mut self.placed;
        self.len -= 1;
        let overflowed = match location {
            Location::Bin(place) => {
                *in_bins -= 1;
                return Some(bins.remove(place, |entry| hasher.hash_one(&entry.0)));
            }
            Location::Nest(nest) => nests[nest].take(),
            Location::Queue(_) => self.mover.remove(hash, |entry| entry.0.borrow() == key),
        };
        bins.count_overflow(hash, -1);
        overflowed
    }
}
