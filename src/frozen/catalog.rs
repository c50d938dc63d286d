//! The list of a frozen file's tables.

use super::fields::{put_field, put_number, take_field, take_number, take_size};
use super::file::{Body, Position};
use super::list::Coding;
use crate::error::Result;
use crate::multimap::{Schema, StoredType, TableKind};

/// All that reading a table needs.
#[derive(Clone, Copy)]
pub struct Table {
    pub(super) key_width: Option<usize>,
    pub(super) coding: Coding,
    pub(crate) keys: u64,
    pub(crate) pairs: u64,
    pub(super) shard_count: usize,
    /// Where the shards' descriptors are.
    pub(super) shards: Position,
}

pub(crate) struct Entry {
    pub name: String,
    pub schema: Schema,
    pub table: Table,
}

impl Entry {
    pub(super) fn put(&self, bytes: &mut Vec<u8>) {
        put_field(bytes, self.name.as_bytes(), None);
        put_number(bytes, if self.schema.kind == TableKind::Multimap { 1 } else { 2 });
        for stored in [&self.schema.key, &self.schema.value] {
            put_field(bytes, stored.name().as_bytes(), None);
            put_number(bytes, stored.width().unwrap_or(0) as u64);
        }
        let Table { keys, pairs, shard_count, shards, .. } = self.table;
        for number in [keys, pairs, shard_count as u64, shards as u64] {
            put_number(bytes, number);
        }
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        let name = take_text(bytes)?;
        let kind = match take_number(bytes)? {
            1 => TableKind::Multimap,
            2 => TableKind::Map,
            _ => return None,
        };
        let mut take_type = || Some(StoredType::new(take_text(bytes)?, Some(take_size(bytes)?)));
        let schema = Schema { kind, key: take_type()?, value: take_type()? };
        schema.check().ok()?;
        let table = Table {
            key_width: schema.key.width(),
            coding: Coding::of(&schema),
            keys: take_number(bytes)?,
            pairs: take_number(bytes)?,
            shard_count: take_size(bytes)?,
            shards: take_size(bytes)?,
        };
        Some(Self { name, schema, table })
    }
}

fn take_text(bytes: &mut &[u8]) -> Option<String> {
    str::from_utf8(take_field(bytes, None)?).ok().map(str::to_owned)
}

pub(super) fn read(body: &Body) -> Result<Vec<Entry>> {
    let (start, mut entries) = (body.catalog.start, Vec::<Entry>::new());
    let mut bytes = body.read(start, body.catalog.len())?;
    while !bytes.is_empty() {
        let is_sane = |entry: &Entry| {
            entries.last().is_none_or(|last| last.name < entry.name)
                && entry.table.descriptors_end().is_some_and(|end| end <= start)
                && entry.table.keys <= start as u64
        };
        let entry = Entry::take(&mut bytes).filter(is_sane);
        entries.push(entry.ok_or_else(|| body.damaged(start, "the list of tables is malformed"))?);
    }
    Ok(entries)
}
