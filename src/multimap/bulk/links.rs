//! Pair entries that wait until all are known. They then go in a region at a time.

use std::sync::Arc;

use super::piles::Piles;
use crate::bytes::{get_u64, set_uint};
use crate::dictionary::{Entry, REGIONS, Shape, Signature};
use crate::error::Result;
use crate::multimap::Owner;
use crate::multimap::lookups::STAGE;
use crate::multimap::pairs::{PLACE_AT, PairTable, signature_of};
use crate::multimap::set::Set;
use crate::storage::{Draft, Loads, Loan};

pub(in crate::multimap) struct Links {
    piles: Piles,
    len: u64,
}

impl Links {
    pub(super) fn new(loan: &Arc<Loan>, are_many: bool) -> Self {
        Self { piles: Piles::new(loan, if are_many { REGIONS } else { 1 }, loan.bytes / 4), len: 0 }
    }

    /// As [`PairTable::link`], for a value with this hash.
    #[inline(always)]
    pub fn add<S: Shape>(
        &mut self,
        (pairs, draft): (&mut PairTable, &mut Draft),
        set: &mut Set,
        hash: u64,
        place: u64,
    ) -> Result<()> {
        if set.owner == Owner::NONE {
            set.owner = pairs.owners.take(draft, set.tint.colour())?;
        }
        set.indexed = set.indexed.saturating_add(1);
        self.len += 1;
        let signature = signature_of(set.tint, hash).extended(set.owner.row());
        let mut entry = [0; 16];
        set_uint::<8>(&mut entry, 0, signature.0);
        set_uint::<8>(&mut entry, PLACE_AT, place);
        let pile = signature.region() & (self.piles.count() - 1);
        self.piles
            .push(pile, S::ENTRY_BYTES, |sheet| sheet.extend_from_slice(&entry[..S::ENTRY_BYTES]))
    }

    pub(super) fn insert_all<S: Shape>(
        &mut self,
        pairs: &mut PairTable,
        draft: &mut Draft,
    ) -> Result<()> {
        let count = std::mem::take(&mut self.len);
        if count == 0 {
            return Ok(());
        }
        let entries = &mut pairs.entries;
        let is_reserved =
            entries.is_crowded_by(count) && entries.expect::<S>(draft, entries.len() + count)?;
        let mut probes = Vec::with_capacity(STAGE);
        for pile in 0..self.piles.count() {
            self.piles.drain(pile, |sheet| {
                for stage in sheet.chunks(STAGE * S::ENTRY_BYTES) {
                    let mut loads = Loads::new(STAGE);
                    probes.clear();
                    for bytes in stage.chunks_exact(S::ENTRY_BYTES) {
                        let probe =
                            entries.probe_to_insert::<S>(draft, Signature(get_u64(bytes, 0)))?;
                        loads.add_lines(draft, probe.lines());
                        probes.push(probe);
                    }
                    for (probe, bytes) in probes.iter().zip(stage.chunks_exact(S::ENTRY_BYTES)) {
                        let mut entry = Entry::default();
                        entry[..S::ENTRY_BYTES].copy_from_slice(bytes);
                        entries.insert(draft, probe, entry)?;
                    }
                    if !is_reserved {
                        probes.iter().try_for_each(|_| entries.rebalance::<S>(draft))?;
                    }
                }
                Ok(())
            })?;
        }
        if is_reserved {
            entries.release_reservation();
        }
        Ok(())
    }
}
