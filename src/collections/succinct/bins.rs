//! The first level of a succinct set.
//!
//! A value splits into its bin, a bucket within the bin, and a remainder. Only the remainder is stored.
//! A bin is a 128-bit header and 64 packed remainders, ordered by bucket. The header gives each bucket's
//! length in unary (a one per value, then a zero), so a bucket costs a value two bits and not six.

use crate::collections::bits::{self, low_mask, select, width_of};

pub(super) const SLOTS: usize = 64;
const BUCKETS: u64 = 63;
const HEADER_WORDS: usize = 2;
/// The header's spare bit: set once a value of this bin has gone to the cuckoo tables.
const OVERFLOWED: u128 = 1 << 127;

#[derive(Clone)]
pub(super) struct Bins {
    pub words: Vec<u64>,
    values_per_bin: u64,
    remainder_bits: u32,
}

/// Where a value belongs.
pub(super) struct Address {
    /// The bin's first word.
    bin: usize,
    header: u128,
    /// Where the bucket starts, in the header and among the remainders.
    header_bit: u32,
    first_slot: usize,
    remainder: u64,
}

impl Address {
    pub fn may_have_overflowed(&self) -> bool {
        self.header & OVERFLOWED != 0
    }
}

fn len(header: u128) -> usize {
    (header & !OVERFLOWED).count_ones() as usize
}

impl Bins {
    /// The shape of `count` bins, at least two, for the values `0..=max`. `words` is left empty.
    pub fn shape(count: usize, max: u64) -> Self {
        let values_per_bin = max / count as u64 + 1;
        let remainder_bits = width_of((values_per_bin - 1) / BUCKETS);
        Self { words: Vec::new(), values_per_bin, remainder_bits }
    }

    pub fn most_values_per_bin(&self) -> u128 {
        u128::from(BUCKETS) << self.remainder_bits
    }

    pub fn words_per_bin(&self) -> usize {
        HEADER_WORDS + self.remainder_bits as usize
    }

    fn header(&self, bin: usize) -> u128 {
        u128::from(self.words[bin]) | u128::from(self.words[bin + 1]) << 64
    }

    fn set_header(&mut self, bin: usize, header: u128) {
        self.words[bin] = header as u64;
        self.words[bin + 1] = (header >> 64) as u64;
    }

    fn remainders(&self, bin: usize) -> std::ops::Range<usize> {
        bin + HEADER_WORDS..bin + self.words_per_bin()
    }

    #[inline]
    pub fn address(&self, value: u64) -> Address {
        let bin = (value / self.values_per_bin) as usize * self.words_per_bin();
        let within = value % self.values_per_bin;
        let bucket = (within >> self.remainder_bits) as u32;
        let header = self.header(bin);
        // With a zero put in front of the first bucket, bucket number `bucket` starts at that zero.
        let starts = !(header << 1);
        let in_low_word = (starts as u64).count_ones();
        let (word, rank, skipped) = match bucket.checked_sub(in_low_word) {
            None => (starts as u64, bucket, 0),
            Some(rank) => ((starts >> 64) as u64, rank, 64),
        };
        let header_bit = skipped + select(word, rank);
        let remainder = within & low_mask(self.remainder_bits);
        Address { bin, header, header_bit, first_slot: (header_bit - bucket) as usize, remainder }
    }

    /// The slot that holds the value.
    #[inline]
    pub fn find(&self, address: &Address) -> Option<usize> {
        let remainders = &self.words[self.remainders(address.bin)];
        let bucket_len = (address.header >> address.header_bit).trailing_ones() as usize;
        (address.first_slot..address.first_slot + bucket_len)
            .find(|&slot| bits::get(remainders, slot, self.remainder_bits) == address.remainder)
    }

    /// Stores the value if the bin has room. Otherwise notes that the bin has overflowed.
    pub fn insert(&mut self, address: &Address) -> bool {
        let &Address { bin, header, header_bit, first_slot, remainder } = address;
        if len(header) == SLOTS {
            self.set_header(bin, header | OVERFLOWED);
            return false;
        }
        let before = (1 << header_bit) - 1;
        let after = header & !before & !OVERFLOWED;
        self.set_header(bin, header & (before | OVERFLOWED) | 1 << header_bit | after << 1);
        let remainders = self.remainders(bin);
        bits::insert(&mut self.words[remainders], first_slot, self.remainder_bits, remainder);
        true
    }

    pub fn remove(&mut self, address: &Address, slot: usize) {
        let before = (1 << address.header_bit) - 1;
        let after = (address.header & !OVERFLOWED) >> 1 & !before;
        self.set_header(address.bin, address.header & (before | OVERFLOWED) | after);
        let remainders = self.remainders(address.bin);
        bits::remove(&mut self.words[remainders], slot, self.remainder_bits);
    }

    fn first_words(&self) -> impl Iterator<Item = usize> {
        (0..self.words.len()).step_by(self.words_per_bin())
    }

    /// The number of values, or `None` if some header is impossible.
    pub fn checked_len(&self) -> Option<usize> {
        let checked = |header: u128| {
            let len = len(header);
            (len <= SLOTS && (header & !OVERFLOWED) >> (len + BUCKETS as usize - 1) == 0)
                .then_some(len)
        };
        self.first_words().map(|bin| checked(self.header(bin))).sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.first_words().zip(0..).flat_map(move |(bin, number)| {
            let mut ones = self.header(bin);
            (0..len(ones)).map(move |slot| {
                let bucket = u64::from(ones.trailing_zeros()) - slot as u64;
                ones &= ones - 1;
                let remainder =
                    bits::get(&self.words[self.remainders(bin)], slot, self.remainder_bits);
                number * self.values_per_bin + (bucket << self.remainder_bits | remainder)
            })
        })
    }
}
