use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::{Latencies, Setup, Store, count_hits, each_pair};
use crate::workload::{Digest, Item, leading_number};

struct Sqlite {
    setup: Setup,
    /// Each thread needs a connection of its own.
    idle: Mutex<Vec<Connection>>,
}

pub fn open<T: Item>(setup: &Setup) -> Result<Box<dyn Store<T>>> {
    let db = Sqlite { setup: setup.clone(), idle: Mutex::default() };
    let column = if T::IS_INTEGER { "INTEGER" } else { "BLOB" };
    let schema = format!(
        "CREATE TABLE IF NOT EXISTS pairs (k {column}, v {column}, PRIMARY KEY (k, v)) WITHOUT ROWID"
    );
    db.transact(|connection| Ok(connection.execute_batch(&schema)?))?;
    Ok(Box::new(db))
}

fn bound<T: Item>(item: &T) -> ValueRef<'_> {
    if T::IS_INTEGER {
        ValueRef::Integer(item.number().cast_signed())
    } else {
        ValueRef::Blob(item.bytes())
    }
}

impl Sqlite {
    fn connect(&self) -> Result<Connection> {
        let connection = Connection::open(self.setup.folder.join("pairs.sqlite"))?;
        let cache_kib = self.setup.cache_bytes() >> 10;
        // A mapping reads ahead, which hurts lookups that go to the disk.
        let on_disk = self.setup.cold_lookups || self.setup.memory_cap_bytes.is_some();
        let map_bytes = if on_disk { 0 } else { self.setup.cache_bytes() };
        connection.execute_batch(&format!(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
             PRAGMA cache_size = -{cache_kib}; PRAGMA mmap_size = {map_bytes};"
        ))?;
        Ok(connection)
    }

    fn transact<R>(&self, work: impl FnOnce(&Connection) -> Result<R>) -> Result<R> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let connection = spare.map_or_else(|| self.connect(), Ok)?;
        connection.prepare_cached("BEGIN")?.execute([])?;
        let result = work(&connection)?;
        connection.prepare_cached("COMMIT")?.execute([])?;
        idle().push(connection);
        Ok(result)
    }

    fn execute_each<T: Item>(
        &self,
        sql: &str,
        pairs: &[(T, T)],
        latencies: Latencies<'_>,
    ) -> Result<()> {
        self.transact(|connection| {
            let mut statement = connection.prepare_cached(sql)?;
            each_pair(pairs, latencies, |key, value| {
                Ok(statement.execute([bound(key), bound(value)]).map(drop)?)
            })
        })
    }
}

impl<T: Item> Store<T> for Sqlite {
    fn add(&self, pairs: &[(T, T)], latencies: Latencies<'_>) -> Result<()> {
        self.execute_each("INSERT OR IGNORE INTO pairs VALUES (?, ?)", pairs, latencies)
    }

    fn remove(&self, pairs: &[(T, T)]) -> Result<()> {
        self.execute_each("DELETE FROM pairs WHERE k = ? AND v = ?", pairs, None)
    }

    fn remove_all(&self, key: &T) -> Result<()> {
        self.transact(|connection| {
            Ok(connection.execute("DELETE FROM pairs WHERE k = ?", [bound(key)]).map(drop)?)
        })
    }

    fn contains(&self, pairs: &[(T, T)]) -> Result<Option<u64>> {
        self.transact(|connection| {
            let mut statement =
                connection.prepare_cached("SELECT 1 FROM pairs WHERE k = ? AND v = ?")?;
            count_hits(pairs, |key, value| Ok(statement.exists([bound(key), bound(value)])?))
        })
    }

    fn get_all(&self, keys: &[T]) -> Result<Digest> {
        self.transact(|connection| {
            let mut statement = connection.prepare_cached("SELECT v FROM pairs WHERE k = ?")?;
            let mut digest = Digest::default();
            for key in keys {
                let mut rows = statement.query([bound(key)])?;
                while let Some(row) = rows.next()? {
                    let value = row.get_ref(0)?;
                    digest.add(if T::IS_INTEGER {
                        value.as_i64()?.cast_unsigned()
                    } else {
                        leading_number(value.as_blob()?)
                    });
                }
            }
            Ok(digest)
        })
    }

    fn compact(self: Box<Self>) -> Result<()> {
        Ok(self.connect()?.execute_batch("VACUUM")?)
    }
}
