//! Read and write transactions, and what they have in common.

mod owned;
mod read;
mod snapshot;
mod view;
mod write;

pub(crate) use owned::Kept;
pub use owned::Owned;
pub(crate) use read::KeyCursor;
pub use read::ReadTransaction;
pub(crate) use snapshot::Place;
pub use snapshot::Snapshot;
pub(crate) use view::LiveView;
pub use write::{Savepoint, WriteTransaction};

use crate::error::Result;
use crate::source::{Lends, Source, TableInfo};
use crate::storable::Storable;
use crate::table::{Map, MapDef, Multimap, MultimapDef, RawTable};

/// A [`ReadTransaction`] or a [`WriteTransaction`], for code that reads from either. Both have
/// these methods of their own too, so other code need not import the trait. It is sealed.
///
#[doc = example!(snapshot)]
/// fn cats(txn: &impl sheafdb::Transaction) -> Result<u64> {
///     txn.open_multimap(TAGS)?.count("cat")
/// }
/// assert_eq!((cats(&txn)?, cats(&db.begin_write()?)?), (2, 2));
#[doc = example!(end)]
///
/// # Hidden traits
///
/// Signatures show two traits that a program cannot name, and never needs to: `T: Transaction`
/// implies both.
///
/// - `Source` is how tables read a transaction's bytes.
/// - `Lends<'table, 'iter>` says how long an iterator may live that is taken from a table. In a read
///   transaction it may outlive the table, and from an [`Owned`] table it may live for good. In a write
///   transaction it borrows the table, which so cannot be changed under it.
pub trait Transaction: Source + for<'a> Lends<'a, 'a> {
    /// As [`ReadTransaction::open_multimap`].
    ///
    #[doc = example!(snapshot)]
    /// # use sheafdb::Transaction;
    /// assert_eq!(Transaction::open_multimap(&txn, TAGS)?.count("cat")?, 2);
    #[doc = example!(end)]
    fn open_multimap<K: Storable, V: Storable>(
        &self,
        table: MultimapDef<'_, K, V>,
    ) -> Result<Multimap<'_, K, V, Self>> {
        Multimap::open(self, table)
    }

    /// As [`ReadTransaction::open_map`].
    ///
    #[doc = example!(snapshot)]
    /// # use sheafdb::Transaction;
    /// assert_eq!(Transaction::open_map(&txn, AGES)?.get("ada")?, Some(36));
    #[doc = example!(end)]
    fn open_map<K: Storable, V: Storable>(
        &self,
        table: MapDef<'_, K, V>,
    ) -> Result<Map<'_, K, V, Self>> {
        Map::open(self, table)
    }

    /// As [`ReadTransaction::open_raw_multimap`].
    ///
    #[doc = example!(snapshot)]
    /// # use sheafdb::Transaction;
    /// assert_eq!(Transaction::open_raw_multimap(&txn, "tags")?.count(b"cat")?, 2);
    #[doc = example!(end)]
    fn open_raw_multimap(
        &self,
        name: &str,
    ) -> Result<Multimap<'_, &'static [u8], &'static [u8], Self>> {
        Multimap::open_raw(self, name)
    }

    /// As [`ReadTransaction::open_raw_map`].
    ///
    #[doc = example!(snapshot)]
    /// # use sheafdb::Transaction;
    /// assert!(Transaction::open_raw_map(&txn, "ages")?.contains_key(b"ada")?);
    #[doc = example!(end)]
    fn open_raw_map(&self, name: &str) -> Result<Map<'_, &'static [u8], &'static [u8], Self>> {
        Map::open_raw(self, name)
    }

    /// As [`ReadTransaction::open_raw_table`].
    ///
    #[doc = example!(snapshot)]
    /// # use sheafdb::Transaction;
    /// assert_eq!(Transaction::open_raw_table(&txn, "ages")?.len(), 1);
    #[doc = example!(end)]
    fn open_raw_table(&self, name: &str) -> Result<RawTable<'_, Self>> {
        RawTable::open(self, name)
    }

    /// As [`ReadTransaction::tables`].
    ///
    #[doc = example!(snapshot)]
    /// # use sheafdb::Transaction;
    /// assert_eq!(Transaction::tables(&txn)?.len(), 2);
    #[doc = example!(end)]
    fn tables(&self) -> Result<Vec<TableInfo>> {
        self.list_tables()
    }

    /// As [`ReadTransaction::table_info`].
    ///
    #[doc = example!(snapshot)]
    /// # use sheafdb::Transaction;
    /// assert!(Transaction::table_info(&txn, "tags")?.is_some());
    #[doc = example!(end)]
    fn table_info(&self, name: &str) -> Result<Option<TableInfo>> {
        self.describe_table(name)
    }
}

macro_rules! transaction_methods {
    ($Transaction:ident, $missing:literal) => {
        impl Transaction for $Transaction {}

        impl $Transaction {
            /// Opens a multimap, in constant time.
            ///
            #[doc = example!(snapshot)]
            /// assert_eq!(txn.open_multimap(TAGS)?.count("cat")?, 2);
            #[doc = example!(end)]
            ///
            /// # Errors
            ///
            /// `TypeMismatch` if the table is a map or has other types. `NotSorted` if the definition
            /// asks for an order that the table lacks.
            #[doc = $missing]
            pub fn open_multimap<K: Storable, V: Storable>(
                &self,
                table: MultimapDef<'_, K, V>,
            ) -> Result<Multimap<'_, K, V, Self>> {
                Multimap::open(self, table)
            }

            /// Opens a map, in constant time.
            ///
            #[doc = example!(snapshot)]
            /// assert_eq!(txn.open_map(AGES)?.get("ada")?, Some(36));
            #[doc = example!(end)]
            ///
            /// # Errors
            ///
            /// `TypeMismatch` if the table is a multimap or has other types. `NotSorted` if the
            /// definition asks for an order that the table lacks.
            #[doc = $missing]
            pub fn open_map<K: Storable, V: Storable>(
                &self,
                table: MapDef<'_, K, V>,
            ) -> Result<Map<'_, K, V, Self>> {
                Map::open(self, table)
            }

            /// Opens a multimap of any types, with keys and values as their stored bytes.
            ///
            #[doc = example!(snapshot)]
            /// assert!(txn.open_raw_multimap("tags")?.contains(b"cat", &1u64.to_le_bytes())?);
            #[doc = example!(end)]
            ///
            /// # Errors
            ///
            /// `TableNotFound`, or `TypeMismatch` if the table is a map.
            pub fn open_raw_multimap(
                &self,
                name: &str,
            ) -> Result<Multimap<'_, &'static [u8], &'static [u8], Self>> {
                Multimap::open_raw(self, name)
            }

            /// Opens a map of any types, with keys and values as their stored bytes.
            ///
            #[doc = example!(snapshot)]
            /// assert_eq!(txn.open_raw_map("ages")?.get(b"ada")?.as_deref(), Some(&[36][..]));
            #[doc = example!(end)]
            ///
            /// # Errors
            ///
            /// `TableNotFound`, or `TypeMismatch` if the table is a multimap.
            pub fn open_raw_map(
                &self,
                name: &str,
            ) -> Result<Map<'_, &'static [u8], &'static [u8], Self>> {
                Map::open_raw(self, name)
            }

            /// Opens a table of either kind and of any types, with keys and values as their stored bytes.
            ///
            #[doc = example!(snapshot)]
            /// assert_eq!((txn.open_raw_table("tags")?.len(), txn.open_raw_table("ages")?.len()), (3, 1));
            #[doc = example!(end)]
            ///
            /// # Errors
            ///
            /// `TableNotFound`. In a write transaction, `TableAlreadyOpen` while another handle to it lives.
            #[inline]
            pub fn open_raw_table(&self, name: &str) -> Result<RawTable<'_, Self>> {
                RawTable::open(self, name)
            }

            /// Lists the tables in order of name, in time that follows their number.
            ///
            #[doc = example!(snapshot)]
            /// let names: Vec<_> = txn.tables()?.into_iter().map(|table| table.name).collect();
            /// assert_eq!(names, ["ages", "tags"]);
            #[doc = example!(end)]
            ///
            /// # Errors
            ///
            /// Only those of [any read](crate#errors).
            pub fn tables(&self) -> Result<Vec<TableInfo>> {
                self.list_tables()
            }

            /// Describes the table of this name, if there is one. Takes constant time.
            ///
            #[doc = example!(snapshot)]
            /// assert_eq!(txn.table_info("tags")?.unwrap().value_type.name(), "u64");
            /// assert_eq!(txn.table_info("titles")?, None);
            #[doc = example!(end)]
            ///
            /// # Errors
            ///
            /// Only those of [any read](crate#errors).
            pub fn table_info(&self, name: &str) -> Result<Option<TableInfo>> {
                self.describe_table(name)
            }
        }
    };
}

transaction_methods!(ReadTransaction, "`TableNotFound` if there is none of that name.");
transaction_methods!(
    WriteTransaction,
    "`TableAlreadyOpen` while another handle to it lives. A missing table is created."
);
