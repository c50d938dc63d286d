//! Removing the pairs that a program does not want.

use super::{Groups, Open};
use crate::error::Result;
use crate::multimap::{Sizes, TableKind, Waiting};
use crate::storable::{Storable, decoded};
use crate::transaction::WriteTransaction;

type Bytes = &'static [u8];

impl Open<'_, WriteTransaction> {
    pub(super) fn retain_decoded<K: Storable, V: Storable>(
        &self,
        mut keep: impl FnMut(K::Output<'_>, V::Output<'_>) -> bool,
    ) -> Result<u64> {
        self.retain(|key, value| {
            let key = decoded::<K, _>(K::decode(key.into()))?;
            Ok(keep(key, decoded::<V, _>(V::decode(value.into()))?))
        })
    }

    /// Removals move other pairs, so the unwanted ones wait until all have been seen.
    pub(super) fn retain(&self, mut keep: impl FnMut(&[u8], &[u8]) -> Result<bool>) -> Result<u64> {
        // A map's key tells the pair, and its value may be large.
        let is_map = self.sizes.kind == TableKind::Map;
        let sizes = Sizes { value_width: self.chunk_width(), ..self.sizes.clone() };
        let mut unwanted =
            self.txn.inspect(self.table, |table, draft| Ok(Waiting::new(table, draft, &sizes)))?;
        for group in Groups::<Bytes, Bytes, _>::new(self) {
            let (key, values) = group?;
            for chunk in values.chunks() {
                for value in chunk?.iter() {
                    let value = value?;
                    if !keep(&key, &value)? {
                        unwanted.push(&key, if is_map { &[] } else { &value })?;
                    }
                }
            }
        }
        let removed = unwanted.len();
        if removed > 0 {
            self.txn.change(self.table, |table, draft| {
                unwanted.drain(|key, value| self.remove_known(table, draft, key, value).map(drop))
            })?;
        }
        Ok(removed)
    }
}
