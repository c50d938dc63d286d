//! Adds many pairs at once: each key's together, and each part of a table while it is at hand.
//!
//! Pairs are dealt into [piles](piles) by the *region* of the key table that their key belongs in.
//! Each pile is then [grouped](groups) by key within the processor's cache, and [added](adder). Its
//! pair entries are [dealt again](links), by the pair table's regions, and go in last. Piles that
//! outgrow their memory wait in a scratch file.

mod adder;
mod dealer;
mod groups;
mod links;
mod parcels;
mod piles;

use std::sync::Arc;

pub(super) use adder::Adder;
pub(super) use groups::Group;
pub(super) use links::Links;
pub(super) use parcels::Widths;

use super::{Context, Packing, Sizes, Table};
use crate::dictionary::REGIONS;
use crate::error::{ErrorKind, Result};
use crate::storage::{Draft, Loan};
use dealer::{Deal, Dealer};
use piles::Piles;

/// Fewer bytes of parcels than this are not worth dealing.
const DEALT_BYTES: usize = 32 << 10;
/// A pile that is too large to group is dealt into so many.
const SPLITS: std::ops::RangeInclusive<u64> = 4..=64;

/// Pairs that wait to be added to one table.
pub(crate) struct Waiting {
    context: Context,
    widths: Widths,
    loan: Arc<Loan>,
    dealer: Dealer,
    /// Set once a pair has been lost, since the scratch file failed.
    has_failed: bool,
}

/// A pile's part in a bulk.
#[derive(Clone, Copy)]
struct Part {
    /// Of all keys, the share that is first met in it.
    share: f64,
    depth: u64,
    /// How many of the ways to split it have failed to halve it.
    failed_splits: u8,
}

impl Waiting {
    pub fn new(table: &Table, draft: &Draft, sizes: &Sizes) -> Self {
        let loan = Arc::new(draft.small_loan(table.context.bulk_bytes));
        let widths = Widths { key: sizes.key_width, value: sizes.value_width };
        let dealer = Self::first_dealer(table.context, widths, &loan);
        Self { context: table.context, widths, loan, dealer, has_failed: false }
    }

    fn first_dealer(context: Context, widths: Widths, loan: &Arc<Loan>) -> Dealer {
        Dealer::new(context.hasher, widths, Deal::Together, Piles::new(loan, 1, usize::MAX))
    }

    pub fn len(&self) -> u64 {
        self.dealer.pairs
    }

    /// The caller has checked the lengths.
    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let mut pushed = self.dealer.push(key, value);
        if self.dealer.piles.count() == 1 && pushed.is_ok() {
            pushed = self.deal_if_due();
        }
        self.has_failed |= pushed.is_err();
        pushed
    }

    fn deal_if_due(&mut self) -> Result<()> {
        if self.dealer.piles.bytes(0) < DEALT_BYTES.min(self.loan.bytes / 16) as u64 {
            return Ok(());
        }
        self.loan.check_process()?;
        self.loan.keep_only(0);
        self.loan = Arc::new(self.loan.enlarged());
        let piles = Piles::new(&self.loan, REGIONS, self.loan.bytes / 8 * 3);
        let dealer = Dealer::new(self.context.hasher, self.widths, Deal::ByRegion, piles);
        std::mem::replace(&mut self.dealer, dealer).deal_again(0, &mut self.dealer)
    }

    /// Hands the pairs over in no particular order, in place of adding them.
    pub fn drain(mut self, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        (0..self.dealer.piles.count()).try_for_each(|pile| self.dealer.drain(pile, &mut visit))
    }

    /// Adds the pairs, and says how many were new or, in a map, how many keys. None waits afterwards.
    pub fn add_to(&mut self, table: &mut Table, draft: &mut Draft) -> Result<u64> {
        if self.has_failed {
            return Err(ErrorKind::TransactionFailed.into());
        }
        if self.len() == 0 {
            return Ok(0);
        }
        let next = Self::first_dealer(self.context, self.widths, &self.loan);
        let mut dealer = std::mem::replace(&mut self.dealer, next);
        let len_before = table.len;
        let count = dealer.piles.count();
        let cost = |pile| dealer.cost_of(pile);
        self.loan.keep_only(
            (0..count).map(cost).sum::<u64>() / 2 + (0..count).map(cost).max().unwrap_or(0),
        );
        // Sorting the keys of a table that had none is quicker when they are all there.
        let unsorted = table.sorted_keys.take_if(|keys| keys.set.count == 0 && count > 1);
        let mut adder = Adder::new(table, self.widths, &self.loan, count > 1, dealer.pairs);
        let part = Part { share: 1.0 / count as f64, depth: 0, failed_splits: 0 };
        for pile in 0..count {
            self.add_pile(&mut adder, (table, draft), (&mut dealer, pile), part)?;
        }
        drop(dealer);
        adder.finish(table, draft)?;
        if let Some(keys) = unsorted {
            table.sort_keys_by(draft, keys.order, |_| Ok(()))?;
        }
        Ok(table.len.saturating_sub(len_before))
    }

    fn add_pile(
        &self,
        adder: &mut Adder,
        (table, draft): (&mut Table, &mut Draft),
        (dealer, pile): (&mut Dealer, usize),
        part: Part,
    ) -> Result<()> {
        let cost = dealer.cost_of(pile);
        let limit = (self.loan.bytes / 8 * 3) as u64;
        // Equal pairs must meet in one pile, or else the first must have its entry by then.
        let deal = match (part.failed_splits, table.packing) {
            _ if cost <= limit => None,
            (0, _) => Some(Deal::ByKey(part.depth)),
            (1, Packing::Fixed(_)) => Some(Deal::ByValue(part.depth)),
            _ => None,
        };
        let Some(deal) = deal else {
            let piece_bytes = dealer.piles.bytes(pile) / cost.div_ceil(limit).max(1);
            return adder.add_pile((table, draft), (dealer, pile), piece_bytes, part.share);
        };
        let count = (2 * cost).div_ceil(limit).clamp(*SPLITS.start(), *SPLITS.end()) as usize;
        let piles = Piles::new(&self.loan, count, self.loan.bytes >> (3 + part.depth.min(8)));
        let mut split = Dealer::new(self.context.hasher, self.widths, deal, piles);
        dealer.deal_again(pile, &mut split)?;
        for pile in 0..count {
            let share = match deal {
                Deal::ByKey(_) => part.share / count as f64,
                _ if pile == 0 => part.share,
                _ => 0.0,
            };
            let failed_splits = part.failed_splits + u8::from(2 * split.cost_of(pile) > cost);
            let part = Part { share, depth: part.depth + 1, failed_splits };
            self.add_pile(adder, (table, draft), (&mut split, pile), part)?;
        }
        Ok(())
    }
}
