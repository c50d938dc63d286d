//! Static retrieval: a key's value is the XOR of three slots that its hash picks.

use std::borrow::Borrow;
use std::collections::HashSet;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::marker::PhantomData;

use super::Error;
use super::bits::{self, low_mask};
use super::mixing::{mix, reduce};

/// Most attempts succeed, so this many failures mean that the hashes are not random.
pub(crate) const ATTEMPTS: u8 = u8::MAX;

/// The slots in each third of the table. Peeling needs more than 1.222 slots per key.
pub(crate) fn third_len(keys: usize) -> usize {
    (keys + keys / 100 * 23 + 32).div_ceil(3)
}

/// The hash's slot in each third of the table.
#[inline]
pub(crate) fn slots_of(hash: u64, third_len: usize) -> [usize; 3] {
    [
        reduce(hash, third_len),
        reduce(hash.rotate_left(32), third_len) + third_len,
        reduce(mix(hash), third_len) + 2 * third_len,
    ]
}

/// Packs slots of `width` bits so that the three of each hash XOR to its value. Fails if the
/// equations cannot be peeled, as when two hashes are equal.
pub(crate) fn solve(pairs: &[(u64, u64)], width: u32) -> Option<Vec<u64>> {
    let third_len = third_len(pairs.len());
    // For each slot, how many pairs use it and the XOR of their numbers: the number itself once
    // only one is left.
    let mut users = vec![(0usize, 0usize); 3 * third_len];
    for (pair, &(hash, _)) in pairs.iter().enumerate() {
        for slot in slots_of(hash, third_len) {
            users[slot] = (users[slot].0 + 1, users[slot].1 ^ pair);
        }
    }

    let mut peeled = Vec::with_capacity(pairs.len());
    let mut ready: Vec<usize> = (0..users.len()).filter(|&slot| users[slot].0 == 1).collect();
    while let Some(own_slot) = ready.pop() {
        let (1, pair) = users[own_slot] else { continue };
        peeled.push((own_slot, pair));
        for slot in slots_of(pairs[pair].0, third_len) {
            users[slot] = (users[slot].0 - 1, users[slot].1 ^ pair);
            if users[slot].0 == 1 {
                ready.push(slot);
            }
        }
    }
    if peeled.len() < pairs.len() {
        return None;
    }

    // A pair's own slot is used by no pair peeled later, so in reverse order it is still free.
    let mut words = vec![0; bits::words_for(users.len(), width)?];
    for (own_slot, pair) in peeled.into_iter().rev() {
        let (hash, value) = pairs[pair];
        let others = evaluate(&words, hash, third_len, width);
        bits::set(&mut words, own_slot, width, value ^ others);
    }
    Some(words)
}

#[inline]
fn evaluate(words: &[u64], hash: u64, third_len: usize, width: u32) -> u64 {
    let slots = slots_of(hash, third_len);
    slots.into_iter().fold(0, |value, slot| value ^ bits::get(words, slot, width))
}

/// A fixed function from keys to values of `r` bits, in `1.23 * r` bits per key (a Bloomier filter).
///
/// The keys are not stored, so a key that was never given yields an arbitrary value.
///
/// ```
/// use sheafdb::collections::Retrieval;
///
/// let legs = Retrieval::new([("ant", 6), ("hen", 2), ("spider", 8)], 4)?;
/// assert_eq!(legs.get("spider"), 8);
/// assert!(legs.get("teapot") < 16);
/// # Ok::<(), sheafdb::collections::Error>(())
/// ```
pub struct Retrieval<K, S = RandomState> {
    words: Vec<u64>,
    len: usize,
    third_len: usize,
    bits: u32,
    attempt: u8,
    hasher: S,
    keys: PhantomData<fn(&K)>,
}

impl<K: Hash + Eq> Retrieval<K> {
    /// Builds the function from pairs whose values have at most `bits` bits. A key given twice
    /// keeps its last value. Takes expected linear time, and about 60 bytes a key beside the pairs.
    ///
    /// # Errors
    /// [`Error::InvalidWidth`] unless `bits` is 1 to 64, and [`Error::ValueTooWide`].
    pub fn new(pairs: impl IntoIterator<Item = (K, u64)>, bits: u32) -> Result<Self, Error> {
        Self::with_hasher(pairs, bits, RandomState::new())
    }
}

impl<K: Hash + Eq, S: BuildHasher> Retrieval<K, S> {
    /// Like [`new`](Retrieval::new), hashing keys with `hasher`.
    ///
    /// # Errors
    /// Also [`Error::WeakHash`], if `hasher` cannot tell the keys apart.
    pub fn with_hasher(
        pairs: impl IntoIterator<Item = (K, u64)>,
        bits: u32,
        hasher: S,
    ) -> Result<Self, Error> {
        if !(1..=64).contains(&bits) {
            return Err(Error::InvalidWidth { bits });
        }
        let mut pairs: Vec<_> = pairs.into_iter().collect();
        if let Some(&(_, value)) = pairs.iter().find(|(_, value)| *value > low_mask(bits)) {
            return Err(Error::ValueTooWide { value, bits });
        }
        for attempt in 0..ATTEMPTS {
            let hash = |(key, value): &(K, u64)| (hash_for_attempt(&hasher, attempt, key), *value);
            if let Some(words) = solve(&pairs.iter().map(hash).collect::<Vec<_>>(), bits) {
                let len = pairs.len();
                let third_len = third_len(pairs.len());
                return Ok(Self {
                    words,
                    len,
                    third_len,
                    bits,
                    attempt,
                    hasher,
                    keys: PhantomData,
                });
            }
            // A repeated key always fails, so input without one never pays for this.
            if attempt == 0 {
                keep_last_of_each_key(&mut pairs);
            }
        }
        Err(Error::WeakHash)
    }

    /// The key's value, or an arbitrary value if the key was not given. Reads three slots.
    #[inline]
    pub fn get<Q: Hash + ?Sized>(&self, key: &Q) -> u64
    where
        K: Borrow<Q>,
    {
        let hash = hash_for_attempt(&self.hasher, self.attempt, key);
        evaluate(&self.words, hash, self.third_len, self.bits)
    }
}

/// The first attempt hashes the bare key, which is all that most hashers are fast at.
#[inline]
fn hash_for_attempt<Q: Hash + ?Sized>(hasher: &impl BuildHasher, attempt: u8, key: &Q) -> u64 {
    mix(if attempt == 0 { hasher.hash_one(key) } else { hasher.hash_one((attempt, key)) })
}

fn keep_last_of_each_key<K: Hash + Eq>(pairs: &mut Vec<(K, u64)>) {
    let mut seen = HashSet::with_capacity(pairs.len());
    let mut is_last: Vec<bool> = pairs.iter().rev().map(|(key, _)| seen.insert(key)).collect();
    drop(seen);
    pairs.retain(|_| is_last.pop() == Some(true));
}

impl<K, S> Retrieval<K, S> {
    /// The number of distinct keys given.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether no key was given.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Bytes allocated, not counting what the hasher owns.
    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }
}

// Written by hand because there are no keys to clone.
impl<K, S: Clone> Clone for Retrieval<K, S> {
    fn clone(&self) -> Self {
        Self { words: self.words.clone(), hasher: self.hasher.clone(), ..*self }
    }
}

impl<K, S> fmt::Debug for Retrieval<K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut retrieval = f.debug_struct("Retrieval");
        retrieval.field("len", &self.len).field("bits", &self.bits).finish_non_exhaustive()
    }
}
