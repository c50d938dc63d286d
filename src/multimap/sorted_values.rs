//! Multimaps with sorted values: a key's entry leads to a sorted set, and there is no pair table.

use super::bulk::{Group, Widths};
use super::keys::{FORM_AT, KeyShape, body_start, get_offset, set_offset};
use super::set::{ARRAY, FULL_RECORD, INLINE, LOW_BITS, OWNED_ARRAY, PLACE_AT, SIZES_AT};
use super::{Schema, Table};
use crate::alloc::Extent;
use crate::bytes::{get_u32, set_uint};
use crate::dictionary::{Entry, Found};
use crate::error::Result;
use crate::order::{Domain, Order, Unpacked};
use crate::run;
use crate::sorted::{Editor, Home, SortedSet};
use crate::storage::{Draft, Offset, Space};

/// The form of bare numbers. The low bits are their count.
pub(super) const BARE: u8 = OWNED_ARRAY;
/// The sizes of a run in an extent: its length in bytes, and above that its count.
const COUNT_SHIFT: u32 = 16;

#[inline(always)]
pub(super) fn decode(
    space: &impl Space,
    domain: Domain,
    at: Offset,
    entry: &Entry,
) -> Result<SortedSet> {
    let sizes = get_u32(entry, SIZES_AT);
    let place = get_offset(entry, PLACE_AT);
    let impossible = || space.damaged(at, "a key's record is impossible");
    let (home, at, count, size) = match (entry[FORM_AT] & !LOW_BITS, entry[FORM_AT] & LOW_BITS) {
        (INLINE, size) => {
            let start = body_start(entry);
            let run = entry.get(start..start + usize::from(size)).ok_or_else(impossible)?;
            (Home::Entry, at + start as u64, run::count_of(run) as u32, size.into())
        }
        (BARE, count)
            if domain == Domain::Numbers
                && body_start(entry) + 8 * usize::from(count) <= entry.len() =>
        {
            (Home::Bare, at + body_start(entry) as u64, count.into(), 0)
        }
        (ARRAY, 0) => (Home::Extent, place, sizes >> COUNT_SHIFT, sizes as u16),
        // No leaf has more values than bytes.
        (FULL_RECORD, 0) if u64::from(sizes) <= space.size() => (Home::Tree, place, sizes, 0),
        _ => return Err(impossible()),
    };
    Ok(SortedSet { domain, home, count, at, size })
}

/// Stores the set in the entry at `at`, whose form byte is `old_form`.
#[inline(always)]
fn store(draft: &mut Draft, at: Offset, old_form: u8, set: &SortedSet) -> Result<()> {
    let (form, sizes) = match set.home {
        Home::Entry => (INLINE | set.size as u8, None),
        Home::Bare => (BARE | set.count as u8, None),
        Home::Extent => (ARRAY, Some(u32::from(set.size) | set.count << COUNT_SHIFT)),
        Home::Tree => (FULL_RECORD, Some(set.count)),
    };
    if let Some(sizes) = sizes {
        let tail = draft.block_mut(at + SIZES_AT as u64, size_of::<Entry>() - SIZES_AT)?;
        set_uint::<4>(tail, 0, sizes);
        set_offset(tail, PLACE_AT - SIZES_AT, set.at);
    }
    if form != old_form {
        draft.put(at + FORM_AT as u64, [form])?;
    }
    Ok(())
}

impl Table {
    /// The order of a table with sorted values.
    #[inline(always)]
    pub(super) fn value_order(&self) -> &Order {
        self.value_order.as_ref().expect("the table has sorted values")
    }

    /// A key's values in a table that has them sorted; none if it is not there.
    #[inline(always)]
    pub(crate) fn sorted_values(&self, space: &impl Space, key: &[u8]) -> Result<SortedSet> {
        let domain = self.value_order().domain();
        if let Some(probe) = self.probe_key(space, self.key_signature(key))?
            && let Some((found, entry)) = self.find_key(space, &probe, key)?
        {
            return decode(space, domain, found.at, entry).inspect(|set| set.prefetch(space));
        }
        Ok(SortedSet::empty(domain))
    }

    #[inline(never)]
    pub(super) fn contains_sorted(
        &self,
        space: &impl Space,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        match self.value_order().sort_form(value, &mut Vec::new()) {
            Some(form) => self.sorted_values(space, key)?.contains(space, form),
            None => Ok(false),
        }
    }

    /// Changes the set of a key's entry, and returns it.
    #[inline(always)]
    fn edit(
        &mut self,
        draft: &mut Draft,
        (found, entry): (Found, Entry),
        change: impl FnOnce(&mut Editor<'_>) -> Result<()>,
    ) -> Result<SortedSet> {
        let old = decode(draft, self.value_order().domain(), found.at, &entry)?;
        let start = body_start(&entry);
        old.prefetch(draft);
        let in_entry = Extent { at: found.at + start as u64, bytes: (entry.len() - start) as u64 };
        let mut editor = Editor::new(draft, old, in_entry, self.context.sorted_block_entries);
        change(&mut editor)?;
        let set = editor.set;
        if set != old {
            store(draft, found.at, entry[FORM_AT], &set)?;
            self.len = (self.len + u64::from(set.count)).saturating_sub(old.count.into());
        }
        Ok(set)
    }

    #[inline(never)]
    pub(super) fn add_sorted(
        &mut self,
        draft: &mut Draft,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        let probe = self.keys.probe_to_insert(draft, self.key_signature(key))?;
        draft.prefetch(probe.lines());
        let mut buffer = Vec::new();
        let len_before = self.len;
        let form = self.value_order().sort_form(value, &mut buffer);
        let form = form.ok_or_else(|| Schema::unsortable("value"))?;
        let (found, entry, _) = self.find_or_add_key(draft, &probe, key)?;
        self.edit(draft, (found, entry), |set| set.add(form).map(drop))?;
        self.keys.rebalance::<KeyShape>(draft).map(|()| self.len > len_before)
    }

    /// Removes one value or, without one, all of them, and says how many it removed.
    #[inline(never)]
    pub(super) fn remove_sorted(
        &mut self,
        draft: &mut Draft,
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<u64> {
        let Some(probe) = self.probe_key(draft, self.key_signature(key))? else { return Ok(0) };
        let Some((found, &entry)) = self.find_key(draft, &probe, key)? else { return Ok(0) };
        let mut buffer = Vec::new();
        let len_before = self.len;
        let form = value.map(|value| self.value_order().sort_form(value, &mut buffer));
        let set = self.edit(draft, (found, entry), |set| match form {
            Some(form) => form.map_or(Ok(()), |form| set.remove(form).map(drop)),
            None => set.clear(),
        })?;
        if set.count == 0 {
            self.remove_key(draft, &probe, found, &entry)?;
        }
        Ok(len_before - self.len)
    }

    /// Adds each group at once, so that a run is rewritten once for all that go into it. The key
    /// table is not resized.
    pub(super) fn add_sorted_stage<'a>(
        &mut self,
        draft: &mut Draft,
        widths: Widths,
        stage: impl Iterator<Item = Group<'a>> + Clone,
    ) -> Result<()> {
        let probes = self.load_keys(draft, stage.clone().map(|group| group.key))?;
        let order = self.value_order().clone();
        let mut forms = Unpacked::new(order.domain());
        let mut buffer = Vec::new();
        for (group, probe) in stage.zip(probes) {
            forms.clear();
            for value in widths.values(group.values) {
                let form = order.sort_form(value, &mut buffer);
                forms.push(form.ok_or_else(|| Schema::unsortable("value"))?);
            }
            forms.sort();
            let (found, entry, _) = self.find_or_add_key(draft, &probe, group.key)?;
            self.edit(draft, (found, entry), |set| set.add_all(&forms))?;
        }
        Ok(())
    }
}
