//! Fills new tables with the contents of others: to compact, thaw, salvage or convert.

use super::{Batch, Catalog, Cursor, Packing, Scan, Schema, Sizes, Table, values_in};
use crate::alloc::USER_ROOT;
use crate::error::Result;
use crate::storage::{Draft, Space};

/// A table that is being filled. Its keys are sorted afterwards, all together.
pub(crate) struct Filling {
    table: Table,
    sizes: Sizes,
    batch: Batch,
}

impl Filling {
    pub fn new(catalog: &Catalog, schema: &Schema) -> Self {
        let table = Table { sorted_keys: None, ..catalog.new_table(schema) };
        Self { batch: Batch::new(schema.layout.sorted_values), sizes: schema.sizes(), table }
    }

    /// Makes room for all of a table that has the same schema, and no more.
    fn reserve_like(&mut self, draft: &mut Draft, original: &Table) -> Result<()> {
        self.table.reserve(
            draft,
            original.keys.len(),
            original.pairs.entries.len() - original.pairs.stale,
        )
    }

    /// Adds a key with room for the values of `scan`, which must follow.
    fn start_key(&mut self, draft: &mut Draft, key: &[u8], scan: &Scan) -> Result<()> {
        let table = &mut self.table;
        if let (Scan::Array(scan), Packing::Fixed(_) | Packing::Varied) = (scan, table.packing) {
            let probe = table.keys.probe_to_insert(draft, table.key_signature(key))?;
            let (mut key, is_new) = table.open_or_add_key(draft, probe, key)?;
            if is_new {
                key.set.make_room(draft, scan.live_bytes(), scan.len())?;
            }
            table.close_key(draft, &key)?;
        }
        Ok(())
    }

    /// Adds a chunk from the scan of a table of the same types.
    pub fn add_chunk(&mut self, draft: &mut Draft, key: &[u8], chunk: &[u8]) -> Result<()> {
        if self.table.packing == Packing::Single {
            self.sizes.check(key, chunk)?;
            return self.table.insert(draft, key, chunk).map(drop);
        }
        for value in values_in(chunk, self.sizes.value_width) {
            self.sizes.check(key, value)?;
            self.batch.push(key, value);
            if self.batch.is_full() {
                self.table.add_batch(draft, &mut self.batch)?;
            }
        }
        Ok(())
    }

    /// The table, without sorted keys.
    pub fn finish(mut self, draft: &mut Draft) -> Result<Table> {
        self.table.add_batch(draft, &mut self.batch)?;
        self.table.keys.release_reservation();
        self.table.pairs.entries.release_reservation();
        Ok(self.table)
    }
}

impl Catalog {
    /// Copies every table into an empty space, with no room to spare.
    pub fn copy_into(&self, space: &impl Space, draft: &mut Draft) -> Result<()> {
        let (tables, mut catalog) = (self.list(space)?, Self::open(draft, self.0.context)?);
        tables.iter().for_each(|(_, schema, _)| schema.claim_version(draft));
        for (name, schema, table) in tables {
            let (mut filling, mut cursor) = (Filling::new(&catalog, &schema), Cursor::default());
            filling.reserve_like(draft, &table)?;
            while let Some((key, mut scan)) = table.next_key(space, &mut cursor)? {
                filling.start_key(draft, &key, &scan)?;
                while let Some(chunk) = scan.next_chunk(space)? {
                    filling.add_chunk(draft, &key, &chunk)?;
                }
            }
            let mut copy = filling.finish(draft)?;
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
            let (mut filling, mut cursor) = (Filling::new(self, schema), Cursor::default());
            filling.table.reserve(draft, table.keys.len(), 0)?;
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
