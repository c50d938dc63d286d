//! The baseline: cuckoo hashing that finishes each insert, and rehashes when one goes on too long.

use std::hash::{BuildHasher, RandomState};

pub struct ClassicCuckoo {
    tables: [Vec<Option<u64>>; 2],
    hasher: RandomState,
    move_limit: usize,
    pub rehashes: usize,
}

impl ClassicCuckoo {
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            tables: [(); 2].map(|()| vec![None; capacity + capacity / 5]),
            hasher: RandomState::new(),
            move_limit: 50 * capacity.ilog2() as usize,
            rehashes: 0,
        }
    }

    /// Inserts a new key and returns the number of moves, those of any rehash included.
    pub fn insert(&mut self, mut key: u64) -> usize {
        for moves in 0..self.move_limit {
            let table = &mut self.tables[moves % 2];
            let hash = self.hasher.hash_one(key).rotate_left(32 * (moves % 2) as u32);
            let slot = ((u128::from(hash) * table.len() as u128) >> 64) as usize;
            match table[slot].replace(key) {
                Some(evicted) => key = evicted,
                None => return moves + 1,
            }
        }
        self.rehashes += 1;
        self.hasher = RandomState::new();
        let keys: Vec<u64> = self.tables.iter_mut().flatten().filter_map(Option::take).collect();
        self.move_limit + keys.into_iter().chain([key]).map(|key| self.insert(key)).sum::<usize>()
    }
}
