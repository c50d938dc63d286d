//! Checks every invariant of a table.

use super::fixed::Ordinal;
use super::items::Item;
use super::keys::{KeyShape, read_key};
use super::owners::{COLOURS, Owner, OwnerState};
use super::pairs::{FixedShape, VariedShape, owner_of};
use super::set::Set;
use super::{Catalog, Packing, Sizes, Table, sorted_values};
use crate::alloc::{Extent, SizeClass, USER_ROOT};
use crate::dictionary::Signature;
use crate::error::Result;
use crate::limits;
use crate::order::Order;
use crate::sorted::SortedSet;
use crate::storage::{Offset, Space};

impl Catalog {
    pub fn verify(&self, space: &impl Space) -> Result<()> {
        self.0.verify(space, None)?;
        self.list(space)?
            .iter()
            .try_for_each(|(_, schema, table)| table.verify(space, Some(schema.sizes())))
    }
}

/// Checks a set, and that each of its forms is the sort form of a value of the type.
fn verify_sorted(space: &impl Space, set: &SortedSet, order: &Order) -> Result<()> {
    set.verify(space, &mut |at, forms| {
        let is_sound = order.longest_of(&forms).is_some_and(|len| len <= limits::SORTED_BYTES);
        space.ensure(is_sound, at, "a sorted set holds what is not of its type")
    })
}

impl Table {
    fn verify(&self, space: &impl Space, sizes: Option<Sizes>) -> Result<()> {
        // For each owner, how many entries it should have that have not been seen yet.
        let mut expected = vec![None; (self.pairs.owners.rows as usize + 1) * COLOURS as usize];
        let mut pairs = 0;
        self.keys.verify::<KeyShape>(space, |at, signature| {
            let entry = space.block(at)?;
            let key = read_key(space, entry)?;
            space.ensure(
                self.key_signature(&key) == signature,
                at,
                "a key does not match its hash",
            )?;
            let first =
                self.probe_key(space, signature)?.map(|probe| self.find_key(space, &probe, &key));
            let is_first = first.transpose()?.flatten().is_some_and(|(found, _)| found.at == at);
            space.ensure(is_first, at, "a key is stored twice")?;
            let wrong_length = "a key or value has a wrong length";
            space.ensure(
                sizes.as_ref().is_none_or(|sizes| sizes.check_key(&key).is_ok()),
                at,
                wrong_length,
            )?;
            if let Some(keys) = &self.sorted_keys {
                let is_listed = keys.set.contains(space, keys.form(&key, &mut Vec::new())?)?;
                space.ensure(is_listed, at, "the sorted keys are not the table's keys")?;
            }
            if let Some(order) = &self.value_order {
                let set = sorted_values::decode(space, order.domain(), at, entry)?;
                pairs += u64::from(set.count);
                return verify_sorted(space, &set, order);
            }
            let set = self.decode_set(space, at, entry)?;
            if let Some(sizes) = sizes.as_ref().filter(|_| self.packing == Packing::Single) {
                space.ensure(sizes.check_value_len(set.used as usize).is_ok(), at, wrong_length)?;
            }
            self.verify_set(space, at, &set)?;
            pairs += u64::from(set.count);
            if set.owner != Owner::NONE {
                let is_live = self.pairs.owners.state(space, set.owner)? == OwnerState::Live
                    && set.owner.colour() == set.tint.colour()
                    && set.owner.row() <= self.pairs.owners.column(space, set.tint.colour())?.rows;
                let is_own =
                    is_live && expected[set.owner.0 as usize].replace(set.indexed).is_none();
                space.ensure(is_own, at, "a key's owner is retired, or another key's")?;
            }
            Ok(())
        })?;
        space.ensure(pairs == self.len, USER_ROOT, "a table's count of pairs is wrong")?;
        if let Some(keys) = &self.sorted_keys {
            // They are as many as the table's keys, each of which is among them.
            verify_sorted(space, &keys.set, &keys.order)?;
        }
        self.verify_pairs(space, expected)
    }

    /// Checks that a search finds each value where it is, and that the set's counts are right.
    fn verify_set(&self, space: &impl Space, at: Offset, set: &Set) -> Result<()> {
        let mut count = 0;
        let mut live = 0;
        let mut indexed = 0;
        let mut note = |value_at: Offset, len: u64, found: Option<(Offset, bool)>| {
            let is_found = found.is_some_and(|(found_at, _)| found_at == value_at);
            count += 1;
            live += len;
            indexed += u64::from(found.is_some_and(|(_, has_entry)| has_entry));
            space.ensure(
                is_found,
                value_at,
                "a value is stored twice, or the pair table does not lead to it",
            )
        };

        match self.packing {
            Packing::Fixed(width) => {
                for ordinal in (0..set.count).map(Ordinal) {
                    let value_at = set.value_at(ordinal, width as usize);
                    let width = width as usize;
                    let value = space.read(value_at, width)?;
                    let member =
                        self.find_fixed(space, set, &self.seek(space, set.tint, &value)?)?;
                    let found = member
                        .map(|(ordinal, entry)| (set.value_at(ordinal, width), entry.is_some()));
                    note(value_at, width as u64, found)?;
                }
            }
            Packing::Varied => {
                for (mut item_at, mut room) in set.varied_spans(u64::MAX) {
                    while room > 0 {
                        let item = Item::read(space, item_at, room)?;
                        if !item.is_hole {
                            let value =
                                space.read(item_at + item.prefix_len, item.value_len as usize)?;
                            let member =
                                self.find_varied(space, set, &self.seek(space, set.tint, &value)?)?;
                            note(
                                item_at,
                                item.len(),
                                member.map(|member| (member.at, member.link.is_some())),
                            )?;
                        }
                        item_at = item_at + item.len();
                        room -= item.len();
                    }
                }
            }
            Packing::Single | Packing::Sorted => {
                let sizes = [SizeClass::fitting(set.used).bytes(), Extent::fitting(set.used)];
                let is_tight = set.room().is_none_or(|room| sizes.contains(&room.bytes));
                space.ensure(is_tight, at, "a value's block has the wrong size")?;
                note(set.at, set.used, Some((set.at, false)))?;
            }
        }
        let is_counted = (count, live, indexed) == (set.count.into(), set.live, set.indexed.into())
            && count > 0u64
            && (indexed == 0) == (set.owner == Owner::NONE);
        space.ensure(is_counted, at, "a key's counts are wrong")
    }

    /// Checks that the pair table has each key's entries, the stale ones, and no others.
    fn verify_pairs(&self, space: &impl Space, mut expected: Vec<Option<u32>>) -> Result<()> {
        let owners = &self.pairs.owners;
        let mut stale = 0;
        for colour in 0..=u8::MAX {
            let column = owners.column(space, colour)?;
            let mut free = 0;
            for owner in (1..=column.rows).map(|row| Owner::new(row, colour)) {
                match (owners.state(space, owner)?, &mut expected[owner.0 as usize]) {
                    (OwnerState::Live, None) => {
                        return Err(
                            space.damaged(owners.place(space, owner)?, "a live owner has no key")
                        );
                    }
                    (OwnerState::Live, Some(_)) => {}
                    (OwnerState::Retired { entries }, expected) => {
                        *expected = Some(entries);
                        stale += u64::from(entries);
                    }
                    (OwnerState::Free { .. }, _) => free += 1,
                }
            }
            let mut next_free = column.first_free;
            while free > 0 && next_free != Owner::NONE && next_free.colour() == colour {
                let OwnerState::Free { next } = owners.state(space, next_free)? else {
                    break;
                };
                next_free = next;
                free -= 1;
            }
            space.ensure(
                (free, next_free) == (0, Owner::NONE),
                USER_ROOT,
                "the list of free owners is broken",
            )?;
        }
        space.ensure(
            stale == self.pairs.stale,
            USER_ROOT,
            "a table's count of stale entries is wrong",
        )?;

        let count_off = |at, signature: Signature| {
            let left = expected.get_mut(owner_of(signature).0 as usize).and_then(Option::as_mut);
            let left = left.filter(|left| **left > 0);
            *left.ok_or_else(|| space.damaged(at, "a pair entry belongs to no value"))? -= 1;
            Ok(())
        };
        match self.packing {
            Packing::Fixed(_) => self.pairs.entries.verify::<FixedShape>(space, count_off)?,
            _ => self.pairs.entries.verify::<VariedShape>(space, count_off)?,
        }
        match expected.iter().position(|left| left.is_some_and(|left| left > 0)) {
            Some(owner) => {
                let at = owners.place(space, Owner(owner as u32))?;
                Err(space.damaged(at, "an owner's count of stale entries is wrong"))
            }
            None => Ok(()),
        }
    }
}
