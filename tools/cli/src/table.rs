//! A table, with the means to read and show its keys and values.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use sheafdb::{
    Layout, RawTable, ReadTransaction, TableInfo, TableKind, Transaction, WriteTransaction,
};

use crate::pairs::codec::Codecs;
use crate::pairs::types::written_as;
use crate::selection::Selection;

pub type Bulk = sheafdb::Bulk<&'static [u8], &'static [u8]>;

pub struct Table<'t, Txn: Transaction> {
    pub name: String,
    pub codecs: Codecs,
    pub raw: RawTable<'t, Txn>,
}

/// What adding pairs did.
#[derive(Default)]
pub struct Added {
    pub given: u64,
    pub new: u64,
    /// How many of the new pairs took the place of another value in a map.
    pub replaced: u64,
}

/// What `tables` and `stats` both say of a table.
pub fn describe(info: &TableInfo, keys: u64, pairs: u64) -> Value {
    json!({
        "name": info.name, "kind": info.kind.to_string(),
        "key_type": info.key_type.name(), "value_type": info.value_type.name(),
        "keys": keys, "pairs": pairs,
        "sorted_keys": info.layout.sorted_keys, "sorted_values": info.layout.sorted_values,
    })
}

pub fn codecs_of(info: &TableInfo, hex: bool) -> Codecs {
    Codecs::new(written_as(&info.key_type), written_as(&info.value_type), hex)
}

/// What is sorted, for people to read, or `None` for the default layout.
pub fn layout_name(layout: Layout) -> Option<&'static str> {
    match (layout.sorted_keys, layout.sorted_values) {
        (true, true) => Some("sorted keys, sorted values"),
        (true, false) => Some("sorted keys"),
        (false, true) => Some("sorted values"),
        (false, false) => None,
    }
}

impl<'t, Txn: Transaction> Table<'t, Txn> {
    pub fn open(txn: &'t Txn, info: TableInfo, hex: bool) -> Result<Self> {
        Ok(Self {
            raw: txn.open_raw_table(&info.name)?,
            codecs: codecs_of(&info, hex),
            name: info.name,
        })
    }

    pub fn is_map(&self) -> bool {
        self.raw.kind() == TableKind::Map
    }

    /// The table, for what makes sense only in a multimap.
    pub fn multimap(&self) -> Result<&RawTable<'t, Txn>> {
        ensure!(!self.is_map(), "table {:?} is a map, which holds one value a key", self.name);
        Ok(&self.raw)
    }

    /// Visits the pairs of each of the keys in turn.
    pub fn each_pair_of<'a>(
        &self,
        keys: impl Iterator<Item = &'a [u8]> + Clone,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        (self.raw.get_all_many(keys.clone()).zip(keys))
            .try_for_each(|(values, key)| values?.try_for_each(|value| visit(key, &value?)))
    }

    /// Visits each pair, those of one key together.
    pub fn each_pair(&self, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        self.raw.groups().try_for_each(|group| {
            let (key, mut values) = group?;
            values.try_for_each(|value| visit(&key, &value?))
        })
    }
}

impl Table<'_, ReadTransaction> {
    pub fn each_value(
        &self,
        key: &[u8],
        chosen: &Selection,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if chosen.needs_order() {
            let table = self.multimap()?;
            return chosen.each(&self.codecs.value, |bounds| table.range(key, bounds), visit);
        }
        self.raw.get_all(key)?.take(chosen.limit()).try_for_each(|value| visit(&value?))
    }

    /// Visits the chosen keys, in order if they are sorted. Each comes with the number of its values
    /// if that takes no lookup.
    pub fn each_key(
        &self,
        chosen: &Selection,
        mut visit: impl FnMut(&[u8], Option<u64>) -> Result<()>,
    ) -> Result<()> {
        if chosen.needs_order() || self.raw.layout().sorted_keys {
            return chosen.each(
                &self.codecs.key,
                |bounds| self.raw.key_range(bounds),
                |key| visit(key, None),
            );
        }
        if self.is_map() {
            return self.raw.keys().take(chosen.limit()).try_for_each(|key| visit(&key?, Some(1)));
        }
        self.raw.groups().take(chosen.limit()).try_for_each(|group| {
            let (key, values) = group?;
            visit(&key, Some(values.len()))
        })
    }
}

impl Table<'_, WriteTransaction> {
    /// Adds the pairs of `bulk`. A map needs them as `pairs` too, to count the values that they replace.
    pub fn add<'a>(
        &mut self,
        bulk: Bulk,
        pairs: impl Iterator<Item = (&'a [u8], &'a [u8])> + Clone,
        added: &mut Added,
    ) -> Result<()> {
        if !self.is_map() {
            added.new += self.raw.extend_from(bulk)?;
            return Ok(());
        }
        let given = bulk.len();
        let were_there = self.raw.contains_many(pairs.clone())?;
        if were_there.iter().all(|&was_there| was_there) {
            return Ok(());
        }
        let new_keys = self.raw.extend_from(bulk)?;
        let mut changes = given;
        if new_keys < given {
            let mut latest = HashMap::new();
            for ((key, value), was_there) in pairs.zip(were_there) {
                let is_same = latest.insert(key, value).map_or(was_there, |last| last == value);
                changes -= u64::from(is_same);
            }
        }
        added.new += changes;
        added.replaced += changes - new_keys;
        Ok(())
    }
}
