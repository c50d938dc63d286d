//! The list of a frozen file's tables.

use super::coding::Coding;
use super::fields::{put_field, put_number, take_field, take_number, take_size};
use super::file::{Body, Position};
use super::list::List;
use super::sorted::SortedList;
use crate::error::Result;
use crate::multimap::{Layout, Schema, Sizes, StoredType, TableKind};
use crate::order::Order;

/// An entry's kind has the layout above it.
const LAYOUT_SHIFT: u32 = 2;

/// All that reading a table needs.
#[derive(Clone)]
pub struct Table {
    pub(super) key_width: Option<usize>,
    pub(super) coding: Coding,
    pub(crate) keys: u64,
    pub(crate) pairs: u64,
    pub(crate) shard_count: usize,
    /// Where the shards' descriptors are.
    pub(super) shards: Position,
    pub(super) value_order: Option<Order>,
    pub(super) sorted_keys: Option<SortedList>,
}

impl Table {
    /// A table with nothing in it yet.
    pub(super) fn new(schema: &Schema) -> Self {
        let Sizes { key_width, key_order, value_order, .. } = schema.sizes();
        let coding = value_order
            .as_ref()
            .map_or(Coding::of(schema), |order| Coding::of_domain(order.domain()));
        let sorted_keys =
            key_order.map(|order| SortedList { list: List::default(), domain: order.domain() });
        Self {
            key_width,
            coding,
            keys: 0,
            pairs: 0,
            shard_count: 0,
            shards: 0,
            value_order,
            sorted_keys,
        }
    }

    pub(crate) fn sorted_keys(&self) -> SortedList {
        self.sorted_keys.expect("the table has sorted keys")
    }
}

pub(crate) struct Entry {
    pub name: String,
    pub schema: Schema,
    pub table: Table,
}

impl Entry {
    pub(super) fn put(&self, bytes: &mut Vec<u8>) {
        put_field(bytes, self.name.as_bytes(), None);
        let kind = u64::from(self.schema.kind.number());
        put_number(bytes, kind | u64::from(self.schema.layout.bits()) << LAYOUT_SHIFT);
        for stored in [&self.schema.key, &self.schema.value] {
            put_field(bytes, stored.name().as_bytes(), None);
            put_number(bytes, stored.width().unwrap_or(0) as u64);
        }
        let Table { keys, pairs, shard_count, shards, .. } = self.table;
        for number in [keys, pairs, shard_count as u64, shards as u64] {
            put_number(bytes, number);
        }
        if let Some(SortedList { list, .. }) = self.table.sorted_keys {
            put_number(bytes, list.start as u64);
            put_number(bytes, list.size as u64);
        }
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        let name = take_text(bytes)?;
        let number = take_number(bytes)?;
        let layout = Layout::from_bits(number >> LAYOUT_SHIFT)?;
        let kind = TableKind::from_number(number % (1 << LAYOUT_SHIFT))?;
        let mut take_type = || Some(StoredType::new(take_text(bytes)?, Some(take_size(bytes)?)));
        let schema = Schema { kind, key: take_type()?, value: take_type()?, layout };
        schema.check().ok()?;
        let mut table = Table {
            keys: take_number(bytes)?,
            pairs: take_number(bytes)?,
            shard_count: take_size(bytes)?,
            shards: take_size(bytes)?,
            ..Table::new(&schema)
        };
        if let Some(keys) = &mut table.sorted_keys {
            keys.list.start = take_size(bytes)?;
            keys.list.size = take_size(bytes)?;
            keys.list.count = table.keys.try_into().ok()?;
            keys.list.blocks = keys.block_count() as u32;
        }
        Some(Self { name, schema, table })
    }
}

fn take_text(bytes: &mut &[u8]) -> Option<String> {
    str::from_utf8(take_field(bytes, None)?).ok().map(str::to_owned)
}

pub(super) fn read(body: &Body) -> Result<Vec<Entry>> {
    let start = body.catalog.start;
    let mut entries = Vec::<Entry>::new();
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
