//! Fills new tables with the contents of others: to compact, thaw, salvage or convert.

use std::sync::Arc;

use super::bulk::{Adder, Waiting, Widths};
use super::{Catalog, Cursor, Packing, Scan, Schema, Sizes, Table, values_in};
use crate::alloc::USER_ROOT;
use crate::error::Result;
use crate::limits::SORTED_BYTES;
use crate::storage::{Draft, Space};

/// A copy of a whole table goes on in pieces of about so many bytes.
const PIECE_BYTES: usize = 256 << 10;

/// About what a pair entry takes while it waits.
const ENTRY_BYTES: u64 = 16;

/// A table that is being filled. Its keys are sorted afterwards, all together.
pub(crate) struct Filling {
    table: Table,
    sizes: Sizes,
    waiting: Waiting,
}

impl Filling {
    pub fn new(catalog: &Catalog, draft: &Draft, schema: &Schema) -> Self {
        let table = Table { sorted_keys: None, ..catalog.new_table(schema) };
        let sizes = schema.sizes();
        Self { waiting: Waiting::new(&table, draft, &sizes), sizes, table }
    }

    /// Adds a chunk from the scan of a table of the same types.
    pub fn add_chunk(&mut self, draft: &mut Draft, key: &[u8], chunk: &[u8]) -> Result<()> {
        if self.table.packing == Packing::Single {
            self.sizes.check(key, chunk)?;
            return self.table.insert(draft, key, chunk).map(drop);
        }
        for value in values_in(chunk, self.sizes.value_width) {
            self.sizes.check(key, value)?;
            self.waiting.push(key, value)?;
        }
        Ok(())
    }

    /// The table, without sorted keys.
    pub fn finish(mut self, draft: &mut Draft) -> Result<Table> {
        self.waiting.add_to(&mut self.table, draft)?;
        Ok(self.table)
    }
}

impl Table {
    /// Gives an empty table all pairs of one with the same schema, and no room to spare. They are
    /// grouped already, and none comes twice.
    fn copy_pairs(
        &mut self,
        draft: &mut Draft,
        sizes: &Sizes,
        (space, original): (&impl Space, &Self),
    ) -> Result<()> {
        let entries = original.pairs.entries.len() - original.pairs.stale;
        self.reserve(draft, original.keys.len(), entries)?;
        let widths = Widths { key: sizes.key_width, value: sizes.value_width };
        let loan = Arc::new(draft.small_loan(self.context.bulk_bytes).enlarged());
        loan.keep_only(ENTRY_BYTES * entries);
        let mut adder = Adder::for_copy(self, widths, &loan, entries);
        let piece_bytes = PIECE_BYTES.min(loan.bytes / 8);
        let mut cursor = Cursor::default();
        while let Some((key, mut scan)) = original
            .load_upcoming(space, &mut cursor)
            .and_then(|()| original.next_key(space, &mut cursor))?
        {
            sizes.check_key(&key)?;
            let is_long = self.make_room_if_long(draft, &key, &scan, piece_bytes)?;
            while let Some(chunk) = scan.next_chunk(space)? {
                if self.packing == Packing::Single {
                    sizes.check(&key, &chunk)?;
                    self.insert(draft, &key, &chunk)?;
                    continue;
                }
                sizes.check_value_len(widths.value.unwrap_or(chunk.len()))?;
                widths.put_chunk(&key, &chunk, &mut adder.groups.parcels);
                if is_long && adder.groups.parcels.len() >= piece_bytes {
                    adder.add_parcels(self, draft)?;
                }
            }
            if adder.groups.parcels.len() >= piece_bytes {
                adder.add_parcels(self, draft)?;
            }
        }
        adder.finish(self, draft)?;
        self.keys.release_reservation();
        self.pairs.entries.release_reservation();
        Ok(())
    }

    /// Says whether a key's values may take several pieces. If so, its array gets room for all.
    fn make_room_if_long(
        &mut self,
        draft: &mut Draft,
        key: &[u8],
        scan: &Scan,
        piece_bytes: usize,
    ) -> Result<bool> {
        match scan {
            Scan::Sorted(values) => Ok(values.len() > (piece_bytes / SORTED_BYTES) as u64),
            Scan::Array(_) if self.packing == Packing::Single => Ok(false),
            Scan::Array(scan) if scan.live_bytes() <= piece_bytes as u64 => Ok(false),
            Scan::Array(scan) => {
                let probe = self.keys.probe_to_insert(draft, self.key_signature(key))?;
                let (mut key, is_new) = self.open_or_add_key(draft, probe, key)?;
                if is_new {
                    key.set.make_room(draft, scan.live_bytes(), scan.len())?;
                }
                self.close_key(draft, &key).map(|()| true)
            }
        }
    }
}

impl Catalog {
    /// Copies every table into an empty space, with no room to spare.
    pub fn copy_into(&self, space: &impl Space, draft: &mut Draft) -> Result<()> {
        let tables = self.list(space)?;
        let mut catalog = Self::open(draft, self.0.context)?;
        tables.iter().for_each(|(_, schema, _)| schema.claim_version(draft));
        for (name, schema, table) in tables {
            let mut copy = Table { sorted_keys: None, ..catalog.new_table(&schema) };
            copy.copy_pairs(draft, &schema.sizes(), (space, &table))?;
            table.ensure_equal_counts(space, &copy)?;
            if let Some(keys) = table.sorted_keys {
                copy.copy_sorted_keys(draft, keys.order, (space, &keys.set))?;
            }
            catalog.store(draft, &name, &schema, &copy)?;
        }
        Ok(())
    }

    /// Gives a table the layout of `schema`, within its own space.
    pub fn convert(&self, draft: &mut Draft, table: &mut Table, schema: &Schema) -> Result<()> {
        if table.packing != schema.packing() {
            let mut filling = Filling::new(self, draft, schema);
            let mut cursor = Cursor::default();
            while let Some((key, mut scan)) = table.next_key(draft, &mut cursor)? {
                let key = key.into_owned();
                while let Some(chunk) = scan.next_chunk(draft)? {
                    let chunk = chunk.into_owned();
                    filling.add_chunk(draft, &key, &chunk)?;
                }
            }
            let mut copy = filling.finish(draft)?;
            table.ensure_equal_counts(draft, &copy)?;
            copy.sorted_keys = table.sorted_keys.take();
            std::mem::replace(table, copy).free(draft)?;
        }
        table.sort_keys(draft, schema)
    }
}

impl Table {
    fn ensure_equal_counts(&self, space: &impl Space, copy: &Self) -> Result<()> {
        let is_whole = (copy.len, copy.keys.len()) == (self.len, self.keys.len());
        space.ensure(is_whole, USER_ROOT, "a table's count of pairs is wrong")
    }
}
