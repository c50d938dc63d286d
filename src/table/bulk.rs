//! Writing many pairs at once.

use std::fmt;
use std::marker::PhantomData;

use super::{Open, Types};
use crate::error::{ErrorKind, Result};
use crate::multimap::{Sizes, TableKind, Waiting};
use crate::storable::Storable;
use crate::transaction::WriteTransaction;

/// `extend` writes a longer pair at once. Copying it twice would cost more than grouping saves.
const WAITING_PAIR_BYTES: usize = 16 << 10;

/// Pairs that wait for a table: `extend`, for a program that is handed its pairs one by one.
///
/// It keeps them in up to half of the memory budget, and the rest in a nameless scratch file. It does
/// not borrow the table, and nothing is in the table until that is given it.
///
/// ```
/// # let db = sheafdb::Database::in_memory()?;
/// let txn = db.begin_write()?;
/// let mut edges = txn.open_multimap(sheafdb::MultimapDef::<u64, u64>::new("edges"))?;
/// let mut bulk = edges.bulk()?;
/// for line in "1 2\n2 3\n1 2".lines() {
///     let (from, to) = line.split_once(' ').expect("two numbers");
///     bulk.push(from.parse()?, to.parse()?)?;
/// }
/// assert_eq!(edges.extend_from(bulk)?, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "pairs that are not given to a table's `extend_from` are dropped"]
pub struct Bulk<K, V> {
    waiting: Waiting,
    sizes: Sizes,
    types: Types<(K, V)>,
}

impl<K: Storable, V: Storable> Bulk<K, V> {
    /// Takes a pair, in constant time.
    ///
    /// # Errors
    ///
    /// `TooLarge`, `WrongWidth` or `Unsortable` if the table would refuse it; the other pairs are kept.
    /// `Io` if the scratch file fails; `extend_from` then fails too, and with it the transaction.
    #[inline]
    pub fn push(&mut self, key: K::Input<'_>, value: V::Input<'_>) -> Result<()> {
        let key = K::encode(key);
        let value = V::encode(value);
        let key = key.as_ref();
        let value = value.as_ref();
        self.sizes.check(key, value)?;
        self.waiting.push(key, value)
    }

    /// How many pairs it has taken, repeated ones included.
    pub fn len(&self) -> u64 {
        self.waiting.len()
    }

    /// Whether it has taken none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<K, V> fmt::Debug for Bulk<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bulk").field("len", &self.waiting.len()).finish_non_exhaustive()
    }
}

impl Open<'_, WriteTransaction> {
    pub(super) fn bulk<K, V>(&self) -> Result<Bulk<K, V>> {
        Ok(Bulk { waiting: self.waiting()?, sizes: self.sizes.clone(), types: PhantomData })
    }

    fn waiting(&self) -> Result<Waiting> {
        self.txn.inspect(self.table, |table, draft| Ok(Waiting::new(table, draft, &self.sizes)))
    }

    fn add_waiting(&self, waiting: &mut Waiting) -> Result<u64> {
        self.txn.change(self.table, |table, draft| waiting.add_to(table, draft))
    }

    pub(super) fn extend_from<K, V>(&self, mut bulk: Bulk<K, V>) -> Result<u64> {
        if bulk.sizes != self.sizes {
            let stored = format!("{} of its own widths and layout", self.sizes.kind);
            let requested = "table like the one that the pairs were collected for".into();
            return Err(
                ErrorKind::TypeMismatch { name: self.name.text(), stored, requested }.into()
            );
        }
        self.add_waiting(&mut bulk.waiting)
    }

    #[inline]
    pub(super) fn extend<'k, 'v, K: Storable, V: Storable>(
        &self,
        pairs: impl IntoIterator<Item = (K::Input<'k>, V::Input<'v>)>,
    ) -> Result<u64> {
        let mut waiting = self.waiting()?;
        let mut added = 0;
        self.txn.fail_on_panic(|| {
            for (key, value) in pairs {
                let key = K::encode(key);
                let value = V::encode(value);
                let key = key.as_ref();
                let value = value.as_ref();
                if let Err(refusal) = self.sizes.check(key, value) {
                    return self.add_waiting(&mut waiting).and(Err(refusal));
                }
                if key.len() + value.len() > WAITING_PAIR_BYTES {
                    added +=
                        self.add_waiting(&mut waiting)? + u64::from(self.write_one(key, value)?);
                } else if let Err(error) = waiting.push(key, value) {
                    return self.txn.change(self.table, |_, _| Err(error));
                }
            }
            Ok(added + self.add_waiting(&mut waiting)?)
        })
    }

    /// The caller has checked the pair.
    #[inline(always)]
    pub(super) fn write_one(&self, key: &[u8], value: &[u8]) -> Result<bool> {
        self.txn.change(self.table, |table, draft| match self.sizes.kind {
            TableKind::Multimap => table.add(draft, key, value),
            TableKind::Map => table.insert(draft, key, value),
        })
    }
}
