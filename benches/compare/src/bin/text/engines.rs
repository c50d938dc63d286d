//! The three indexes. All keep positions and ids but no text, and sync every commit.

use std::path::Path;

use anyhow::{Context, Result};
use rusqlite::Connection;
use tantivy::collector::{Count, TopDocs};
use tantivy::query::{BooleanQuery, Occur, PhraseQuery, Query, TermQuery};
use tantivy::schema::{FAST, Field, INDEXED, IndexRecordOption, Schema, TEXT};
use tantivy::{IndexWriter, Term, doc};

use crate::corpus::{Documents, Operator};

/// Runs one prepared query, and returns how many hits it fetched or counted.
pub type Prepared<'a> = Box<dyn FnMut() -> Result<u64> + 'a>;

pub trait Engine {
    /// Whatever the engine's documentation advises after a bulk load. It is not timed.
    fn optimize(&mut self) -> Result<()>;
    fn prepare(&self, operator: Operator, words: &[String], count: bool) -> Result<Prepared<'_>>;
    /// Replaces the document with this number and id, and commits.
    fn replace(&mut self, number: usize, id: &str, text: &str) -> Result<()>;
}

/// Indexes the documents in an empty folder, and commits.
pub type Build = fn(&Path, &Documents) -> Result<Box<dyn Engine>>;

pub const ENGINES: [(&str, Build); 3] = [("Sheaf", sheaf), ("tantivy", tantivy), ("FTS5", fts5)];

/// Sheaf and FTS5 share this syntax.
fn query_text(operator: Operator, words: &[String]) -> String {
    match operator {
        Operator::And => words.join(" AND "),
        Operator::Or => words.join(" OR "),
        Operator::Phrase => format!("\"{}\"", words.join(" ")),
    }
}

struct Sheaf {
    index: sheaf_index::Index,
    searcher: Option<sheaf_index::Searcher>,
}

fn sheaf(folder: &Path, documents: &Documents) -> Result<Box<dyn Engine>> {
    let index = sheaf_index::Index::create(folder.join("text.sheaf"), Default::default())?;
    let mut writer = index.writer()?;
    writer.add_all(documents.iter().map(|(id, text)| (id, text)))?;
    writer.commit()?;
    Ok(Box::new(Sheaf { index, searcher: None }))
}

impl Engine for Sheaf {
    fn optimize(&mut self) -> Result<()> {
        self.searcher = Some(self.index.searcher()?);
        Ok(())
    }

    fn prepare(&self, operator: Operator, words: &[String], count: bool) -> Result<Prepared<'_>> {
        let searcher = self.searcher.as_ref().context("no searcher")?;
        let query = query_text(operator, words).parse()?;
        Ok(Box::new(move || {
            Ok(if count {
                searcher.count(&query)?
            } else {
                searcher.search(&query, 10)?.len() as u64
            })
        }))
    }

    fn replace(&mut self, _: usize, id: &str, text: &str) -> Result<()> {
        self.searcher = None;
        Ok(self.index.add(id, text)?)
    }
}

/// Its id is a number in a fast field, the cheapest kind to fetch.
struct Tantivy {
    writer: IndexWriter,
    searcher: Option<(tantivy::Searcher, tantivy::columnar::Column<u64>)>,
    id: Field,
    body: Field,
}

fn tantivy(folder: &Path, documents: &Documents) -> Result<Box<dyn Engine>> {
    let mut schema = Schema::builder();
    let (id, body) =
        (schema.add_u64_field("id", INDEXED | FAST), schema.add_text_field("body", TEXT));
    let mut writer = tantivy::Index::create_in_dir(folder, schema.build())?.writer(500_000_000)?;
    for (number, (_, text)) in documents.iter().enumerate() {
        writer.add_document(doc!(id => number as u64, body => text.as_str()))?;
    }
    writer.commit()?;
    Ok(Box::new(Tantivy { writer, searcher: None, id, body }))
}

impl Engine for Tantivy {
    fn optimize(&mut self) -> Result<()> {
        let segments = self.writer.index().searchable_segment_ids()?;
        self.writer.merge(&segments).wait()?;
        self.writer.garbage_collect_files().wait()?;
        let reader =
            self.writer.index().reader_builder().reload_policy(tantivy::ReloadPolicy::Manual);
        let searcher = reader.try_into()?.searcher();
        let ids = searcher.segment_reader(0).fast_fields().u64("id")?;
        self.searcher = Some((searcher, ids));
        Ok(())
    }

    fn prepare(&self, operator: Operator, words: &[String], count: bool) -> Result<Prepared<'_>> {
        let (searcher, ids) = self.searcher.as_ref().context("no searcher")?;
        let terms = words.iter().map(|word| Term::from_field_text(self.body, word));
        let alone =
            |term| Box::new(TermQuery::new(term, IndexRecordOption::WithFreqs)) as Box<dyn Query>;
        let occur = if operator == Operator::Or { Occur::Should } else { Occur::Must };
        let query = match (operator, words) {
            (_, [word]) => alone(Term::from_field_text(self.body, word)),
            (Operator::Phrase, _) => Box::new(PhraseQuery::new(terms.collect())),
            _ => Box::new(BooleanQuery::new(terms.map(|term| (occur, alone(term))).collect())),
        };
        Ok(Box::new(move || {
            if count {
                return Ok(searcher.search(&query, &Count)? as u64);
            }
            let top = searcher.search(&query, &TopDocs::with_limit(10).order_by_score())?;
            Ok(top.iter().filter_map(|(_, address)| ids.first(address.doc_id)).count() as u64)
        }))
    }

    fn replace(&mut self, number: usize, _: &str, text: &str) -> Result<()> {
        self.searcher = None;
        self.writer.delete_term(Term::from_field_u64(self.id, number as u64));
        self.writer.add_document(doc!(self.id => number as u64, self.body => text))?;
        self.writer.commit()?;
        Ok(())
    }
}

/// A contentless table, whose row id is the document's number.
struct Fts5(Connection);

fn fts5(folder: &Path, documents: &Documents) -> Result<Box<dyn Engine>> {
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
