//! Sorted keys: one sorted set of all keys beside the key table. Lookups never visit it.

use super::keys::{KeyShape, read_key};
use super::{Cursor, Schema, Table};
use crate::alloc::Extent;
use crate::bytes::{get_u32, get_u64, get_uint, set_uint};
use crate::error::Result;
use crate::order::{Order, SortForm, SortedSets, Unpacked};
use crate::sorted::{Editor, Home, SortedSet};
use crate::storage::{Draft, Offset, Space};

/// How much of the keys is sorted in memory at a time.
const SORTED_BYTES: usize = 8 << 20;
/// How many keys are copied at a time.
const COPIED_KEYS: u32 = 8192;

const PLACE_AT: usize = 0;
const COUNT_AT: usize = 8;
const SIZE_AT: usize = 12;

#[derive(Clone)]
pub(super) struct SortedKeys {
    pub order: Order,
    pub set: SortedSet,
}

impl SortedKeys {
    pub const BYTES: usize = 16;

    pub fn new(order: Order) -> Self {
        Self { set: SortedSet::empty(order.domain()), order }
    }

    pub fn decode(&mut self, bytes: &[u8; Self::BYTES]) {
        let count = get_u32(bytes, COUNT_AT);
        let size = get_uint::<2>(bytes, SIZE_AT) as u16;
        let home = match (count, size) {
            (0, _) => Home::Entry,
            (_, 0) => Home::Tree,
            _ => Home::Extent,
        };
        self.set =
            SortedSet { home, count, size, at: Offset(get_u64(bytes, PLACE_AT)), ..self.set };
    }

    pub fn encode(&self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        set_uint::<8>(&mut bytes, PLACE_AT, self.set.at.0);
        set_uint::<4>(&mut bytes, COUNT_AT, self.set.count);
        set_uint::<2>(&mut bytes, SIZE_AT, self.set.size);
        bytes
    }

    pub fn form<'a>(&self, key: &'a [u8], buffer: &'a mut Vec<u8>) -> Result<SortForm<'a>> {
        self.order.sort_form(key, buffer).ok_or_else(|| Schema::unsortable("key"))
    }

    fn edit<T>(
        &mut self,
        draft: &mut Draft,
        max_entries: usize,
        change: impl FnOnce(&mut Editor<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut editor = Editor::new(draft, self.set, Extent::default(), max_entries);
        let result = change(&mut editor)?;
        self.set = editor.set;
        Ok(result)
    }
}

impl Table {
    /// The keys of a table that has them sorted.
    pub(crate) fn sorted_keys(&self) -> SortedSet {
        self.sorted_keys.as_ref().expect("the table has sorted keys").set
    }

    /// Tells the sorted keys, if there are any, that a key `is_new` or else gone.
    #[inline(always)]
    pub(super) fn note_key(&mut self, draft: &mut Draft, key: &[u8], is_new: bool) -> Result<()> {
        let Some(keys) = &mut self.sorted_keys else { return Ok(()) };
        let mut buffer = Vec::new();
        let form = keys.form(key, &mut buffer)?;
        let is_changed = keys.edit(draft, self.context.sorted_block_entries, |set| {
            if is_new { set.add(form) } else { set.remove(form) }
        })?;
        draft.ensure(is_changed, keys.set.at, "the sorted keys are not the table's keys")
    }

    /// Gives a table without sorted keys the same ones as its original has.
    pub(crate) fn copy_sorted_keys<S: SortedSets>(
        &mut self,
        draft: &mut Draft,
        order: Order,
        (sets, original): (&S, &S::Set),
    ) -> Result<()> {
        let len = S::set_len(original);
        let mut keys = SortedKeys::new(order);
        for start in (0..len).step_by(COPIED_KEYS as usize) {
            let mut forms = Unpacked::new(keys.set.domain);
            sets.unpack_set(
                original,
                start..len.min(start.saturating_add(COPIED_KEYS)),
                &mut forms,
            )?;
            forms.sort();
            keys.edit(draft, self.context.sorted_block_entries, |set| set.add_all(&forms))?;
        }
        if u64::from(keys.set.count) != self.keys.len() {
            return Err(sets.malformed_set(original));
        }
        self.sorted_keys = Some(keys);
        Ok(())
    }

    /// Gives a table sorted keys, or takes them away, as `schema` has it.
    pub(crate) fn sort_keys(&mut self, draft: &mut Draft, schema: &Schema) -> Result<()> {
        let sizes = schema.sizes();
        let Some(order) = sizes.key_order.clone() else {
            return self.sorted_keys.take().map_or(Ok(()), |keys| keys.set.free(draft));
        };
        if self.sorted_keys.is_some() {
            return Ok(());
        }
        self.sort_keys_by(draft, order, |key| sizes.check_key(key))
    }

    /// Gives a table sorted keys, if each of its keys passes `check`.
    pub(super) fn sort_keys_by(
        &mut self,
        draft: &mut Draft,
        order: Order,
        check: impl Fn(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut keys = SortedKeys::new(order);
        let mut cursor = Cursor::default();
        let mut buffer = Vec::new();
        loop {
            let mut forms = Unpacked::new(keys.set.domain);
            while forms.size() < SORTED_BYTES
                && let Some(at) = self.keys.next_entry::<KeyShape>(draft, &mut cursor)?
            {
                let key = read_key(draft, draft.block(at)?)?;
                check(&key)?;
                forms.push(keys.form(&key, &mut buffer)?);
            }
            if forms.is_empty() {
                self.sorted_keys = Some(keys);
                return Ok(());
            }
            forms.sort();
            keys.edit(draft, self.context.sorted_block_entries, |set| set.add_all(&forms))?;
        }
    }
}
