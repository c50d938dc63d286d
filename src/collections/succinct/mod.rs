//! A backyard table of integers that stores only what a value's position does not imply
//! (Arbitman, Naor and Segev, 2010, section 5). Its values must be spread evenly already: the
//! integer set permutes them first, and the filter hashes them.

mod bins;
mod nests;
mod permutation;

use super::bits::words_for;
use super::cuckoo::{Mover, Nests, Waiting, side_len};
use super::{Full, Occupancy};
use bins::Bins;
use nests::PackedNests;
pub(super) use permutation::Permutation;

/// Of a bin's 64 slots. Fuller bins would lose more to the cuckoo tables than they save.
const MEAN_BIN_LEN: usize = 60;

/// Everything that decides where a value is stored.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub capacity: usize,
    pub max: u64,
    pub seed: u64,
    pub bin_count: usize,
    pub side_len: usize,
}

impl Shape {
    pub fn new(capacity: usize, max: u64, seed: u64) -> Self {
        let bin_count = capacity.div_ceil(MEAN_BIN_LEN).max(2);
        // On average 1.54 values overflow a bin. The second term is four deviations.
        let overflow = bin_count + bin_count / 20 * 11 + 12 * bin_count.isqrt();
        Self { capacity, max, seed, bin_count, side_len: side_len(overflow) }
    }

    /// Raises `max` as far as the bins allow without growing.
    pub fn widen_to_fill_bins(&mut self) {
        let per_bin = Bins::shape(self.bin_count, self.max).most_values_per_bin();
        self.max = u64::try_from(per_bin * self.bin_count as u128 - 1).unwrap_or(u64::MAX);
    }
}

#[derive(Clone)]
struct Placed {
    bins: Bins,
    nests: PackedNests,
    in_bins: usize,
}

impl Placed {
    /// The levels without their words, and how many words each needs.
    fn shaped(shape: Shape) -> Option<(Self, [usize; 2])> {
        if shape.bin_count < 2 || shape.side_len < 2 {
            return None;
        }
        let bins = Bins::shape(shape.bin_count, shape.max);
        let nests = PackedNests::shape(shape.side_len, shape.max, shape.seed);
        let bin_words = shape.bin_count.checked_mul(bins.words_per_bin())?;
        let nest_words = words_for(shape.side_len.checked_mul(2)?, nests.slot_bits)?;
        Some((Self { bins, nests, in_bins: 0 }, [bin_words, nest_words]))
    }
}

// A value is its own hash, so the queue's entries carry nothing else.
impl Nests<()> for Placed {
    fn send_home(&mut self, value: u64, (): ()) -> Option<()> {
        let stored = self.bins.insert(&self.bins.address(value));
        self.in_bins += usize::from(stored);
        (!stored).then_some(())
    }

    fn swap(&mut self, side: usize, value: u64, (): ()) -> (usize, Option<(u64, ())>) {
        let (slot, stored) = self.nests.address(side, value);
        let evicted = self.nests.value_in(slot);
        self.nests.store(slot, stored);
        (slot, evicted.map(|value| (value, ())))
    }
}

#[derive(Clone)]
pub(super) struct SuccinctTable {
    shape: Shape,
    placed: Placed,
    mover: Mover<()>,
    len: usize,
}

impl SuccinctTable {
    pub fn new(shape: Shape) -> Self {
        let (mut placed, [bin_words, nest_words]) =
            Placed::shaped(shape).expect("capacity overflow");
        placed.bins.words = vec![0; bin_words];
        placed.nests.words = vec![0; nest_words];
        Self { shape, placed, mover: Mover::new(shape.capacity), len: 0 }
    }

    /// The bins, the cuckoo tables, and then the waiting values.
    pub fn words(&self) -> impl Iterator<Item = u64> {
        let Placed { bins, nests, .. } = &self.placed;
        bins.words.iter().chain(&nests.words).copied().chain(self.waiting())
    }

    /// The inverse of [`words`](Self::words), or `None` if no table has these words.
    pub fn from_words(shape: Shape, words: &[[u8; 8]]) -> Option<Self> {
        let (mut placed, [bin_words, nest_words]) = Placed::shaped(shape)?;
        let (bins, rest) = words.split_at_checked(bin_words)?;
        let (nests, waiting) = rest.split_at_checked(nest_words)?;
        let decode =
            |words: &[[u8; 8]]| words.iter().copied().map(u64::from_le_bytes).collect::<Vec<_>>();
        placed.bins.words = decode(bins);
        placed.nests.words = decode(nests);
        placed.in_bins = placed.bins.checked_len()?;

        let mut mover = Mover::new(shape.capacity);
        if waiting.len() > mover.queue().capacity() {
            return None;
        }
        let waiting = decode(waiting);
        let mut len = placed.in_bins;
        for value in placed.nests.iter().chain(waiting.iter().copied()) {
            if value > shape.max || !placed.bins.address(value).may_have_overflowed() {
                return None;
            }
            len += 1;
        }
        for hash in waiting {
            mover.queue_mut().push_back(Waiting { hash, side: 0, entry: () });
        }
        (len <= shape.capacity).then_some(Self { shape, placed, mover, len })
    }

    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn occupancy(&self) -> Occupancy {
        let Placed { bins, nests, in_bins } = &self.placed;
        let queue = self.mover.queue();
        Occupancy {
            slots: self.shape.bin_count * bins::SLOTS + 2 * nests.side_len + queue.capacity(),
            outside_bins: self.len - in_bins,
            largest_queue: self.mover.largest_queue(),
            heap_bytes: 8 * (bins.words.len() + nests.words.len()) + queue.heap_bytes(),
        }
    }

    #[inline]
    fn holds(&self, address: &bins::Address, value: u64) -> bool {
        self.placed.bins.find(address).is_some()
            || address.may_have_overflowed()
                && (self.placed.nests.find(value).is_some()
                    || self.mover.queue().find(value, |()| true).is_some())
    }

    #[inline]
    pub fn contains(&self, value: u64) -> bool {
        self.holds(&self.placed.bins.address(value), value)
    }

    pub fn insert(&mut self, value: u64) -> Result<bool, Full<()>> {
        let address = self.placed.bins.address(value);
        if self.holds(&address, value) {
            return Ok(false);
        }
        if self.len == self.shape.capacity {
            return Err(Full::at_capacity(()));
        }
        if self.placed.bins.insert(&address) {
            self.placed.in_bins += 1;
            self.mover.advance(&mut self.placed);
        } else {
            self.mover.insert(value, (), &mut self.placed).map_err(Full::queue_overflow)?;
        }
        self.len += 1;
        Ok(true)
    }

    pub fn remove(&mut self, value: u64) -> bool {
        let Placed { bins, nests, in_bins } = &mut self.placed;
        let address = bins.address(value);
        if let Some(slot) = bins.find(&address) {
            bins.remove(&address, slot);
            *in_bins -= 1;
        } else if let Some(slot) = nests.find(value) {
            nests.store(slot, 0);
        } else if self.mover.remove(value, |()| true).is_none() {
            return false;
        }
        self.len -= 1;
        true
    }

    pub fn clear(&mut self) {
        self.placed.bins.words.fill(0);
        self.placed.nests.words.fill(0);
        self.mover.clear();
        self.len = 0;
        self.placed.in_bins = 0;
    }

    fn waiting(&self) -> impl Iterator<Item = u64> {
        self.mover.queue().iter().map(|waiting| waiting.hash)
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.placed.bins.iter().chain(self.placed.nests.iter()).chain(self.waiting())
    }
}
