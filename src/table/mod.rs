//! Typed tables.

mod iter;
mod map;
mod multimap;
mod values;

use std::fmt;
use std::marker::PhantomData;

pub use iter::{Groups, Keys, Pairs};
pub use map::{Map, MapMut};
pub use multimap::{Multimap, MultimapMut};
pub use values::{Chunk, Chunks, Values};

use crate::error::Result;
use crate::multimap::{Schema, Sizes, StoredType, TableKind};
use crate::source::Source;
use crate::storable::Storable;

/// Names types without owning or borrowing any.
type Types<T> = PhantomData<fn() -> T>;

macro_rules! definition {
    ($(#[$doc:meta])* $Definition:ident) => {
        $(#[$doc])*
        pub struct $Definition<'n, K, V> {
            name: &'n str,
            types: Types<(K, V)>,
        }

        impl<'n, K: Storable, V: Storable> $Definition<'n, K, V> {
            /// Defines the table of this name. Multimaps and maps share one set of names.
            pub const fn new(name: &'n str) -> Self {
                Self { name, types: PhantomData }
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
    MultimapDef
}

definition! {
    /// A map's name and types, usually kept in a constant.
    MapDef
}

/// A table of either kind, open in a transaction.
struct Open<'t, T: Source> {
    txn: &'t T,
    table: T::Table,
    sizes: Sizes,
}

impl<'t, T: Source> Open<'t, T> {
    fn typed<K: Storable, V: Storable>(txn: &'t T, name: &str, kind: TableKind) -> Result<Self> {
        let schema = Schema { kind, key: StoredType::of::<K>(), value: StoredType::of::<V>() };
        txn.open_table(name, kind, Some(schema)).map(|(table, sizes)| Self { txn, table, sizes })
    }

    fn raw(txn: &'t T, name: &str, kind: TableKind) -> Result<Self> {
        txn.open_table(name, kind, None).map(|(table, sizes)| Self { txn, table, sizes })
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

impl<T: Source> Drop for Open<'_, T> {
    fn drop(&mut self) {
        self.txn.close_table(&self.table);
    }
}
