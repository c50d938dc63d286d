//! The pairs that every engine is given, and the answers that it owes.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::LazyLock;

pub const KEYS: usize = 1 << 20;

/// The running sums of a Zipf distribution with exponent 1.
static ZIPF: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let running_sum = |sum: &mut f64, rank: usize| {
        *sum += 1.0 / rank as f64;
        Some(*sum)
    };
    (1..=KEYS).scan(0.0, running_sum).collect()
});

/// SplitMix64's output function. It is a bijection, so different inputs stay different.
pub fn mix(input: u64) -> u64 {
    let mut x = input.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// A key or a value: an integer, or a string of bytes.
pub trait Item: Ord + Clone + Send + Sync + 'static {
    const IS_INTEGER: bool;
    fn key(rank: usize) -> Self;
    fn value(number: u64) -> Self;
    fn bytes(&self) -> &[u8];

    /// The integer, or a string's first eight bytes.
    fn number(&self) -> u64 {
        leading_number(self.bytes())
    }
}

pub fn leading_number(bytes: &[u8]) -> u64 {
    bytes.first_chunk().map_or(0, |&first| u64::from_ne_bytes(first))
}

impl Item for u64 {
    const IS_INTEGER: bool = true;

    fn key(rank: usize) -> Self {
        mix(rank as u64)
    }

    fn value(number: u64) -> Self {
        number
    }

    fn bytes(&self) -> &[u8] {
        bytemuck::bytes_of(self)
    }
}

impl Item for Vec<u8> {
    const IS_INTEGER: bool = false;

    fn key(rank: usize) -> Self {
        format!("key-{:020}", mix(rank as u64)).into_bytes()
    }

    fn value(number: u64) -> Self {
        let letters = (0..mix(number) % 93).map(|at| b'a' + (mix(number ^ (at << 56)) % 26) as u8);
        number.to_be_bytes().into_iter().chain(letters).collect()
    }

    fn bytes(&self) -> &[u8] {
        self
    }
}

/// How many values were read, and their sum, which does not depend on their order.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Digest {
    pub count: u64,
    pub sum: u64,
}

impl Digest {
    #[inline]
    pub fn add(&mut self, number: u64) {
        self.merge(Self { count: 1, sum: number });
    }

    /// Adds integers that lie side by side. Every engine that has such a call sums with this loop.
    pub fn add_packed(&mut self, bytes: &[u8], decode: impl Fn([u8; 8]) -> u64) {
        let numbers = bytes.as_chunks().0;
        let sum = numbers.iter().fold(0, |sum: u64, &number| sum.wrapping_add(decode(number)));
        self.merge(Self { count: numbers.len() as u64, sum });
    }

    #[inline]
    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.sum = self.sum.wrapping_add(other.sum);
    }
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Order {
    Random,
    Ascending,
}

impl Order {
    /// The value of pair `index`. No two pairs share one.
    pub fn value<T: Item>(self, index: u64) -> T {
        T::value(if self == Self::Random { mix(index) } else { index })
    }

    pub fn pairs<T: Item>(self, indexes: impl IntoIterator<Item = u64>) -> Vec<(T, T)> {
        indexes.into_iter().map(|index| (T::key(rank_of(index)), self.value(index))).collect()
    }
}

/// Which key pair `index` has, by popularity from 0.
pub fn rank_of(index: u64) -> usize {
    let point = mix(!index) as f64 / u64::MAX as f64 * ZIPF[KEYS - 1];
    ZIPF.partition_point(|&sum| sum < point)
}

/// What each key should hold, kept without any engine.
pub struct Model {
    order: Order,
    by_rank: Vec<Digest>,
    next_index: u64,
    removed: HashSet<u64>,
}

impl Model {
    pub fn new(order: Order) -> Self {
        Self {
            order,
            // Each is written, so that its memory is not later taken for an engine's.
            by_rank: (0..KEYS).map(|_| std::hint::black_box(Digest::default())).collect(),
            next_index: 0,
            removed: HashSet::new(),
        }
    }

    /// Takes indexes that no pair has had yet.
    pub fn fresh_indexes(&mut self, count: u64) -> Range<u64> {
        self.next_index += count;
        self.next_index - count..self.next_index
    }

    /// Makes new pairs, and expects them from now on.
    pub fn add<T: Item>(&mut self, count: u64) -> Vec<(T, T)> {
        let indexes = self.fresh_indexes(count);
        self.change(indexes, Digest::add)
    }

    /// Makes pairs that were added before, and expects them no longer.
    pub fn remove<T: Item>(&mut self, indexes: impl Iterator<Item = u64>) -> Vec<(T, T)> {
        let indexes: Vec<_> = indexes.collect();
        self.removed.extend(&indexes);
        self.change(indexes.into_iter(), |digest, number| {
            *digest = Digest { count: digest.count - 1, sum: digest.sum.wrapping_sub(number) };
        })
    }

    fn change<T: Item>(
        &mut self,
        indexes: impl Iterator<Item = u64>,
        apply: fn(&mut Digest, u64),
    ) -> Vec<(T, T)> {
        let pair = |index| {
            let rank = rank_of(index);
            let value = self.order.value::<T>(index);
            apply(&mut self.by_rank[rank], value.number());
            (T::key(rank), value)
        };
        indexes.map(pair).collect()
    }

    pub fn was_removed(&self, index: u64) -> bool {
        self.removed.contains(&index)
    }

    pub fn count(&self, rank: usize) -> u64 {
        self.by_rank[rank].count
    }

    pub fn all(&self) -> Digest {
        let mut all = Digest::default();
        self.by_rank.iter().for_each(|&digest| all.merge(digest));
        all
    }

    /// Some keys, and what reading all their values should give.
    pub fn query<T: Item>(&self, ranks: impl IntoIterator<Item = usize>) -> (Vec<T>, Digest) {
        let mut expected = Digest::default();
        let keys = ranks
            .into_iter()
            .inspect(|&rank| expected.merge(self.by_rank[rank]))
            .map(T::key)
            .collect();
        (keys, expected)
    }
}
