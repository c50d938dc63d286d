//! A multimap or a map of any types, as pairs of bytes.

use anyhow::{Result, bail};
use serde_json::{Value, json};
use sheafdb::{
    Layout, Map, Multimap, ReadTransaction, StoredType, TableInfo, TableKind, Transaction,
    WriteTransaction,
};

use crate::pairs::codec::Codecs;
use crate::pairs::types::Type;
use crate::selection::{Bounds, Selection};

type Bytes = &'static [u8];
pub type Bulk = sheafdb::Bulk<Bytes, Bytes>;

enum Handle<'t, Txn: Transaction> {
    Multimap(Multimap<'t, Bytes, Bytes, Txn>),
    Map(Map<'t, Bytes, Bytes, Txn>),
}

pub struct Table<'t, Txn: Transaction> {
    pub name: String,
    pub codecs: Codecs,
    pub layout: Layout,
    handle: Handle<'t, Txn>,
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
    let known = |stored: &StoredType| Type::stored(stored.name(), stored.width());
    Codecs::new(known(&info.key_type), known(&info.value_type), hex)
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
        let handle = if info.kind == TableKind::Map {
            Handle::Map(txn.open_raw_map(&info.name)?)
        } else {
            Handle::Multimap(txn.open_raw_multimap(&info.name)?)
        };
        let codecs = codecs_of(&info, hex);
        Ok(Self { name: info.name, codecs, layout: info.layout, handle })
    }

    pub fn is_map(&self) -> bool {
        matches!(self.handle, Handle::Map(_))
    }

    /// The table, for what only a multimap can do.
    pub fn multimap(&self) -> Result<&Multimap<'t, Bytes, Bytes, Txn>> {
        match &self.handle {
            Handle::Multimap(table) => Ok(table),
            Handle::Map(_) => bail!("table {:?} is a map, which holds one value a key", self.name),
        }
    }

    pub fn pair_count(&self) -> u64 {
        match &self.handle {
            Handle::Multimap(table) => table.len(),
            Handle::Map(table) => table.len(),
        }
    }

    pub fn key_count(&self) -> u64 {
        match &self.handle {
            Handle::Multimap(table) => table.key_count(),
            Handle::Map(table) => table.len(),
        }
    }

    pub fn count(&self, key: &[u8]) -> Result<u64> {
        Ok(match &self.handle {
            Handle::Multimap(table) => table.count(key)?,
            Handle::Map(table) => table.contains_key(key)?.into(),
        })
    }

    pub fn contains(&self, key: &[u8], value: &[u8]) -> Result<bool> {
        Ok(match &self.handle {
            Handle::Multimap(table) => table.contains(key, value)?,
            Handle::Map(table) => table.get(key)?.is_some_and(|stored| *stored == *value),
        })
    }

    pub fn count_many<'a>(&self, keys: impl Iterator<Item = &'a [u8]>) -> Result<Vec<u64>> {
        match &self.handle {
            Handle::Multimap(table) => Ok(table.count_many(keys)?),
            Handle::Map(_) => keys.map(|key| self.count(key)).collect(),
        }
    }

    pub fn contains_many<'a>(
        &self,
        pairs: impl Iterator<Item = (&'a [u8], &'a [u8])> + Clone,
    ) -> Result<Vec<bool>> {
        match &self.handle {
            Handle::Multimap(table) => Ok(table.contains_many(pairs)?),
            Handle::Map(table) => {
                let stored = table.get_many(pairs.clone().map(|(key, _)| key));
                stored
                    .zip(pairs)
                    .map(|(stored, (_, value))| Ok(stored?.as_deref() == Some(value)))
                    .collect()
            }
        }
    }

    /// Visits the pairs of each of the keys in turn.
    pub fn each_pair_of<'a>(
        &self,
        keys: impl Iterator<Item = &'a [u8]> + Clone,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        match &self.handle {
            Handle::Multimap(table) => (table.get_all_many(keys.clone()).zip(keys))
                .try_for_each(|(values, key)| values?.try_for_each(|value| visit(key, &value?))),
            Handle::Map(table) => (table.get_many(keys.clone()).zip(keys))
                .try_for_each(|(value, key)| value?.map_or(Ok(()), |value| visit(key, &value))),
        }
    }

    /// Visits each pair, those of one key together.
    pub fn each_pair(&self, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        match &self.handle {
            Handle::Multimap(table) => table.groups().try_for_each(|group| {
                let (key, mut values) = group?;
                values.try_for_each(|value| visit(&key, &value?))
            }),
            Handle::Map(table) => table.iter().try_for_each(|pair| {
                let (key, value) = pair?;
                visit(&key, &value)
            }),
        }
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
        let limit = chosen.limit();
        match &self.handle {
            Handle::Multimap(table) => {
                table.get_all(key)?.take(limit).try_for_each(|value| visit(&value?))
            }
            Handle::Map(table) => {
                table.get(key)?.iter().take(limit).try_for_each(|value| visit(value))
            }
        }
    }

    /// Visits the chosen keys, in order if they are sorted. Each comes with the number of its values
    /// if that takes no lookup.
    pub fn each_key(
        &self,
        chosen: &Selection,
        mut visit: impl FnMut(&[u8], Option<u64>) -> Result<()>,
    ) -> Result<()> {
        if chosen.needs_order() || self.layout.sorted_keys {
            let range = |bounds: Bounds| match &self.handle {
                Handle::Multimap(table) => table.key_range(bounds),
                Handle::Map(table) => table.key_range(bounds),
            };
            return chosen.each(&self.codecs.key, range, |key| visit(key, None));
        }
        let limit = chosen.limit();
        match &self.handle {
            Handle::Multimap(table) => table.groups().take(limit).try_for_each(|group| {
                let (key, values) = group?;
                visit(&key, Some(values.len()))
            }),
            Handle::Map(table) => {
                table.keys().take(limit).try_for_each(|key| visit(&key?, Some(1)))
            }
        }
    }
}

impl Table<'_, WriteTransaction> {
    pub fn add<'a>(
        &mut self,
        pairs: impl ExactSizeIterator<Item = (&'a [u8], &'a [u8])>,
        added: &mut Added,
    ) -> Result<()> {
        added.given += pairs.len() as u64;
        match &mut self.handle {
            Handle::Multimap(table) => added.new += table.extend(pairs)?,
            Handle::Map(table) => {
                for (key, value) in pairs {
                    if table.get(key)?.is_none_or(|stored| *stored != *value) {
                        added.new += 1;
                        added.replaced += u64::from(!table.insert(key, value)?);
                    }
                }
            }
        }
        Ok(())
    }

    /// Where many pairs can wait, unless it is a map, whose replaced values are counted one by one.
    pub fn bulk(&self) -> Result<Option<Bulk>> {
        match &self.handle {
            Handle::Multimap(table) => Ok(Some(table.bulk()?)),
            Handle::Map(_) => Ok(None),
        }
    }

    /// Says how many pairs were new.
    pub fn add_bulk(&mut self, bulk: Bulk) -> Result<u64> {
        Ok(match &mut self.handle {
            Handle::Multimap(table) => table.extend_from(bulk)?,
            Handle::Map(table) => table.extend_from(bulk)?,
        })
    }

    pub fn remove_many<'a>(
        &mut self,
        pairs: impl Iterator<Item = (&'a [u8], &'a [u8])>,
    ) -> Result<u64> {
        match &mut self.handle {
            Handle::Multimap(table) => Ok(table.remove_many(pairs)?),
            Handle::Map(_) => {
                pairs.map(|(key, value)| self.remove(key, value).map(u64::from)).sum()
            }
        }
    }

    pub fn remove(&mut self, key: &[u8], value: &[u8]) -> Result<bool> {
        match &mut self.handle {
            Handle::Multimap(table) => Ok(table.remove(key, value)?),
            Handle::Map(_) => Ok(self.contains(key, value)? && self.remove_all(key)? > 0),
        }
    }

    pub fn remove_all(&mut self, key: &[u8]) -> Result<u64> {
        Ok(match &mut self.handle {
            Handle::Multimap(table) => table.remove_all(key)?,
            Handle::Map(table) => table.remove(key)?.into(),
        })
    }
}
