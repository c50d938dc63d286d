//! Undoing a part of a write transaction.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::{State, TableId, UsedTable, WriteTransaction};
use crate::error::{ErrorKind, Result};
use crate::multimap::Catalog;

/// A moment in a write transaction that it can go back to; see [`WriteTransaction::savepoint`].
///
/// Dropping it does nothing: the changes stay, and the savepoint ends with the transaction.
#[derive(Debug)]
#[must_use = "a savepoint is of use only to `rollback_to` or `release`"]
pub struct Savepoint {
    /// No two savepoints of a process have the same.
    number: u64,
}

/// What the transaction held in memory at a savepoint. The draft has a bookmark for each of these.
pub(super) struct Saved {
    number: u64,
    catalog: Catalog,
    tables: Vec<UsedTable>,
    by_name: BTreeMap<String, TableId>,
}

impl State {
    fn depth_of(&self, savepoint: &Savepoint) -> Result<usize> {
        self.draft.check_process()?;
        let depth = self.saved.iter().rposition(|saved| saved.number == savepoint.number);
        depth.ok_or_else(|| ErrorKind::SavepointEnded.into())
    }
}

impl WriteTransaction {
    /// Marks the present state, so that what follows can be undone without losing the rest.
    ///
    /// Savepoints nest. No table may be open across any of their calls. Taking one costs time for
    /// each table that the transaction has used. While one is held, each write also keeps the bytes
    /// that it overwrites, within the memory budget or in the scratch file.
    ///
    #[doc = example!(db)]
    /// const TAGS: MultimapDef<&str, u64> = MultimapDef::new("tags");
    /// let too_long = "x".repeat(100_000);
    ///
    /// let mut txn = db.begin_write()?;
    /// for batch in [[("cat", 1), ("dog", 1)], [("cat", 2), (&too_long, 2)]] {
    ///     let savepoint = txn.savepoint()?;
    ///     let added = txn.open_multimap(TAGS)?.extend(batch);
    ///     match added {
    ///         Ok(_) => txn.release(savepoint)?,
    ///         Err(_) => txn.rollback_to(savepoint)?,
    ///     }
    /// }
    /// assert_eq!(txn.open_multimap(TAGS)?.len(), 2);
    /// txn.commit()?;
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TransactionFailed` if an operation has failed half way.
    pub fn savepoint(&mut self) -> Result<Savepoint> {
        static TAKEN: AtomicU64 = AtomicU64::new(0);
        let state = self.0.get_mut();
        state.draft.check_process()?;
        state.check_whole()?;
        let number = TAKEN.fetch_add(1, Relaxed);
        state.saved.push(Saved {
            number,
            catalog: state.catalog.clone(),
            tables: state.tables.clone(),
            by_name: state.by_name.clone(),
        });
        state.draft.push_bookmark();
        Ok(Savepoint { number })
    }

    /// Undoes everything since the savepoint, in time that follows its size, and ends it and all later
    /// ones. That includes tables that were created or deleted, and an operation that failed half
    /// way: the transaction can then be used, and committed, again.
    ///
    #[doc = example!(db)]
    /// const AGES: MapDef<&str, u8> = MapDef::new("ages");
    /// let mut txn = db.begin_write()?;
    /// txn.open_map(AGES)?.insert("cat", 3)?;
    /// let savepoint = txn.savepoint()?;
    /// txn.delete_table("ages")?;
    /// txn.rollback_to(savepoint)?;
    /// assert_eq!(txn.open_map(AGES)?.get("cat")?, Some(3));
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `SavepointEnded` if it has ended or is another transaction's; nothing changes then. `Io` if
    /// there is no room for the undoing itself, which fails the transaction.
    pub fn rollback_to(&mut self, savepoint: Savepoint) -> Result<()> {
        let state = self.0.get_mut();
        let depth = state.depth_of(&savepoint)?;
        let saved = state.saved.drain(depth..).next().expect("it has just been found");
        state.is_torn = true;
        let undone = state.draft.go_back_to_bookmark(depth);
        state.draft.keep_bookmarks(depth);
        undone?;
        state.catalog = saved.catalog;
        state.tables = saved.tables;
        state.by_name = saved.by_name;
        state.is_torn = false;
        Ok(())
    }

    /// Keeps everything since the savepoint, and ends it and all later ones. An earlier savepoint can
    /// still undo those changes.
    ///
    #[doc = example!(db)]
    /// let mut txn = db.begin_write()?;
    /// let outer = txn.savepoint()?;
    /// let inner = txn.savepoint()?;
    /// txn.open_map(MapDef::<&str, u8>::new("ages"))?.insert("cat", 3)?;
    /// txn.release(outer)?;
    /// assert!(txn.rollback_to(inner).is_err());
    /// txn.commit()?;
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `SavepointEnded` if it has ended or is another transaction's.
    pub fn release(&mut self, savepoint: Savepoint) -> Result<()> {
        let state = self.0.get_mut();
        let depth = state.depth_of(&savepoint)?;
        state.saved.truncate(depth);
        state.draft.keep_bookmarks(depth);
        Ok(())
    }
}
