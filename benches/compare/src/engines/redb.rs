use anyhow::Result;
use redb::{
    CompactionMode, Database, Key, MultimapTable, MultimapTableDefinition, ReadableDatabase,
    ReadableMultimapTable,
};

use super::{Latencies, Setup, Store, each_pair};
use crate::workload::{Digest, Item, leading_number};

/// The stored type that stands for an [`Item`].
trait Column: Key + Sized + Send + Sync + 'static {
    fn of(item: &impl Item) -> Self::SelfType<'_>;
    fn number(value: Self::SelfType<'_>) -> u64;
}

impl Column for u64 {
    fn of(item: &impl Item) -> u64 {
        item.number()
    }

    fn number(value: u64) -> u64 {
        value
    }
}

impl Column for &'static [u8] {
    fn of(item: &impl Item) -> &[u8] {
        item.bytes()
    }

    fn number(value: &[u8]) -> u64 {
        leading_number(value)
    }
}

struct Redb<C: Column> {
    db: Database,
    table: MultimapTableDefinition<'static, C, C>,
}

pub fn open<T: Item>(setup: &Setup) -> Result<Box<dyn Store<T>>> {
    let cache_bytes = setup.cache_bytes().try_into()?;
    let db =
        Database::builder().set_cache_size(cache_bytes).create(setup.folder.join("pairs.redb"))?;
    Ok(if T::IS_INTEGER {
        Box::new(Redb::<u64> { db, table: MultimapTableDefinition::new("pairs") })
    } else {
        Box::new(Redb::<&[u8]> { db, table: MultimapTableDefinition::new("pairs") })
    })
}

impl<C: Column> Redb<C> {
    fn write(&self, change: impl FnOnce(&mut MultimapTable<'_, C, C>) -> Result<()>) -> Result<()> {
        let txn = self.db.begin_write()?;
        change(&mut txn.open_multimap_table(self.table)?)?;
        txn.commit()?;
        Ok(())
    }
}

impl<T: Item, C: Column> Store<T> for Redb<C> {
    fn add(&self, pairs: &[(T, T)], latencies: Latencies<'_>) -> Result<()> {
        self.write(|tree| {
            each_pair(pairs, latencies, |key, value| {
                Ok(tree.insert(C::of(key), C::of(value)).map(drop)?)
            })
        })
    }

    fn remove(&self, pairs: &[(T, T)]) -> Result<()> {
        self.write(|tree| {
            each_pair(pairs, None, |key, value| {
                Ok(tree.remove(C::of(key), C::of(value)).map(drop)?)
            })
        })
    }

    fn remove_all(&self, key: &T) -> Result<()> {
        self.write(|tree| Ok(tree.remove_all(C::of(key)).map(drop)?))
    }

    fn contains(&self, _: &[(T, T)]) -> Result<Option<u64>> {
        Ok(None)
    }

    fn get_all(&self, keys: &[T]) -> Result<Digest> {
        let tree = self.db.begin_read()?.open_multimap_table(self.table)?;
        let mut digest = Digest::default();
        for key in keys {
            for value in tree.get(C::of(key))? {
                digest.add(C::number(value?.value()));
            }
        }
        Ok(digest)
    }

    fn compact(mut self: Box<Self>) -> Result<()> {
        self.db.compact(CompactionMode::Maximum)?;
        Ok(self.db.close()?)
    }
}
