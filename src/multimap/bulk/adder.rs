//! Adds groups to a table, a stage at a time.

use std::ops::Range;
use std::sync::Arc;

use super::dealer::Dealer;
use super::groups::{Finder, Group, Groups};
use super::links::Links;
use super::parcels::Widths;
use crate::dictionary::Signature;
use crate::error::Result;
use crate::multimap::keys::KeyShape;
use crate::multimap::lookups::STAGE;
use crate::multimap::pairs::{FixedShape, VariedShape};
use crate::multimap::set::Set;
use crate::multimap::{Packing, SetPacking, Table};
use crate::storage::{Draft, Loads, Loan};

/// A forecast stays so many standard deviations below what its sample says.
const DEVIATIONS: f64 = 4.0;

pub(in crate::multimap) struct Adder {
    pub groups: Groups,
    /// Whether no pair is in the table yet, or comes twice, and the table has room for all.
    is_copy: bool,
    widths: Widths,
    links: Links,
    forecast: Forecast,
    /// The table's length when stale entries were last swept.
    swept_len: u64,
    finder: Finder,
    /// For each value of a stage: whether it is there already.
    marks: Vec<bool>,
    unmarked: Vec<u8>,
}

/// How many keys the table is going to have. They come a region at a time, so a table that grew
/// only as they came would be overfull in one region after the other.
struct Forecast {
    keys_before: u64,
    /// The share of all keys that has been met.
    share: f64,
    /// Whether the keys at hand may have come before, in another piece of their pile.
    has_met_keys: bool,
    /// The pairs that have not been met. Keys in the order of another table are no random sample.
    pairs_left: u64,
    is_reserved: bool,
}

impl Adder {
    pub(super) fn new(
        table: &Table,
        widths: Widths,
        loan: &Arc<Loan>,
        is_large: bool,
        pairs: u64,
    ) -> Self {
        Self {
            groups: Groups::default(),
            is_copy: false,
            widths,
            links: Links::new(loan, is_large),
            forecast: Forecast {
                keys_before: table.keys.len(),
                share: 0.0,
                has_met_keys: false,
                pairs_left: pairs,
                is_reserved: false,
            },
            swept_len: table.len,
            finder: Finder::default(),
            marks: Vec::new(),
            unmarked: Vec::new(),
        }
    }

    /// For a copy of a table that has so many pair `entries`.
    pub fn for_copy(table: &Table, widths: Widths, loan: &Arc<Loan>, entries: u64) -> Self {
        Self {
            is_copy: true,
            ..Self::new(table, widths, loan, table.pairs.entries.is_crowded_by(entries), 0)
        }
    }

    /// Adds a pile with this `share` of the keys, in pieces of about `piece_bytes`.
    pub(super) fn add_pile(
        &mut self,
        (table, draft): (&mut Table, &mut Draft),
        (dealer, pile): (&mut Dealer, usize),
        piece_bytes: u64,
        share: f64,
    ) -> Result<()> {
        self.forecast.share += share;
        self.forecast.has_met_keys = share == 0.0;
        self.forecast.pairs_left -= dealer.pairs_in(pile);
        dealer.piles.drain(pile, |sheet| {
            if self.groups.parcels.len() as u64 >= piece_bytes.max(1) {
                self.add_parcels(table, draft)?;
                // The next piece may have the same pairs.
                self.insert_links(table, draft)?;
                self.forecast.has_met_keys = true;
            }
            self.groups.parcels.extend_from_slice(sheet);
            Ok(())
        })?;
        self.add_parcels(table, draft)
    }

    /// Adds the parcels of `self.groups`, and forgets them.
    pub fn add_parcels(&mut self, table: &mut Table, draft: &mut Draft) -> Result<()> {
        if self.groups.parcels.is_empty() {
            return Ok(());
        }
        let mut groups = std::mem::take(&mut self.groups);
        groups.gather(self.widths);
        if !self.is_copy {
            self.make_room_for_keys(table, draft, &groups)?;
        }
        // This makes the first bins.
        table.keys.probe_to_insert::<KeyShape>(draft, Signature(1))?;
        for stage in stages(&groups) {
            let stage = groups.some(stage);
            let keys_before = table.keys.len();
            match table.packing {
                Packing::Fixed(_) => self.add_stage::<FixedShape>(table, draft, stage)?,
                Packing::Varied => self.add_stage::<VariedShape>(table, draft, stage)?,
                Packing::Sorted => table.add_sorted_stage(draft, self.widths, stage)?,
                Packing::Single => table.insert_stage(draft, self.widths, stage)?,
            }
            // The key table is resized only now, so that the stage's probes stay valid.
            (keys_before..table.keys.len())
                .try_for_each(|_| table.keys.rebalance::<KeyShape>(draft))?;
        }
        groups.parcels.clear();
        self.groups = groups;
        Ok(())
    }

    fn make_room_for_keys(
        &mut self,
        table: &mut Table,
        draft: &mut Draft,
        groups: &Groups,
    ) -> Result<()> {
        let Forecast { keys_before, share, pairs_left, .. } = self.forecast;
        let added = table.keys.len().saturating_sub(keys_before);
        // The count is a random sample, and too little room is more easily mended than too much.
        let in_all = |new: u64| {
            let met = (added + new) as f64;
            let likely = (met - DEVIATIONS * (met * (1.0 - share).max(0.0)).sqrt()) / share;
            (likely as u64).min(added + new + pairs_left)
        };
        let mut new = groups.len() as u64;
        if !table.keys.is_crowded_by(in_all(new)) {
            return Ok(());
        }
        if table.keys.len() > 0 && (keys_before > 0 || self.forecast.has_met_keys) {
            for stage in stages(groups) {
                let found = table.find_keys(draft, groups.some(stage).map(|group| group.key))?;
                new -= found.iter().filter(|(_, entry)| entry.is_some()).count() as u64;
            }
        }
        if table.keys.is_crowded_by(in_all(new)) {
            self.forecast.is_reserved |=
                table.keys.expect::<KeyShape>(draft, keys_before + in_all(new))?;
        }
        Ok(())
    }

    fn add_stage<'a, S: SetPacking>(
        &mut self,
        table: &mut Table,
        draft: &mut Draft,
        stage: impl Iterator<Item = Group<'a>> + Clone,
    ) -> Result<()> {
        let found = table.find_keys(draft, stage.clone().map(|group| group.key))?;
        let mut probes = Vec::with_capacity(STAGE);
        let mut sets = Vec::with_capacity(STAGE);
        for (probe, entry) in found {
            probes.push(probe);
            sets.push(match entry {
                Some((at, entry)) => table.decode_set(draft, at, entry)?,
                None => Set::EMPTY,
            });
        }
        let mut loads = Loads::new(sets.len());
        sets.iter().for_each(|set| loads.add(draft, set.end()));
        self.marks.clear();
        self.marks.resize(stage.clone().map(|group| group.count).sum(), false);
        if !self.is_copy {
            self.mark_present(table, draft, stage.clone().zip(&sets))?;
        }

        let mut marks = &mut self.marks[..];
        for (mut group, probe) in stage.zip(probes) {
            let marks = marks.split_off_mut(..group.count).expect("each value has a mark");
            if !self.is_copy {
                self.finder.mark_repeats(self.widths, group, marks);
            }
            if marks.contains(&true) {
                self.unmarked.clear();
                let values = self.widths.values(group.values).zip(&*marks);
                for (value, _) in values.filter(|(_, mark)| !**mark) {
                    self.widths.put_value(value, &mut self.unmarked);
                }
                group.values = &self.unmarked;
                group.count = marks.iter().filter(|mark| !**mark).count();
            }
            if group.count > 0 {
                let (mut key, _) = table.open_or_add_key(draft, probe, group.key)?;
                key.set.check_room_for(group.count as u64)?;
                S::append(table, draft, &mut key.set, group, &mut self.links)?;
                table.len += group.count as u64;
                table.store_set(draft, key.found.at, &key.entry, &key.set)?;
            }
        }
        Ok(())
    }

    /// Marks the values that their keys' sets have.
    fn mark_present<'a, 's>(
        &mut self,
        table: &Table,
        draft: &Draft,
        stage: impl Iterator<Item = (Group<'a>, &'s Set)>,
    ) -> Result<()> {
        // Each pair that is to be looked up, behind the place of its mark.
        let mut asked: Vec<(usize, (&Set, &[u8]))> = Vec::with_capacity(STAGE);
        let mut look_up = |asked: &mut Vec<(usize, (&Set, &[u8]))>| {
            let mut found = [false; STAGE];
            table.mark_stage(draft, asked.iter().map(|(_, pair)| *pair), &mut found)?;
            asked.drain(..).zip(found).for_each(|((place, _), mark)| self.marks[place] = mark);
            Ok(())
        };
        let mut first = 0;
        for (group, set) in stage {
            if set.count > 0 {
                for (place, value) in (first..).zip(self.widths.values(group.values)) {
                    asked.push((place, (set, value)));
                    if asked.len() == STAGE {
                        look_up(&mut asked)?;
                    }
                }
            }
            first += group.count;
        }
        if asked.is_empty() { Ok(()) } else { look_up(&mut asked) }
    }

    fn insert_links(&mut self, table: &mut Table, draft: &mut Draft) -> Result<()> {
        let added = table.len.saturating_sub(std::mem::replace(&mut self.swept_len, table.len));
        // Stale entries go first, so that the table does not grow for their sake.
        match table.packing {
            Packing::Fixed(_) => {
                table.pairs.sweep_for::<FixedShape>(draft, added)?;
                self.links.insert_all::<FixedShape>(&mut table.pairs, draft)
            }
            Packing::Varied => {
                table.pairs.sweep_for::<VariedShape>(draft, added)?;
                self.links.insert_all::<VariedShape>(&mut table.pairs, draft)
            }
            Packing::Single | Packing::Sorted => Ok(()),
        }
    }

    pub fn finish(mut self, table: &mut Table, draft: &mut Draft) -> Result<()> {
        self.add_parcels(table, draft)?;
        self.groups = Groups::default();
        if self.forecast.is_reserved {
            table.keys.release_reservation();
        }
        self.insert_links(table, draft)
    }
}

fn stages(groups: &Groups) -> impl Iterator<Item = Range<usize>> + use<> {
    let len = groups.len();
    (0..len).step_by(STAGE).map(move |start| start..len.min(start + STAGE))
}
