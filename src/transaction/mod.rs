//! Read and write transactions, and what they have in common.

mod read;
mod view;
mod write;

pub use read::ReadTransaction;
pub(crate) use view::LiveView;
pub use write::WriteTransaction;

use crate::error::Result;
use crate::source::{Lends, Source, TableInfo};
use crate::storable::Storable;
use crate::table::{Map, MapDef, Multimap, MultimapDef};

/// A [`ReadTransaction`] or a [`WriteTransaction`], for code that reads from either. Both have
/// these methods of their own too, so other code need not import the trait. It is sealed.
pub trait Transaction: Source + for<'a> Lends<'a, 'a> {
    /// As [`ReadTransaction::open_multimap`].
    fn open_multimap<K: Storable, V: Storable>(
        &self,
        table: MultimapDef<'_, K, V>,
    ) -> Result<Multimap<'_, K, V, Self>> {
        Multimap::open(self, table)
    }

    /// As [`ReadTransaction::open_map`].
    fn open_map<K: Storable, V: Storable>(
        &self,
        table: MapDef<'_, K, V>,
    ) -> Result<Map<'_, K, V, Self>> {
        Map::open(self, table)
    }

    /// As [`ReadTransaction::open_raw_multimap`].
    fn open_raw_multimap(
        &self,
        name: &str,
    ) -> Result<Multimap<'_, &'static [u8], &'static [u8], Self>> {
        Multimap::open_raw(self, name)
    }

    /// As [`ReadTransaction::open_raw_map`].
    fn open_raw_map(&self, name: &str) -> Result<Map<'_, &'static [u8], &'static [u8], Self>> {
        Map::open_raw(self, name)
    }

    /// As [`ReadTransaction::tables`].
    fn tables(&self) -> Result<Vec<TableInfo>> {
        self.list_tables()
    }

    /// As [`ReadTransaction::table_info`].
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
            /// # Errors
            ///
            /// `TableNotFound`, or `TypeMismatch` if the table is a multimap.
            pub fn open_raw_map(
                &self,
                name: &str,
            ) -> Result<Map<'_, &'static [u8], &'static [u8], Self>> {
                Map::open_raw(self, name)
            }

            /// Lists the tables in order of name, in time that follows their number.
            ///
            /// # Errors
            ///
            /// Only those of [any read](crate#errors).
            pub fn tables(&self) -> Result<Vec<TableInfo>> {
                self.list_tables()
            }

            /// Describes the table of this name, if there is one. Takes constant time.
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
