//! fjall has no multimap. As its documentation suggests for indexes, a pair is one key, the two
//! parts joined, with an empty value.

use std::thread::sleep;
use std::time::Duration;

use anyhow::Result;
use fjall::{Database, Keyspace, KeyspaceCreateOptions, OwnedWriteBatch, PersistMode, Readable};

use super::joined::{join, value_number};
use super::{Latencies, Setup, Store, count_hits, each_pair};
use crate::workload::{Digest, Item};

struct Fjall {
    pairs: Keyspace,
    db: Database,
}

pub fn open<T: Item>(setup: &Setup) -> Result<Box<dyn Store<T>>> {
    let db = Database::builder(setup.folder.join("pairs.fjall"))
        .cache_size(setup.cache_bytes())
        .open()?;
    let memtable_bytes = setup.memtable_bytes();
    let pairs = db
        .keyspace("pairs", || KeyspaceCreateOptions::default().max_memtable_size(memtable_bytes))?;
    Ok(Box::new(Fjall { pairs, db }))
}

impl Fjall {
    fn write(
        &self,
        fill: impl FnOnce(&mut OwnedWriteBatch, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let mut batch = self.db.batch().durability(Some(PersistMode::SyncData));
        fill(&mut batch, &mut Vec::new())?;
        Ok(batch.commit()?)
    }
}

impl<T: Item> Store<T> for Fjall {
    fn add(&self, pairs: &[(T, T)], latencies: Latencies<'_>) -> Result<()> {
        self.write(|batch, buffer| {
            each_pair(pairs, latencies, |key, value| {
                batch.insert(&self.pairs, join(buffer, &[key, value]), []);
                Ok(())
            })
        })
    }

    fn add_checked(&self, pairs: &[(T, T)]) -> Result<()> {
        self.write(|batch, buffer| {
            each_pair(pairs, None, |key, value| {
                let joined = join(buffer, &[key, value]);
                if !self.pairs.contains_key(joined)? {
                    batch.insert(&self.pairs, joined, []);
                }
                Ok(())
            })
        })
    }

    fn load(&self, pairs: &mut [(T, T)]) -> Result<()> {
        pairs.sort_unstable();
        let mut ingestion = self.pairs.start_ingestion()?;
        let mut buffer = Vec::new();
        for (key, value) in &*pairs {
            ingestion.write(join(&mut buffer, &[key, value]), [])?;
        }
        Ok(ingestion.finish()?)
    }

    fn remove(&self, pairs: &[(T, T)]) -> Result<()> {
        self.write(|batch, buffer| {
            for (key, value) in pairs {
                batch.remove(&self.pairs, join(buffer, &[key, value]));
            }
            Ok(())
        })
    }

    fn remove_all(&self, key: &T) -> Result<()> {
        self.write(|batch, buffer| {
            for entry in self.pairs.prefix(join(buffer, &[key])) {
                batch.remove(&self.pairs, entry.key()?);
            }
            Ok(())
        })
    }

    fn contains(&self, pairs: &[(T, T)]) -> Result<Option<u64>> {
        let snapshot = self.db.snapshot();
        let mut buffer = Vec::new();
        count_hits(pairs, |key, value| {
            Ok(snapshot.contains_key(&self.pairs, join(&mut buffer, &[key, value]))?)
        })
    }

    fn get_all(&self, keys: &[T]) -> Result<Digest> {
        let snapshot = self.db.snapshot();
        let mut buffer = Vec::new();
        let mut digest = Digest::default();
        for key in keys {
            let prefix = join(&mut buffer, &[key]);
            for entry in snapshot.prefix(&self.pairs, prefix) {
                digest.add(value_number::<T>(&entry.key()?[prefix.len()..]));
            }
        }
        Ok(digest)
    }

    fn compact(self: Box<Self>) -> Result<()> {
        self.pairs.rotate_memtable_and_wait()?;
        self.pairs.major_compact()?;
        Ok(())
    }

    fn settle(&self) {
        // One job may hand over to the next, so it takes two idle looks in a row.
        let mut idle_looks = 0;
        while idle_looks < 2 {
            sleep(Duration::from_millis(20));
            let jobs = self.pairs.sealed_memtable_count() + self.db.active_compactions();
            idle_looks = if jobs == 0 { idle_looks + 1 } else { 0 };
        }
    }
}
