//! Many lookups at once. Each round asks for one line for all of them, and tells what the next needs.

use super::keys::{KeyShape, key_block};
use super::pairs::{FixedShape, Sought, VariedShape};
use super::set::Set;
use super::{Owner, Packing, Scan, SetPacking, Table, sorted_values};
use crate::bytes::Strings;
use crate::dictionary::{Entry, Probe};
use crate::error::Result;
use crate::order::Unpacked;
use crate::storage::{Loads, Offset, Space};

/// So many lookups go through the rounds together: enough to keep the memory or the disk busy, and
/// few enough that their lines stay in the nearest cache.
pub(crate) const STAGE: usize = 64;

/// A key's probe and, if it is there, its entry.
pub(super) type FoundKey<'a> = (Probe<KeyShape>, Option<(Offset, &'a Entry)>);

impl Table {
    /// Looks up a stage's keys. It gives nothing while the key table has no bins.
    pub(super) fn find_keys<'a, 'k>(
        &self,
        space: &'a impl Space,
        keys: impl Iterator<Item = &'k [u8]> + Clone,
    ) -> Result<Vec<FoundKey<'a>>> {
        let mut found = Vec::with_capacity(STAGE);
        let mut has_long_keys = false;
        let mut loads = Loads::new(keys.size_hint().0);
        for key in keys.clone() {
            let Some(probe) = self.keys.probe(space, self.key_signature(key))? else { break };
            loads.add(space, probe.bin_at());
            has_long_keys |= key.len() > super::keys::MAX_INLINE_KEY;
            found.push((probe, None));
        }
        for (probe, _) in &found {
            space.prefetch((probe.likely_entry(space).unwrap_or(probe.home_at()), [1]));
        }
        if has_long_keys {
            for at in found.iter().filter_map(|(probe, _)| probe.likely_entry(space)) {
                if let Some(block) = key_block(space.block(at)?) {
                    loads.add(space, block.at);
                }
            }
        }
        for ((probe, entry), key) in found.iter_mut().zip(keys) {
            *entry = self.find_key(space, probe, key)?.map(|(found, entry)| (found.at, entry));
        }
        Ok(found)
    }

    /// Loads the entries of a stage's keys and the start of their values, and gives their probes.
    pub(super) fn load_keys<'k>(
        &self,
        space: &impl Space,
        keys: impl Iterator<Item = &'k [u8]> + Clone,
    ) -> Result<Vec<Probe<KeyShape>>> {
        let found = self.find_keys(space, keys)?;
        self.load_starts(space, &found);
        Ok(found.into_iter().map(|(probe, _)| probe).collect())
    }

    #[inline(always)]
    fn load_starts(&self, space: &impl Space, found: &[FoundKey<'_>]) {
        let mut loads = Loads::new(found.len());
        for (_, entry) in found.iter().filter_map(|(_, entry)| *entry) {
            let (at, len) = self.likely_bytes(entry);
            loads.add_start(space, at, len);
        }
    }

    /// Hands over the values of each of a stage's keys. With `loads_values`, their first lines too are
    /// on their way afterwards.
    pub(crate) fn scan_many(
        &self,
        space: &impl Space,
        keys: &Strings,
        loads_values: bool,
        mut take: impl FnMut(Scan),
    ) -> Result<()> {
        if let (Some(keys), Some(recent)) = (keys.as_arrays(), self.has_short_path()) {
            return self.scan_words(recent, space, (keys, loads_values), take);
        }
        let found = self.find_keys(space, keys.iter())?;
        if loads_values {
            self.load_starts(space, &found);
        }
        for index in 0..keys.len() {
            take(match found.get(index).and_then(|(_, entry)| *entry) {
                Some((at, entry)) => self.scan_of_entry(space, at, entry)?,
                None => self.empty_scan(),
            });
        }
        Ok(())
    }

    /// Sets the mark of each of a stage's pairs that is there. The values have the table's width.
    pub(crate) fn contains_many(
        &self,
        space: &impl Space,
        (keys, values): (&Strings, &Strings),
        marks: &mut [bool],
    ) -> Result<()> {
        if let (Some(keys), Some(values)) = (keys.as_arrays(), values.as_arrays())
            && let Some(recent) = self.has_short_path()
            && self.mark_words(recent, space, (keys, values), marks)?
        {
            return Ok(());
        }
        let found = self.find_keys(space, keys.iter())?;
        let entries = found.iter().map(|(_, entry)| *entry);
        if self.packing == Packing::Sorted {
            self.load_starts(space, &found);
            let order = self.value_order();
            let mut buffer = Vec::new();
            for ((entry, value), mark) in entries.zip(values.iter()).zip(marks) {
                if let Some(((at, entry), form)) = entry.zip(order.sort_form(value, &mut buffer)) {
                    *mark |= sorted_values::decode(space, order.domain(), at, entry)?
                        .contains(space, form)?;
                }
            }
            return Ok(());
        }
        let mut sets = Vec::with_capacity(found.len());
        for entry in entries {
            sets.push(match entry {
                Some((at, entry)) => self.decode_set(space, at, entry)?,
                None => Set::EMPTY,
            });
        }
        self.mark_stage(space, sets.iter().zip(values.iter()), marks)
    }

    /// Sets the mark of each of `values`, which are stored bytes, that the key has. The table's
    /// values are not sorted.
    pub(crate) fn mark_pairs(
        &self,
        space: &impl Space,
        key: &[u8],
        values: &Unpacked,
        marks: &mut [bool],
    ) -> Result<()> {
        let Some(probe) = self.probe_key(space, self.key_signature(key))? else { return Ok(()) };
        let Some((found, entry)) = self.find_key(space, &probe, key)? else { return Ok(()) };
        let set = self.decode_set(space, found.at, entry)?;
        for (stage, marks) in marks.chunks_mut(STAGE).enumerate() {
            let indexes = stage * STAGE..stage * STAGE + marks.len();
            let pairs = indexes.map(|index| (&set, values.string(index)));
            self.mark_stage(space, pairs, marks)?;
        }
        Ok(())
    }

    /// Sets the mark of each of a stage's values that is in its set.
    #[inline]
    pub(super) fn mark_stage<'a>(
        &self,
        space: &impl Space,
        pairs: impl Iterator<Item = (&'a Set, &'a [u8])>,
        marks: &mut [bool],
    ) -> Result<()> {
        match self.packing {
            Packing::Fixed(_) => self.mark_stage_as::<FixedShape>(space, pairs, marks),
            _ => self.mark_stage_as::<VariedShape>(space, pairs, marks),
        }
    }

    fn mark_stage_as<'a, S: SetPacking>(
        &self,
        space: &impl Space,
        pairs: impl Iterator<Item = (&'a Set, &'a [u8])>,
        marks: &mut [bool],
    ) -> Result<()> {
        let mut sought = Vec::with_capacity(STAGE);
        let mut loads = Loads::new(marks.len());
        for (set, bytes) in pairs {
            let value = match set.owner {
                Owner::NONE => Sought::<S>::scanned(bytes),
                _ => self.seek(space, set.tint, bytes)?,
            };
            match value.probe() {
                Some(probe) => loads.add(space, probe.bin_at()),
                None => loads.add_start(space, set.at, set.used),
            }
            sought.push((set, value, None));
        }
        for (_, value, entry) in &mut sought {
            *entry = value.probe().and_then(|probe| probe.likely_entry(space));
            if let Some(at) = *entry {
                space.prefetch((at, [1, S::ENTRY_BYTES - 1]));
            }
        }
        for (set, value, entry) in &sought {
            if let Some(at) = *entry {
                loads.add(
                    space,
                    S::value_at(set, space.part(at, S::ENTRY_BYTES)?, value.bytes.len()),
                );
            } else if value.probe().is_some() {
                loads.add_start(space, set.at, set.used);
            }
        }
        for ((set, value, _), mark) in sought.iter().zip(marks) {
            *mark |= S::contains(self, space, set, value)?;
        }
        Ok(())
    }
}
