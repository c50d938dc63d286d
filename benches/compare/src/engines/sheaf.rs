use anyhow::Result;
use sheafdb::{Database, Multimap, MultimapDef, MultimapMut, Options, Storable, Values};

use super::{Engine, Latencies, Ordered, Setup, Start, Store, count_hits, each_pair};
use crate::workload::{Digest, Item, leading_number};

const NAME: &str = "pairs";

/// The stored type that stands for an [`Item`].
trait Column: Storable + Sized + Send + Sync + 'static {
    fn of(item: &impl Item) -> Self::Input<'_>;
    fn number(value: Self::Output<'_>) -> u64;
    fn read(values: Values<'_, Self>, digest: &mut Digest) -> Result<()>;
}

impl Column for u64 {
    fn of(item: &impl Item) -> u64 {
        item.number()
    }

    fn number(value: u64) -> u64 {
        value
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

    fn number(value: Self::Output<'_>) -> u64 {
        leading_number(&value)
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
    table: MultimapDef<'static, C, C>,
}

pub fn open<T: Item>(setup: &Setup, engine: Engine) -> Result<Box<dyn Store<T>>> {
    let mut options = Options::new().create(true);
    if setup.memory_cap_bytes.is_some() {
        options = options.memory_budget(setup.cache_bytes());
    }
    let db = options.open(setup.folder.join("pairs.sheaf"))?;
    Ok(if T::IS_INTEGER {
        Box::new(Sheaf::<u64>::new(db, engine))
    } else {
        Box::new(Sheaf::<&[u8]>::new(db, engine))
    })
}

impl<C: Column> Sheaf<C> {
    fn new(db: Database, engine: Engine) -> Self {
        let table = match engine {
            Engine::SheafSorted => MultimapDef::new(NAME).sorted_values(),
            Engine::SheafSortedBoth => MultimapDef::new(NAME).sorted_values().sorted_keys(),
            _ => MultimapDef::new(NAME),
        };
        Self { db, table }
    }

    /// Reads from a table of integers, if it `can`.
    fn digest(
        &self,
        can: impl FnOnce(sheafdb::Layout) -> bool,
        read: impl FnOnce(&Multimap<'_, u64, u64>, &mut Digest) -> Result<()>,
    ) -> Result<Option<Digest>> {
        let txn = self.db.begin_read()?;
        let mut digest = Digest::default();
        let table = txn.open_multimap(MultimapDef::new(NAME))?;
        can(table.layout()).then(|| read(&table, &mut digest).map(|()| digest)).transpose()
    }

    fn write(&self, change: impl FnOnce(&mut MultimapMut<'_, C, C>) -> Result<()>) -> Result<()> {
        let txn = self.db.begin_write()?;
        change(&mut txn.open_multimap(self.table)?)?;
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

    fn load_parts(&self, parts: &mut dyn Iterator<Item = Vec<(T, T)>>) -> Result<()> {
        self.write(|table| {
            let mut bulk = table.bulk()?;
            for part in parts {
                part.iter().try_for_each(|(key, value)| bulk.push(C::of(key), C::of(value)))?;
            }
            Ok(table.extend_from(bulk).map(drop)?)
        })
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
        let table = txn.open_multimap(self.table)?;
        count_hits(pairs, |key, value| Ok(table.contains(C::of(key), C::of(value))?))
    }

    fn get_all(&self, keys: &[T]) -> Result<Digest> {
        let txn = self.db.begin_read()?;
        let table = txn.open_multimap(self.table)?;
        let mut digest = Digest::default();
        for key in keys {
            C::read(table.get_all(C::of(key))?, &mut digest)?;
        }
        Ok(digest)
    }

    fn begin_reads(&self, count: u64) -> Result<bool> {
        for _ in 0..count {
            std::hint::black_box(&self.db.begin_read()?.open_multimap(self.table)?);
        }
        Ok(true)
    }

    fn contains_many(&self, pairs: &[(T, T)]) -> Result<Option<u64>> {
        let inputs = pairs.iter().map(|(key, value)| (C::of(key), C::of(value)));
        let answers = self.db.begin_read()?.open_multimap(self.table)?.contains_many(inputs)?;
        Ok(Some(answers.into_iter().map(u64::from).sum()))
    }

    fn count_many(&self, keys: &[T]) -> Result<Option<u64>> {
        let counts =
            self.db.begin_read()?.open_multimap(self.table)?.count_many(keys.iter().map(C::of))?;
        Ok(Some(counts.into_iter().sum()))
    }

    fn get_all_many(&self, keys: &[T]) -> Result<Digest> {
        let txn = self.db.begin_read()?;
        let mut digest = Digest::default();
        for values in txn.open_multimap(self.table)?.get_all_many(keys.iter().map(C::of)) {
            C::read(values?, &mut digest)?;
        }
        Ok(digest)
    }

    fn get_all_plainly(&self, keys: &[T]) -> Result<Digest> {
        let txn = self.db.begin_read()?;
        let mut digest = Digest::default();
        let table = txn.open_multimap(self.table)?;
        for key in keys {
            for value in table.get_all(C::of(key))? {
                digest.add(C::number(value?));
            }
        }
        Ok(digest)
    }

    fn scan(&self) -> Result<Option<Digest>> {
        let txn = self.db.begin_read()?;
        let mut digest = Digest::default();
        for pair in &txn.open_multimap(self.table)? {
            digest.add(C::number(pair?.1));
        }
        Ok(Some(digest))
    }

    fn ordered(&self) -> Option<&dyn Ordered> {
        Some(self)
    }

    fn compact(self: Box<Self>) -> Result<()> {
        self.db.compact()?;
        Ok(self.db.close()?)
    }
}

impl<C: Column> Ordered for Sheaf<C> {
    fn intersect(&self, keys: &[[u64; 2]], by_seeks: bool) -> Result<Option<Digest>> {
        self.digest(
            |_| !by_seeks,
            |table, digest| {
                for &keys in keys {
                    let mut common = table.intersection(keys)?;
                    while let Some(chunk) = common.next_chunk() {
                        digest.add_packed(chunk?.as_bytes(), u64::from_le_bytes);
                    }
                }
                Ok(())
            },
        )
    }

    fn take_values(
        &self,
        starts: &[Start],
        count: usize,
        by_position: bool,
    ) -> Result<Option<Digest>> {
        self.digest(
            |layout| layout.sorted_values,
            |table, digest| {
                for &Start { key, value, position } in starts {
                    let values = match by_position {
                        true => table.range(key, ..)?.skip(position),
                        #[allow(clippy::iter_skip_zero)]
                        false => table.range(key, value..)?.skip(0),
                    };
                    for value in values.take(count) {
                        digest.add(value?);
                    }
                }
                Ok(())
            },
        )
    }

    fn take_keys(&self, starts: &[u64], count: usize, with_values: bool) -> Result<Option<Digest>> {
        self.digest(
            |layout| layout.sorted_keys,
            |table, digest| {
                for &start in starts {
                    if with_values {
                        table
                            .group_range(start..)?
                            .take(count)
                            .try_for_each(|group| u64::read(group?.1, digest))?;
                    } else {
                        for key in table.key_range(start..)?.take(count) {
                            digest.add(key?);
                        }
                    }
                }
                Ok(())
            },
        )
    }
}
