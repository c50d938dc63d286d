//! Writes a snapshot as a database that can be changed.

use std::path::Path;

use super::new_seed;
use crate::error::Result;
use crate::multimap::{Catalog, Context, Filling};
use crate::source::Source;
use crate::storage::file::Folder;
use crate::storage::{Settings, build_database};

/// The tables are not reserved: a forged file could ask for any size.
pub(crate) fn thaw(
    txn: &impl Source,
    source: &Folder,
    settings: &Settings,
    target: &Path,
) -> Result<()> {
    let seed = new_seed(settings, "thawed seed")?;
    build_database(source, target, settings, seed, |draft| {
        let mut catalog = Catalog::open(draft, Context::new(&seed, &settings.tuning))?;
        let tables = txn.list_tables()?;
        tables.iter().for_each(|info| info.schema().claim_version(draft));
        for info in tables {
            let schema = info.schema();
            let (table, sizes) = txn.open_table(&info.name, Some(info.kind), None)?;
            let mut filling = Filling::new(&catalog, draft, &schema);
            let mut cursor = Default::default();
            while let Some((key, mut scan)) = txn.next_key(&table, &mut cursor, true)? {
                while let Some(chunk) = txn.next_chunk(&mut scan)? {
                    filling.add_chunk(draft, &key, &chunk)?;
                }
            }
            let mut copy = filling.finish(draft)?;
            if let Some(order) = sizes.key_order {
                copy.copy_sorted_keys(draft, order, (txn, &txn.sorted_keys(&table)))?;
            }
            catalog.store(draft, &info.name, &schema, &copy)?;
        }
        Ok(())
    })
}
