//! Deals pairs into piles.

use super::parcels::{OVERHEAD_BYTES, Widths};
use super::piles::Piles;
use crate::dictionary::{Hasher, Shape, Signature};
use crate::error::Result;
use crate::multimap::keys::KeyShape;

/// What grouping takes for each pair, beside two copies of its parcel.
const GROUPING_BYTES: u64 = 16;

/// What decides a pair's pile. The numbers make one deal independent of another.
#[derive(Clone, Copy)]
pub(super) enum Deal {
    Together,
    ByRegion,
    ByKey(u64),
    ByValue(u64),
}

pub(super) struct Dealer {
    pub piles: Piles,
    pub pairs: u64,
    pairs_by_pile: Vec<u64>,
    hasher: Hasher,
    widths: Widths,
    deal: Deal,
    /// The latest parcel's pile, and where it starts in the open sheet unless that has been closed.
    latest: (usize, usize),
}

impl Dealer {
    pub fn new(hasher: Hasher, widths: Widths, deal: Deal, piles: Piles) -> Self {
        let pairs_by_pile = vec![0; piles.count()];
        Self { piles, pairs: 0, pairs_by_pile, hasher, widths, deal, latest: (0, 0) }
    }

    pub fn pairs_in(&self, pile: usize) -> u64 {
        self.pairs_by_pile[pile]
    }

    /// The memory that it takes to group a pile.
    pub fn cost_of(&self, pile: usize) -> u64 {
        2 * self.piles.bytes(pile) + GROUPING_BYTES * self.pairs_in(pile)
    }

    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let widths = self.widths;
        let (pile, start) = self.latest;
        self.pairs += 1;
        if let Some(sheet) = self.piles.open_sheet(pile, value.len() + OVERHEAD_BYTES)
            && sheet.get(start..).is_some_and(|parcel| widths.goes_on(parcel, key))
            && !matches!(self.deal, Deal::ByValue(_))
        {
            widths.add_value(start, value, sheet);
            self.pairs_by_pile[pile] += 1;
            return Ok(());
        }
        let pile = match self.deal {
            Deal::ByRegion => {
                Signature::new(self.hasher.hash(key), KeyShape::SIGNATURE_BYTES).region()
            }
            Deal::Together => 0,
            Deal::ByKey(number) => self.pick(key, number),
            Deal::ByValue(number) => self.pick(value, number),
        };
        self.pairs_by_pile[pile] += 1;
        self.piles.push(
            pile,
            key.len() + value.len() + OVERHEAD_BYTES,
            #[inline(always)]
            |sheet| {
                self.latest = (pile, sheet.len());
                widths.start_parcel(key, sheet);
                widths.add_value(self.latest.1, value, sheet);
            },
        )
    }

    #[inline(never)]
    fn pick(&self, bytes: &[u8], number: u64) -> usize {
        let hash = self.hasher.hash(&(self.hasher.hash(bytes) ^ number).to_le_bytes());
        (hash % self.piles.count() as u64) as usize
    }

    /// Moves a pile's pairs to another dealer.
    pub fn deal_again(&mut self, pile: usize, other: &mut Self) -> Result<()> {
        self.drain(pile, |key, value| other.push(key, value))
    }

    /// Empties a pile, and hands its pairs over.
    #[inline(always)]
    pub fn drain(
        &mut self,
        pile: usize,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let widths = self.widths;
        self.piles.drain(pile, |mut sheet| {
            while let Some(parcel) = widths.next_parcel(&mut sheet) {
                widths.values(parcel.values).try_for_each(|value| visit(parcel.key, value))?;
            }
            Ok(())
        })
    }
}
