//! Creating, converting, renaming, emptying and deleting whole tables.

use super::{State, TableId, WriteTransaction};
use crate::error::{ErrorKind, Result};
use crate::multimap::{Layout, Schema, StoredType, TableKind};

impl State {
    /// A table that must exist, and that no handle may have open.
    fn find_closed(&mut self, name: &str) -> Result<TableId> {
        let not_found = || ErrorKind::TableNotFound { name: name.to_owned() };
        let id = self.find(name)?.ok_or_else(not_found)?;
        self.check_closed(id, name).map(|()| id)
    }
}

impl WriteTransaction {
    /// Creates a table whose types are known only at run time, to be opened raw. Says whether it
    /// is new. Takes constant time.
    ///
    #[doc = example!(txn)]
    /// use sheafdb::{DataType, StoredType, TableKind};
    ///
    /// let number = StoredType::from(&"u32".parse::<DataType>()?);
    /// assert!(txn.create_table("edges", TableKind::Multimap, &number, &number)?);
    /// assert!(txn.open_multimap(MultimapDef::<u32, u32>::new("edges"))?.is_empty());
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TypeMismatch` if it exists with another kind or other types; `TooLarge` if a name or a
    /// width is past the [limits](crate::limits).
    pub fn create_table(
        &self,
        name: &str,
        kind: TableKind,
        key_type: &StoredType,
        value_type: &StoredType,
    ) -> Result<bool> {
        self.create_table_with_layout(name, kind, key_type, value_type, Layout::UNSORTED)
    }

    /// As [`create_table`](Self::create_table), for a table that keeps something in order.
    ///
    #[doc = example!(txn)]
    /// use sheafdb::{Layout, StoredType, TableKind};
    ///
    /// let text = StoredType::of::<&str>();
    /// let layout = Layout::UNSORTED.with_sorted_keys(true);
    /// txn.create_table_with_layout("words", TableKind::Map, &text, &text, layout)?;
    /// assert_eq!(txn.open_raw_table("words")?.layout(), layout);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// Also `NotSorted` if it exists and lacks an order of `layout`, and `Unsortable` if it is to be
    /// a map with sorted values.
    pub fn create_table_with_layout(
        &self,
        name: &str,
        kind: TableKind,
        key_type: &StoredType,
        value_type: &StoredType,
        layout: Layout,
    ) -> Result<bool> {
        let state = &mut *self.0.borrow_mut();
        let schema = Schema { kind, key: key_type.clone(), value: value_type.clone(), layout };
        match state.find(name)? {
            Some(id) => {
                state.tables[id.0].schema.check_opens_as(name, kind, Some(&schema)).map(|()| false)
            }
            None => state.create(name, schema).map(|_| true),
        }
    }

    /// Gives a table another layout, and says whether it had a different one. Takes time proportional
    /// to the table's size, and room for a copy if the order of the values comes or goes.
    /// [`compact`](crate::Database::compact) gives that room back afterwards.
    ///
    #[doc = example!(txn)]
    /// let edges = MultimapDef::<u32, u32>::new("edges");
    /// txn.open_multimap(edges)?.extend([(1, 9), (1, 5)])?;
    /// assert!(txn.convert_table("edges", sheafdb::Layout::UNSORTED.with_sorted_values(true))?);
    /// assert_eq!(txn.open_multimap(edges)?.first(1)?, Some(5));
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TableNotFound`; `TableAlreadyOpen` while a handle to it lives; `Unsortable` for a map's values.
    /// `TooLarge` or `Unsortable` if it holds what cannot be sorted, which fails the transaction.
    pub fn convert_table(&self, name: &str, layout: Layout) -> Result<bool> {
        let state = &mut *self.0.borrow_mut();
        let id = state.find_closed(name)?;
        let schema = Schema { layout, ..state.tables[id.0].schema.clone() };
        if schema == state.tables[id.0].schema {
            return Ok(false);
        }
        schema.check()?;
        state.change(|State { draft, catalog, tables, .. }| {
            let used = &mut tables[id.0];
            schema.claim_version(draft);
            catalog.convert(draft, &mut used.table, &schema)?;
            used.sizes = schema.sizes();
            used.schema = schema;
            catalog.store(draft, name, &used.schema, &used.table).map(|()| true)
        })
    }

    /// Deletes a table with all its contents, and says whether there was one. Takes time
    /// proportional to the table's size.
    ///
    #[doc = example!(txn)]
    /// txn.open_map(MapDef::<&str, u8>::new("ages"))?.insert("ada", 36)?;
    /// assert!(txn.delete_table("ages")? && !txn.delete_table("ages")?);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TableAlreadyOpen` while a handle to it lives.
    pub fn delete_table(&self, name: &str) -> Result<bool> {
        let state = &mut *self.0.borrow_mut();
        let Some(id) = state.find(name)? else {
            return Ok(false);
        };
        state.check_closed(id, name)?;
        state.by_name.remove(name);
        state.change(|state| {
            state.catalog.delete(&mut state.draft, name, &state.tables[id.0].table)
        })?;
        Ok(true)
    }

    /// Gives a table another name, in constant time. Its own name changes nothing.
    ///
    #[doc = example!(txn)]
    /// txn.open_map(MapDef::<&str, u8>::new("draft"))?.insert("ada", 36)?;
    /// txn.rename_table("draft", "ages")?;
    /// assert_eq!(txn.open_map(MapDef::<&str, u8>::new("ages"))?.get("ada")?, Some(36));
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TableNotFound`; `TableAlreadyOpen` while a handle to it lives; `TableExists` if another table
    /// has the new name; `TooLarge` if that is past the [limit](crate::limits).
    pub fn rename_table(&self, name: &str, new_name: &str) -> Result<()> {
        let state = &mut *self.0.borrow_mut();
        let id = state.find_closed(name)?;
        if name == new_name {
            return Ok(());
        }
        State::check_name(new_name)?;
        if state.find(new_name)?.is_some() {
            return Err(ErrorKind::TableExists { name: new_name.to_owned() }.into());
        }
        state.by_name.remove(name);
        state.by_name.insert(new_name.to_owned(), id);
        state.change(|State { draft, catalog, tables, .. }| {
            catalog.forget(draft, name)?;
            catalog.store(draft, new_name, &tables[id.0].schema, &tables[id.0].table)
        })
    }

    /// Empties a table, and says how many pairs it had.
    pub(crate) fn clear(&self, id: TableId) -> Result<u64> {
        self.0.borrow_mut().change(|State { draft, catalog, tables, .. }| {
            let used = &mut tables[id.0];
            used.is_changed = true;
            let old = std::mem::replace(&mut used.table, catalog.new_table(&used.schema));
            old.free(draft).map(|()| old.len())
        })
    }
}
