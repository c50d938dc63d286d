//! Walks through a damaged live database, and past each damaged place.

use std::collections::BTreeMap;

use super::fixed::Ordinal;
use super::items::Item;
use super::keys::{KeyShape, read_key};
use super::owners::Owner;
use super::pairs::{OWNER_AT, PLACE_AT, VariedShape};
use super::set::Set;
use super::{Catalog, Cursor, Packing, Table, sorted_values};
use crate::bytes::{get_u32, get_uint};
use crate::error::Result;
use crate::salvage::{Rescue, TableRescue};
use crate::sorted::Home;
use crate::source::TableInfo;
use crate::storage::{Offset, Space};

/// A key whose items broke off. Its pair entries still lead to the values behind that.
struct Broken {
    key: Vec<u8>,
    set: Set,
}

impl Catalog {
    pub(crate) fn salvage(&self, space: &impl Space, rescue: &mut Rescue<'_>) -> Result<()> {
        rescue.expect_tables(self.0.keys.len());
        let mut cursor = Cursor::default();
        loop {
            let next = self.0.next_key(space, &mut cursor).and_then(|next| {
                next.map(|(name, scan)| Ok((name, self.decode(space, scan)?))).transpose()
            });
            let (name, (schema, table)) = match rescue.tolerate(next)? {
                Some(Some(found)) => found,
                Some(None) => return Ok(()),
                None => continue,
            };
            let Ok(name) = String::from_utf8(name.into_owned()) else { continue };
            let confirm =
                |key: &[u8], value: &[u8]| table.confirms(space, key, value).unwrap_or(false);
            let counts = (table.keys.len(), table.len);
            rescue.table(TableInfo::new(name, schema), counts, &confirm, |out| {
                table.salvage(space, out)
            })?;
        }
    }
}

impl Table {
    fn salvage(&self, space: &impl Space, out: &mut TableRescue<'_, '_>) -> Result<()> {
        let mut cursor = Cursor::default();
        let mut broken = BTreeMap::new();
        loop {
            let at =
                match out.rescue.tolerate(self.keys.next_entry::<KeyShape>(space, &mut cursor))? {
                    Some(Some(at)) => at,
                    Some(None) => return self.salvage_by_entries(space, &broken, out),
                    None => continue,
                };
            let read = space.block(at).and_then(|entry| Ok((entry, read_key(space, entry)?)));
            let Some((entry, key)) = out.rescue.tolerate(read)? else { continue };
            let taken_before = out.taken;
            let mut count = None;
            if let Some(order) = &self.value_order {
                if let Some(set) =
                    out.rescue.tolerate(sorted_values::decode(space, order.domain(), at, entry))?
                {
                    out.add_sorted(&key, space, set, order)?;
                    count = Some(set.count.into());
                }
            } else if let Some(set) = out.rescue.tolerate(self.decode_set(space, at, entry))? {
                if !self.salvage_array(space, (&key, &set), out)? && set.owner != Owner::NONE {
                    broken.insert(set.owner.0, Broken { key: key.to_vec(), set });
                }
                count = Some(set.count.into());
            }
            if count != Some(out.taken - taken_before) {
                out.mark_damaged(&key);
            }
        }
    }

    /// Says whether it came to the array's end.
    fn salvage_array(
        &self,
        space: &impl Space,
        (key, set): (&[u8], &Set),
        out: &mut TableRescue<'_, '_>,
    ) -> Result<bool> {
        let mut is_whole = true;
        match self.packing {
            Packing::Fixed(width) => {
                for ordinal in (0..set.count).map(Ordinal) {
                    let width = width as usize;
                    add_value(space, key, (set.value_at(ordinal, width), width), out)?;
                }
            }
            Packing::Varied => {
                for (mut at, mut room) in set.varied_spans(u64::MAX) {
                    while room > 0 {
                        let Some(len) = add_item(space, key, (at, room), out)? else {
                            is_whole = false;
                            break;
                        };
                        at = at + len;
                        room -= len;
                    }
                }
            }
            Packing::Single | Packing::Sorted => {
                add_value(space, key, (set.at, set.used as usize), out)?
            }
        }
        Ok(is_whole)
    }

    fn salvage_by_entries(
        &self,
        space: &impl Space,
        broken: &BTreeMap<u32, Broken>,
        out: &mut TableRescue<'_, '_>,
    ) -> Result<()> {
        let mut cursor = Cursor::default();
        while !broken.is_empty() {
            let next = self.pairs.entries.next_entry::<VariedShape>(space, &mut cursor);
            let next = next.and_then(|at| at.map(|at| space.part(at, PLACE_AT + 6)).transpose());
            let entry = match out.rescue.tolerate(next)? {
                Some(Some(entry)) => entry,
                Some(None) => break,
                None => continue,
            };
            let at = Offset(get_uint::<6>(entry, PLACE_AT));
            if let Some(Broken { key, set }) = broken.get(&get_u32(entry, OWNER_AT))
                && let Some(room) = set.room_from(at)
            {
                add_item(space, key, (at, room), out)?;
            }
        }
        Ok(())
    }

    /// Whether a lookup finds the key where its hash leads, and the value is within the key's entry
    /// or has a pair entry with its own hash. Parts of different commits do not fake that.
    fn confirms(&self, space: &impl Space, key: &[u8], value: &[u8]) -> Result<bool> {
        let Some(probe) = self.probe_key(space, self.key_signature(key))? else { return Ok(false) };
        let Some((found, entry)) = self.find_key(space, &probe, key)? else { return Ok(false) };
        if let Some(order) = &self.value_order {
            let set = sorted_values::decode(space, order.domain(), found.at, entry)?;
            return Ok(
                matches!(set.home, Home::Entry | Home::Bare) && self.contains(space, key, value)?
            );
        }
        let set = self.decode_set(space, found.at, entry)?;
        Ok(match self.packing {
            Packing::Fixed(_) => {
                let member = self.find_fixed(space, &set, &self.seek(space, set.tint, value)?)?;
                member.is_some_and(|(_, link)| set.is_inline || link.is_some())
            }
            Packing::Varied => {
                let member = self.find_varied(space, &set, &self.seek(space, set.tint, value)?)?;
                member.is_some_and(|member| set.is_inline || member.link.is_some())
            }
            Packing::Single | Packing::Sorted => {
                set.is_inline && *space.read(set.at, set.used as usize)? == *value
            }
        })
    }
}

fn add_value(
    space: &impl Space,
    key: &[u8],
    (at, len): (Offset, usize),
    out: &mut TableRescue<'_, '_>,
) -> Result<()> {
    match out.rescue.tolerate(space.read(at, len))? {
        Some(value) => out.add(key, &value),
        None => Ok(()),
    }
}

/// Adds the value of the item at `at` if it can be read, and gives the item's length if that can.
fn add_item(
    space: &impl Space,
    key: &[u8],
    (at, room): (Offset, u64),
    out: &mut TableRescue<'_, '_>,
) -> Result<Option<u64>> {
    let Some(item) = out.rescue.tolerate(Item::read(space, at, room))? else { return Ok(None) };
    if !item.is_hole {
        add_value(space, key, (at + item.prefix_len, item.value_len as usize), out)?;
    }
    Ok(Some(item.len()))
}
