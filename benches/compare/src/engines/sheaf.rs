use anyhow::Result;
use sheafdb::{Database, MultimapDef, MultimapMut, Options, Storable, Values};

use super::{Latencies, Setup, Store, count_hits, each_pair};
use crate::workload::{Digest, Item, leading_number};

/// The stored type that stands for an [`Item`].
trait Column: Storable + Sized + Send + Sync + 'static {
    fn of(item: &impl Item) -> Self::Input<'_>;
    fn read(values: Values<'_, Self>, digest: &mut Digest) -> Result<()>;
}

impl Column for u64 {
    fn of(item: &impl Item) -> u64 {
        item.number()
    }

    fn read(values: Values<'_, Self>, digest: &mut Digest) -> Result<()> {
        for chunk in values.chunks() {
            digest.add_packed(chunk?.as_bytes(), u64::from_le_bytes);
        }
        Ok(())
    }
}

impl Column for &'static [u8] {
    fn of(item: &impl Item) -> &[u8] {
        item.bytes()
    }

    fn read(values: Values<'_, Self>, digest: &mut Digest) -> Result<()> {
        for value in values {
            digest.add(leading_number(&value?));
        }
        Ok(())
    }
}

struct Sheaf<C> {
    db: Database,
    column: std::marker::PhantomData<C>,
}

pub fn open<T: Item>(setup: &Setup) -> Result<Box<dyn Store<T>>> {
    let mut options = Options::new().create(true);
    if setup.memory_cap_bytes.is_some() {
        options = options.memory_budget(setup.cache_bytes());
    }
    let db = options.open(setup.folder.join("pairs.sheaf"))?;
    Ok(if T::IS_INTEGER {
        Box::new(Sheaf::<u64> { db, column: Default::default() })
    } else {
        Box::new(Sheaf::<&[u8]> { db, column: Default::default() })
    })
}

impl<C: Column> Sheaf<C> {
    const TABLE: MultimapDef<'static, C, C> = MultimapDef::new("pairs");

    fn write(&self, change: impl FnOnce(&mut MultimapMut<'_, C, C>) -> Result<()>) -> Result<()> {
        let txn = self.db.begin_write()?;
        change(&mut txn.open_multimap(Self::TABLE)?)?;
        Ok(txn.commit()?)
    }
}

impl<T: Item, C: Column> Store<T> for Sheaf<C> {
    fn add(&self, pairs: &[(T, T)], latencies: Latencies<'_>) -> Result<()> {
        self.write(|table| {
            each_pair(pairs, latencies, |key, value| {
                Ok(table.add(C::of(key), C::of(value)).map(drop)?)
            })
        })
    }

    fn extend(&self, pairs: &mut [(T, T)]) -> Result<()> {
        let inputs = pairs.iter().map(|(key, value)| (C::of(key), C::of(value)));
        self.write(|table| Ok(table.extend(inputs).map(drop)?))
    }

    fn remove(&self, pairs: &[(T, T)]) -> Result<()> {
        self.write(|table| {
            each_pair(pairs, None, |key, value| {
                Ok(table.remove(C::of(key), C::of(value)).map(drop)?)
            })
        })
    }

    fn remove_all(&self, key: &T) -> Result<()> {
        self.write(|table| Ok(table.remove_all(C::of(key)).map(drop)?))
    }

    fn contains(&self, pairs: &[(T, T)]) -> Result<Option<u64>> {
        let txn = self.db.begin_read()?;
        let table = txn.open_multimap(Self::TABLE)?;
        count_hits(pairs, |key, value| Ok(table.contains(C::of(key), C::of(value))?))
    }

    fn get_all(&self, keys: &[T]) -> Result<Digest> {
        let txn = self.db.begin_read()?;
        let table = txn.open_multimap(Self::TABLE)?;
        let mut digest = Digest::default();
        for key in keys {
            C::read(table.get_all(C::of(key))?, &mut digest)?;
        }
        Ok(digest)
    }

    fn compact(self: Box<Self>) -> Result<()> {
        self.db.compact()?;
        Ok(self.db.close()?)
    }
}
