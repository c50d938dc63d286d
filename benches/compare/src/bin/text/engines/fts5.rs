//! SQLite's FTS5.

use std::path::Path;

use anyhow::Result;
use rusqlite::Connection;

use super::{Engine, Prepared, query_text};
use crate::corpus::Documents;
use crate::queries::Operator;

/// A contentless table, whose row id is the document's number.
struct Fts5(Connection);

pub fn build(folder: &Path, documents: &Documents) -> Result<Box<dyn Engine>> {
    let connection = Connection::open(folder.join("text.sqlite"))?;
    // A rollback journal loads faster than a write-ahead log, which `optimize` turns on.
    connection.execute_batch(
        "PRAGMA synchronous = FULL; PRAGMA cache_size = -500000; PRAGMA mmap_size = 2000000000;
         BEGIN; CREATE VIRTUAL TABLE text USING fts5(body, content = '', contentless_delete = 1);
         INSERT INTO text(text, rank) VALUES ('hashsize', 67108864);",
    )?;
    let mut insert = connection.prepare("INSERT INTO text(rowid, body) VALUES (?, ?)")?;
    for (number, (_, text)) in documents.iter().enumerate() {
        insert.execute((number as i64, text))?;
    }
    drop(insert);
    connection.execute_batch("COMMIT")?;
    Ok(Box::new(Fts5(connection)))
}

impl Engine for Fts5 {
    fn optimize(&mut self) -> Result<()> {
        let steps =
            "INSERT INTO text(text) VALUES ('optimize'); VACUUM; PRAGMA journal_mode = WAL;";
        Ok(self.0.execute_batch(steps)?)
    }

    fn prepare(&self, operator: Operator, words: &[String], count: bool) -> Result<Prepared<'_>> {
        let mut statement = self.0.prepare(match count {
            true => "SELECT count(*) FROM text WHERE text MATCH ?",
            false => "SELECT rowid FROM text WHERE text MATCH ? ORDER BY bm25(text) LIMIT 10",
        })?;
        let query = query_text(operator, words);
        Ok(Box::new(move || {
            let rows = statement
                .query_map([&query], |row| row.get(0))?
                .collect::<Result<Vec<i64>, _>>()?;
            Ok(if count { rows[0] as u64 } else { rows.len() as u64 })
        }))
    }

    fn replace(&mut self, number: usize, _: &str, text: &str) -> Result<()> {
        let mut update = self.0.prepare_cached("UPDATE text SET body = ? WHERE rowid = ?")?;
        update.execute((text, number as i64))?;
        Ok(())
    }
}
