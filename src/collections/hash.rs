//! Hash families from the literature on limited independence.

use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use siphasher::sip::SipHasher13;

use super::mixing::{reduce, seeded_words};

/// A function that a seed picks from a family with proven randomness, usable as a [`BuildHasher`].
///
/// The families are defined on 64-bit words. A key that is one integer of up to 64 bits is hashed
/// as it is, and any other key is first reduced to a word by seeded SipHash-1-3. The guarantees
/// hold for keys that do not depend on the seed: none of these functions is cryptographic. Hashes
/// may change between releases. Cloning is cheap.
///
/// ```
/// use sheafdb::collections::{CuckooMap, HashFunction};
///
/// let hasher = HashFunction::tabulation(1).xor(&HashFunction::polynomial(5, 2));
/// let mut map = CuckooMap::with_capacity_and_hasher(100, hasher);
/// map.insert(7u64, "seven")?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct HashFunction {
    /// The hash is the XOR of these.
    instances: Arc<[Arc<Instance>]>,
    reduction_keys: [u64; 2],
}

enum Instance {
    Polynomial(Polynomial),
    DietzfelbingerWoelfel { base: Polynomial, index: Polynomial, offsets: Vec<u64> },
    Tabulation { neighbours: Vec<[u128; 256]>, words: Vec<[u64; 256]> },
}

impl HashFunction {
    fn draw(seed: u64, instance: impl FnOnce(&mut dyn FnMut() -> u64) -> Instance) -> Self {
        let mut random = seeded_words(seed);
        Self {
            reduction_keys: [random(), random()],
            instances: Arc::new([Arc::new(instance(&mut random))]),
        }
    }

    /// A polynomial with `k` coefficients modulo `2^89 - 1`: any `k` words have independent hashes.
    /// A hash takes `2 * (k - 1)` multiplications. Cuckoo hashing is proven only for a `k` that
    /// grows with the logarithm of the capacity, and does fail with `k = 2` on regular keys.
    ///
    /// # Panics
    /// If `k` is zero.
    pub fn polynomial(k: usize, seed: u64) -> Self {
        assert!(k > 0, "a polynomial needs at least one coefficient");
        Self::draw(seed, |random| Instance::Polynomial(Polynomial::draw(k, random)))
    }

    /// Dietzfelbinger and Woelfel's `f(x) + table[g(x)]`, where `f` and `g` are 4-wise independent
    /// and the table has `table_len` random words. With high probability it is fully random on any
    /// one set that is well below `table_len` in size. A hash takes constant time.
    ///
    /// # Panics
    /// If `table_len` is zero.
    pub fn dietzfelbinger_woelfel(table_len: usize, seed: u64) -> Self {
        assert!(table_len > 0, "the table needs at least one word");
        Self::draw(seed, |random| Instance::DietzfelbingerWoelfel {
            base: Polynomial::draw(4, random),
            index: Polynomial::draw(4, random),
            offsets: (0..table_len).map(|_| random()).collect(),
        })
    }

    /// Tabulation in Siegel's style: the XOR of the random words at a key's 16 neighbours in a
    /// random bipartite graph. The graph is itself tabulated by the key's bytes, so it takes 64 KiB
    /// and a hash takes 24 reads. It is 3-wise independent, and more so as far as the graph expands.
    pub fn tabulation(seed: u64) -> Self {
        Self::draw(seed, |random| Instance::Tabulation {
            neighbours: (0..8).map(|_| std::array::from_fn(|_| wide(random))).collect(),
            words: (0..16).map(|_| std::array::from_fn(|_| random())).collect(),
        })
    }

    /// The XOR of two functions, which is as independent as the better of them and costs as much
    /// as both. They must have different seeds: a function cancels itself.
    #[must_use]
    pub fn xor(&self, other: &Self) -> Self {
        let instances = [&self.instances[..], &other.instances[..]].concat().into();
        Self { instances, reduction_keys: self.reduction_keys }
    }

    #[inline]
    fn hash_word(&self, word: u64) -> u64 {
        self.instances.iter().fold(0, |hash, instance| hash ^ instance.hash(word))
    }
}

impl Instance {
    #[inline]
    fn hash(&self, word: u64) -> u64 {
        match self {
            Self::Polynomial(polynomial) => polynomial.at(word),
            Self::DietzfelbingerWoelfel { base, index, offsets } => {
                base.at(word).wrapping_add(offsets[reduce(index.at(word), offsets.len())])
            }
            Self::Tabulation { neighbours, words } => {
                tabulate(words, tabulate(neighbours, word.to_le_bytes()).to_le_bytes())
            }
        }
    }
}

#[inline]
fn tabulate<T, const N: usize>(tables: &[[T; 256]], bytes: [u8; N]) -> T
where
    T: Copy + Default + std::ops::BitXor<Output = T>,
{
    let reads = tables[..N].iter().zip(bytes);
    reads.fold(T::default(), |sum, (table, byte)| sum ^ table[usize::from(byte)])
}

fn wide(random: &mut dyn FnMut() -> u64) -> u128 {
    u128::from(random()) << 64 | u128::from(random())
}

/// The smallest Mersenne prime above 2^64, so that distinct words are distinct in its field.
const PRIME: u128 = (1 << 89) - 1;

/// Coefficients, from the highest power down.
struct Polynomial(Vec<u128>);

impl Polynomial {
    fn draw(k: usize, random: &mut dyn FnMut() -> u64) -> Self {
        Self((0..k).map(|_| wide(random) % PRIME).collect())
    }

    #[inline]
    fn at(&self, word: u64) -> u64 {
        // 2^89 is 1 in the field, so high bits fold onto low ones. Sums stay below 2^92.
        let fold = |sum: u128| (sum & PRIME) + (sum >> 89);
        let sum = self.0[1..].iter().fold(self.0[0], |sum, coefficient| {
            let low = u128::from(sum as u64) * u128::from(word);
            let high = (sum >> 64) * u128::from(word);
            fold(low) + (high << 64 & PRIME) + (high >> 25) + coefficient
        });
        let sum = fold(sum);
        sum.checked_sub(PRIME).unwrap_or(sum) as u64
    }
}

/// Reduces a key to one word.
#[derive(Clone)]
struct Reducer {
    keys: [u64; 2],
    /// The key so far, if that is one integer.
    word: Option<u64>,
    longer: Option<SipHasher13>,
}

/// The integer methods of a [`Hasher`], by way of its `write_u64`.
macro_rules! widen_integers {
    () => {
        widen_integers!(write_u8: u8, write_u16: u16, write_u32: u32, write_usize: usize);
    };
    ($($method:ident: $integer:ty),*) => {$(
        #[inline]
        fn $method(&mut self, integer: $integer) {
            self.write_u64(integer as u64);
        }
    )*};
}

impl Hasher for Reducer {
    widen_integers!();

    #[inline]
    fn write_u64(&mut self, word: u64) {
        if self.word.is_none() && self.longer.is_none() {
            self.word = Some(word);
        } else {
            self.write(&word.to_le_bytes());
        }
    }

    fn write(&mut self, bytes: &[u8]) {
        let [first, second] = self.keys;
        let longer = self.longer.get_or_insert_with(|| SipHasher13::new_with_keys(first, second));
        if let Some(word) = self.word.take() {
            longer.write_u64(word);
        }
        longer.write(bytes);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.longer.as_ref().map(Hasher::finish).or(self.word).unwrap_or(0)
    }
}

/// The [`Hasher`] of a [`HashFunction`].
#[derive(Clone)]
pub struct HashFunctionHasher {
    function: HashFunction,
    reducer: Reducer,
}

impl Hasher for HashFunctionHasher {
    widen_integers!();

    fn write_u64(&mut self, word: u64) {
        self.reducer.write_u64(word);
    }

    fn write(&mut self, bytes: &[u8]) {
        self.reducer.write(bytes);
    }

    fn finish(&self) -> u64 {
        self.function.hash_word(self.reducer.finish())
    }
}

impl HashFunction {
    #[inline]
    fn reducer(&self) -> Reducer {
        Reducer { keys: self.reduction_keys, word: None, longer: None }
    }
}

impl BuildHasher for HashFunction {
    type Hasher = HashFunctionHasher;

    fn build_hasher(&self) -> Self::Hasher {
        HashFunctionHasher { function: self.clone(), reducer: self.reducer() }
    }

    // Saves the clone that a hasher needs.
    #[inline]
    fn hash_one<T: Hash>(&self, key: T) -> u64 {
        let mut reducer = self.reducer();
        key.hash(&mut reducer);
        self.hash_word(reducer.finish())
    }
}

impl fmt::Debug for HashFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HashFunction").finish_non_exhaustive()
    }
}

impl fmt::Debug for HashFunctionHasher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HashFunctionHasher").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polynomials_agree_with_bit_by_bit_arithmetic() {
        let times = |factor: u128, word: u64| {
            (0..64)
                .rev()
                .fold(0, |sum, bit| (2 * sum + factor * u128::from(word >> bit & 1)) % PRIME)
        };
        let mut random = seeded_words(1);
        let drawn = (1..20).map(|k| Polynomial::draw(k, &mut seeded_words(k as u64)));
        for polynomial in drawn.chain([Polynomial(vec![PRIME - 1; 30])]) {
            for word in [0, 1, u64::MAX, random(), random()] {
                let expected = polynomial.0.iter().fold(0, |sum, c| (times(sum, word) + c) % PRIME);
                assert_eq!(polynomial.at(word), expected as u64);
            }
        }
    }
}
