//! Typed tables.

mod bulk;
mod combination;
mod iter;
mod many;
mod map;
mod multimap;
mod multimap_mut;
mod owned;
mod raw;
mod resuming;
mod retain;
mod sorted;
mod sorted_groups;
mod token;
mod values;
mod walk;

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

pub use bulk::Bulk;
pub use combination::Combination;
pub use iter::{Groups, Keys, MapValues, Pairs};
pub use map::{Map, MapMut};
pub use multimap::{Multimap, MultimapMut};
pub use owned::{OwnedMap, OwnedMultimap};
pub use raw::RawTable;
pub use sorted::Sorted;
pub use sorted_groups::{SortedGroups, SortedPairs};
pub use token::Token;
pub use values::{Chunk, Chunks, Values};

use crate::error::{ErrorKind, Result};
use crate::multimap::{Layout, Schema, Sizes, StoredType, TableKind};
use crate::source::Source;
use crate::storable::Storable;

/// Names types without owning or borrowing any.
type Types<T> = PhantomData<fn() -> T>;

macro_rules! definition {
    ($(#[$doc:meta])* $Definition:ident) => {
        $(#[$doc])*
        pub struct $Definition<'n, K, V> {
            name: &'n str,
            layout: Layout,
            types: Types<(K, V)>,
        }

        impl<'n, K: Storable, V: Storable> $Definition<'n, K, V> {
            /// Defines the table of this name. Multimaps and maps share one set of names.
            pub const fn new(name: &'n str) -> Self {
                Self { name, layout: Layout::UNSORTED, types: PhantomData }
            }

            /// Asks for [sorted keys](Layout). A new table gets them, and one without them is refused.
            /// A definition that does not ask opens either.
            #[must_use]
            pub const fn sorted_keys(self) -> Self {
                Self { layout: self.layout.with_sorted_keys(true), ..self }
            }

            /// The table's name.
            pub const fn name(&self) -> &'n str {
                self.name
            }
        }

        impl<K, V> Clone for $Definition<'_, K, V> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<K, V> Copy for $Definition<'_, K, V> {}

        impl<K, V> fmt::Debug for $Definition<'_, K, V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($Definition)).field(&self.name).finish()
            }
        }
    };
}

definition! {
    /// A multimap's name and types, usually kept in a constant.
    ///
    /// ```
    /// use sheafdb::MultimapDef;
    ///
    /// const VISITS: MultimapDef<&str, u64> = MultimapDef::new("visits").sorted_keys().sorted_values();
    /// assert_eq!(VISITS.name(), "visits");
    /// ```
    MultimapDef
}

impl<K: Storable, V: Storable> MultimapDef<'_, K, V> {
    /// Asks for [sorted values](Layout). A new table gets them, and one without them is refused. A
    /// definition that does not ask opens either.
    #[must_use]
    pub const fn sorted_values(self) -> Self {
        Self { layout: self.layout.with_sorted_values(true), ..self }
    }
}

definition! {
    /// A map's name and types, usually kept in a constant.
    ///
    /// ```
    /// const TITLES: sheafdb::MapDef<u64, &str> = sheafdb::MapDef::new("titles").sorted_keys();
    /// assert_eq!(TITLES.name(), "titles");
    /// ```
    MapDef
}

/// A table of either kind, open in a transaction.
struct Open<'t, T: Source> {
    txn: &'t T,
    table: T::Table,
    sizes: Sizes,
    name: Name,
}

/// A program's hold on a table, which closes it in the end. Iterators have a copy of what is inside.
struct Handle<'t, T: Source>(Open<'t, T>);

/// A table's name, for errors. A short one costs no allocation.
#[derive(Clone)]
enum Name {
    Short(u8, [u8; 30]),
    Long(Box<str>),
}

impl Name {
    #[inline]
    fn new(name: &str) -> Self {
        let mut short = [0; _];
        match short.get_mut(..name.len()) {
            Some(start) => start.copy_from_slice(name.as_bytes()),
            None => return Self::Long(name.into()),
        }
        Self::Short(name.len() as u8, short)
    }

    fn text(&self) -> String {
        match self {
            Self::Short(len, bytes) => String::from_utf8_lossy(&bytes[..usize::from(*len)]).into(),
            Self::Long(name) => name.to_string(),
        }
    }
}

impl<'t, T: Source> Handle<'t, T> {
    #[inline]
    fn typed<K: Storable, V: Storable>(
        txn: &'t T,
        name: &str,
        kind: TableKind,
        layout: Layout,
    ) -> Result<Self> {
        let schema =
            Schema { kind, key: StoredType::of::<K>(), value: StoredType::of::<V>(), layout };
        Self::new(txn, name, Some(kind), Some(schema))
    }

    /// Without a schema, the table is opened raw.
    #[inline(always)]
    fn new(
        txn: &'t T,
        name: &str,
        kind: Option<TableKind>,
        schema: Option<Schema>,
    ) -> Result<Self> {
        let (table, sizes) = txn.open_table(name, kind, schema)?;
        Ok(Self(Open { txn, table, sizes, name: Name::new(name) }))
    }
}

impl<'t, T: Source> Open<'t, T> {
    #[cold]
    fn not_sorted(&self, what: &'static str) -> crate::Error {
        ErrorKind::NotSorted { name: self.name.text(), what }.into()
    }

    fn sorted_keys<K: Storable>(&self) -> Result<Sorted<'t, K, T>> {
        let order = self.sizes.key_order.clone().ok_or_else(|| self.not_sorted("keys"))?;
        Ok(Sorted::new(self.txn, self.txn.sorted_keys(&self.table), order, "key"))
    }

    #[inline]
    fn sorted_values<K: Storable, V: Storable>(
        &self,
        key: K::Input<'_>,
    ) -> Result<Sorted<'t, V, T>> {
        let order = self.sizes.value_order.clone().ok_or_else(|| self.not_sorted("values"))?;
        let set = self.txn.sorted_values(&self.table, K::encode(key).as_ref())?;
        Ok(Sorted::new(self.txn, set, order, "value"))
    }

    /// The values of a key that the sorted keys list.
    fn values_of_listed<V: Storable>(&self, key: &[u8]) -> Result<Values<'t, V, T>> {
        Ok(Values::new(self.txn, self.scan_of_listed(key)?, self.chunk_width()))
    }

    fn scan_of_listed(&self, key: &[u8]) -> Result<T::Scan> {
        match self.txn.scan(&self.table, key)? {
            scan if T::scan_len(&scan) > 0 => Ok(scan),
            _ => Err(self.txn.malformed_set(&self.txn.sorted_keys(&self.table))),
        }
    }

    #[inline(always)]
    fn scan<K: Storable>(&self, key: K::Input<'_>) -> Result<T::Scan> {
        self.txn.scan(&self.table, K::encode(key).as_ref())
    }

    /// The width of the values that share a chunk, if they do.
    #[inline(always)]
    fn chunk_width(&self) -> Option<usize> {
        self.sizes.value_width.filter(|_| self.sizes.kind == TableKind::Multimap)
    }

    fn debug(&self, name: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(name).field("len", &self.txn.counts(&self.table).0).finish_non_exhaustive()
    }
}

impl<T: Source> Clone for Open<'_, T> {
    fn clone(&self) -> Self {
        Self {
            txn: self.txn,
            table: self.table.clone(),
            sizes: self.sizes.clone(),
            name: self.name.clone(),
        }
    }
}

impl<'t, T: Source> Deref for Handle<'t, T> {
    type Target = Open<'t, T>;

    #[inline(always)]
    fn deref(&self) -> &Open<'t, T> {
        &self.0
    }
}

impl<T: Source> Drop for Handle<'_, T> {
    fn drop(&mut self) {
        self.txn.close_table(&self.table);
    }
}
