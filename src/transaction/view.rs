//! One commit of a live database, which the read transactions of a thread share.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use crate::error::Result;
use crate::multimap::{Catalog, Context, Schema, Sizes, Table};
use crate::storage::{Snapshot, Store, View};

/// So many tables are remembered. Each further one is looked up whenever it is opened.
const KNOWN_TABLES: usize = 16;

pub(crate) struct LiveView {
    pub snapshot: Snapshot,
    /// Keeps the database open, and so other writers away from the pages that the snapshot reads.
    pub(super) store: Arc<Store>,
    /// Filled from the first on.
    tables: [OnceLock<Box<KnownTable>>; KNOWN_TABLES],
}

#[derive(Clone)]
pub(super) struct KnownTable {
    name: Box<str>,
    pub schema: Schema,
    pub sizes: Sizes,
    pub table: Arc<Table>,
}

impl View for LiveView {
    #[inline]
    fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }
}

impl LiveView {
    pub fn begin(store: &Arc<Store>) -> Result<Self> {
        Ok(Self { snapshot: store.snapshot()?, store: store.clone(), tables: Default::default() })
    }

    pub fn catalog(&self) -> Result<Catalog> {
        let context = Context::new(&self.snapshot.hash_seed(), &self.store.settings.tuning);
        Catalog::open(&self.snapshot, context)
    }

    #[inline]
    pub(super) fn table(&self, name: &str) -> Result<Option<Cow<'_, Box<KnownTable>>>> {
        match self.tables.iter().map_while(OnceLock::get).find(|known| *known.name == *name) {
            Some(known) => Ok(Some(Cow::Borrowed(known))),
            None => Ok(self.look_up(name)?.map(Cow::Owned)),
        }
    }

    #[inline(never)]
    fn look_up(&self, name: &str) -> Result<Option<Box<KnownTable>>> {
        let Some((schema, table)) = self.catalog()?.get(&self.snapshot, name)? else {
            return Ok(None);
        };
        let name = name.into();
        let sizes = schema.sizes();
        let table = Arc::new(table);
        let known = Box::new(KnownTable { name, schema, sizes, table });
        if let Some(free) = self.tables.iter().find(|slot| slot.get().is_none()) {
            // If another thread was quicker, the next open looks it up again.
            let _ = free.set(known.clone());
        }
        Ok(Some(known))
    }
}
