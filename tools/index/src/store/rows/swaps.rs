//! Shortening the [sequences](crate::store::sequence) in one block of rows.
//!
//! Neighbouring documents have words in common that are rare elsewhere, and so have long numbers.
//! Within the block, each of those may *swap* numbers with a one-byte number that the block has no use
//! for. The swaps follow the block's rows, each as a `u32`: the long number times 128, plus the short.

use crate::store::TermNumber;
use crate::store::sequence::FIRST_TERM;
use crate::store::varint::{self, Code};

const SHORT_BITS: u32 = 7;
const SHORT_NUMBERS: usize = 1 << SHORT_BITS;
const SWAP_BYTES: usize = 4;
/// Further ones gain little, and a search reads them all.
const MOST_SWAPS: usize = 32;
/// Numbers are counted by their low bits. Of two that meet there, the later is not considered.
const SLOTS: usize = 1 << 11;
const VACANT: TermNumber = TermNumber::MAX;

#[derive(Clone, Copy, Default)]
pub(crate) struct Swaps<'a>(&'a [[u8; SWAP_BYTES]]);

impl<'a> Swaps<'a> {
    #[inline]
    pub(super) fn parse(bytes: &'a [u8]) -> Self {
        Self(bytes.as_chunks().0)
    }

    pub fn as_bytes(self) -> &'a [u8] {
        self.0.as_flattened()
    }

    /// The same without the block's padding, which swaps nothing but takes time.
    #[inline]
    pub fn trimmed(self) -> Self {
        let is_swap = |swap: &[u8; SWAP_BYTES]| *swap != [0; SWAP_BYTES];
        match self.0.last() {
            Some(last) if !is_swap(last) => Self(&self.0[..self.0.partition_point(is_swap)]),
            _ => self,
        }
    }

    /// What the block has for a number, or what a number in the block stands for.
    #[inline]
    pub fn apply(self, number: TermNumber) -> TermNumber {
        let difference = |&swap| {
            let swap = u32::from_le_bytes(swap);
            let long = swap >> SHORT_BITS;
            let short = swap % SHORT_NUMBERS as u32;
            if (number == long) | (number == short) { long ^ short } else { 0 }
        };
        number ^ self.0.iter().map(difference).fold(0, |all, each| all | each)
    }

    pub(super) fn originals(self) -> Originals {
        let swaps = self.trimmed().0;
        Originals((!swaps.is_empty()).then(|| {
            let mut numbers = std::array::from_fn(|short| short as TermNumber);
            for swap in swaps.iter().copied().map(u32::from_le_bytes) {
                numbers[swap as usize % SHORT_NUMBERS] = swap >> SHORT_BITS;
            }
            numbers
        }))
    }
}

/// What each short number in a block stands for, if the block has swaps.
pub(super) struct Originals(Option<[TermNumber; SHORT_NUMBERS]>);

impl Originals {
    /// Appends a row of the block as it was before the swaps.
    pub fn restore(&self, mut row: &[u8], plain: &mut Vec<u8>) {
        let Some(originals) = &self.0 else { return plain.extend_from_slice(row) };
        while let Some(number) = varint::take(&mut row) {
            varint::push(plain, originals.get(number as usize).copied().unwrap_or(number));
        }
    }
}

/// Chooses the swaps for one block after another.
pub(super) struct Swapper {
    numbers: Vec<TermNumber>,
    row_ends: Vec<usize>,
    /// A number, and first its count, then what takes its place.
    slots: Box<[(TermNumber, u32); SLOTS]>,
    buffer: Vec<u8>,
    pub swaps: Vec<u8>,
}

impl Swapper {
    pub fn new() -> Self {
        let slots = Box::new([(0, 0); SLOTS]);
        Self {
            numbers: Vec::new(),
            row_ends: Vec::new(),
            slots,
            buffer: Vec::new(),
            swaps: Vec::new(),
        }
    }

    pub fn choose<'a>(&mut self, rows: impl Iterator<Item = &'a [u8]>) {
        self.numbers.clear();
        self.row_ends.clear();
        for row in rows {
            varint::decode(row, &mut self.numbers);
            self.row_ends.push(self.numbers.len());
        }
        // Each short number has a slot of its own.
        for (place, slot) in (0..).zip(self.slots.iter_mut()) {
            *slot = (if place < SHORT_NUMBERS as u32 { place } else { VACANT }, 0);
        }
        let mut long = Vec::new();
        for &number in &self.numbers {
            let (own, count) = &mut self.slots[number as usize % SLOTS];
            *own = if *own == VACANT { number } else { *own };
            *count += u32::from(*own == number);
        }
        for &(number, count) in self.slots[SHORT_NUMBERS..].iter().filter(|slot| slot.1 > 1) {
            let gain = count * (number.ilog2() / SHORT_BITS);
            if gain > SWAP_BYTES as u32 && number.leading_zeros() >= SHORT_BITS {
                long.push((!gain, number));
            }
        }
        long.sort_unstable();
        let shorts = self.slots[FIRST_TERM as usize..SHORT_NUMBERS].iter();
        let unused: Vec<_> =
            shorts.filter(|slot| slot.1 == 0).map(|slot| slot.0).take(MOST_SWAPS).collect();

        self.slots.iter_mut().for_each(|slot| slot.1 = slot.0);
        self.swaps.clear();
        for ((_, long), short) in long.into_iter().zip(unused) {
            self.slots[long as usize % SLOTS].1 = short;
            self.swaps.extend((long << SHORT_BITS | short).to_le_bytes());
        }
    }

    /// One of the latest rows, with the swaps made.
    pub fn row(&mut self, row: usize) -> &[u8] {
        let start = row.checked_sub(1).map_or(0, |before| self.row_ends[before]);
        let swapped = self.numbers[start..self.row_ends[row]].iter().map(|&number| {
            let (own, other) = self.slots[number as usize % SLOTS];
            Code::of(std::hint::select_unpredictable(own == number, other, number))
        });
        varint::encode(swapped, &mut self.buffer)
    }
}
