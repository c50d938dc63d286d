//! A table whose kind and types are known only at run time.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use super::{Bulk, Handle, Multimap};
use crate::error::Result;
use crate::multimap::TableKind;
use crate::transaction::{ReadTransaction, Transaction, WriteTransaction};

type Bytes = &'static [u8];

/// A map or a multimap of any types, with keys and values as their stored bytes.
/// [`table_info`](ReadTransaction::table_info) and [`DataType`](crate::DataType) tell what those mean.
///
/// It reads as a [`Multimap`] does, through `Deref`: a map is one whose keys have one value each. The
/// methods that write are its own, since a map's value takes the place of the last.
///
#[doc = example!(snapshot)]
/// let mut lines = Vec::new();
/// for info in txn.tables()? {
///     let table = txn.open_raw_table(&info.name)?;
///     lines.push(format!("{} of {}: {} pairs", table.kind(), info.value_type, table.len()));
/// }
/// assert_eq!(lines, ["map of u8: 1 pairs", "multimap of u64: 3 pairs"]);
#[doc = example!(end)]
pub struct RawTable<'t, T: Transaction = ReadTransaction>(pub(super) Multimap<'t, Bytes, Bytes, T>);

impl<'t, T: Transaction> RawTable<'t, T> {
    #[inline]
    pub(crate) fn open(txn: &'t T, name: &str) -> Result<Self> {
        Ok(Self(Multimap { open: Handle::new(txn, name, None, None)?, types: PhantomData }))
    }

    /// Whether it is a map or a multimap.
    ///
    #[doc = example!(raw)]
    /// assert_eq!(table.kind(), sheafdb::TableKind::Map);
    #[doc = example!(end)]
    pub fn kind(&self) -> TableKind {
        self.0.open.sizes.kind
    }
}

impl RawTable<'_, WriteTransaction> {
    /// Adds a pair to a multimap, or sets a value in a map. Says whether the table has one more pair
    /// for it. Takes constant time.
    ///
    #[doc = example!(raw)]
    /// assert!(!table.insert(b"ada", &[37])?);
    /// assert!(table.contains(b"ada", &[37])? && !table.contains(b"ada", &[36])?);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// As for [`Multimap::add`].
    #[inline]
    pub fn insert(&mut self, key: &[u8], value: &[u8]) -> Result<bool> {
        self.0.open.sizes.check(key, value)?;
        self.0.open.write_one(key, value)
    }

    /// As [`insert`](Self::insert) for each pair, by the bulk path of [`Multimap::extend`]. Says how many
    /// more pairs the table has.
    ///
    #[doc = example!(raw)]
    /// assert_eq!(table.extend([(&b"ada"[..], &[37][..]), (b"eve", &[9])])?, 1);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// As for [`Multimap::extend`].
    #[inline]
    pub fn extend<'k, 'v>(
        &mut self,
        pairs: impl IntoIterator<Item = (&'k [u8], &'v [u8])>,
    ) -> Result<u64> {
        self.0.extend(pairs)
    }

    /// As [`extend`](Self::extend), for the pairs of a [`Bulk`].
    ///
    #[doc = example!(raw)]
    /// let mut bulk = table.bulk()?;
    /// bulk.push(b"eve", &[9])?;
    /// assert_eq!(table.extend_from(bulk)?, 1);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// As for [`Multimap::extend_from`].
    pub fn extend_from(&mut self, bulk: Bulk<Bytes, Bytes>) -> Result<u64> {
        self.0.extend_from(bulk)
    }

    /// Removes a pair, and says whether it was there. A map's key stays if it has another value.
    ///
    #[doc = example!(raw)]
    /// assert!(!table.remove(b"ada", &[1])? && table.remove(b"ada", &[36])?);
    #[doc = example!(end)]
    #[inline]
    pub fn remove(&mut self, key: &[u8], value: &[u8]) -> Result<bool> {
        match self.kind() {
            TableKind::Multimap => self.0.remove(key, value),
            TableKind::Map => Ok(self.contains(key, value)? && self.remove_all(key)? > 0),
        }
    }

    /// As [`remove`](Self::remove) for each pair, in the way of [`Multimap::remove_many`].
    ///
    #[doc = example!(raw)]
    /// assert_eq!(table.remove_many([(&b"ada"[..], &[36][..]), (b"bob", &[1])])?, 1);
    #[doc = example!(end)]
    pub fn remove_many<'k, 'v>(
        &mut self,
        pairs: impl IntoIterator<Item = (&'k [u8], &'v [u8])>,
    ) -> Result<u64> {
        self.0.remove_many(pairs)
    }

    /// As [`Multimap::remove_all`].
    ///
    #[doc = example!(raw)]
    /// assert_eq!(table.remove_all(b"ada")?, 1);
    #[doc = example!(end)]
    pub fn remove_all(&mut self, key: &[u8]) -> Result<u64> {
        self.0.remove_all(key)
    }

    /// As [`Multimap::remove_keys`].
    ///
    #[doc = example!(raw)]
    /// assert_eq!(table.remove_keys([&b"ada"[..], b"eve"])?, 1);
    #[doc = example!(end)]
    pub fn remove_keys<'k>(&mut self, keys: impl IntoIterator<Item = &'k [u8]>) -> Result<u64> {
        self.0.remove_keys(keys)
    }

    /// As [`Multimap::retain`].
    ///
    #[doc = example!(raw)]
    /// assert_eq!(table.retain(|name, _| name.starts_with(b"a"))?, 1);
    #[doc = example!(end)]
    pub fn retain(&mut self, mut keep: impl FnMut(&[u8], &[u8]) -> bool) -> Result<u64> {
        self.0.open.retain(|key, value| Ok(keep(key, value)))
    }

    /// As [`Multimap::clear`].
    ///
    #[doc = example!(raw)]
    /// assert_eq!(table.clear()?, 2);
    #[doc = example!(end)]
    pub fn clear(&mut self) -> Result<u64> {
        self.0.clear()
    }

    /// As [`Multimap::reserve`]. A map needs no room for `pairs`.
    ///
    #[doc = example!(raw)]
    /// table.reserve(1000, 0)?;
    /// assert_eq!(table.len(), 2);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TooLarge` if no database could hold that many.
    pub fn reserve(&mut self, keys: u64, pairs: u64) -> Result<()> {
        self.0.reserve(keys, pairs)
    }
}

impl<'t, T: Transaction> Deref for RawTable<'t, T> {
    type Target = Multimap<'t, Bytes, Bytes, T>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: Transaction> fmt::Debug for RawTable<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.open.debug("RawTable", f)
    }
}
