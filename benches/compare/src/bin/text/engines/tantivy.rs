//! tantivy, with 500 MB for its writer's threads.

use std::path::Path;

use anyhow::{Context, Result};
use tantivy::collector::{Count, TopDocs};
use tantivy::query::{BooleanQuery, Occur, PhraseQuery, Query, TermQuery};
use tantivy::schema::{FAST, Field, INDEXED, IndexRecordOption, Schema, TEXT};
use tantivy::{IndexWriter, Term, doc};

use super::{Engine, Prepared};
use crate::corpus::Documents;
use crate::queries::Operator;

pub const WRITER_BYTES: usize = 500_000_000;

/// Its id is a number in a fast field, the cheapest kind to fetch.
struct Tantivy {
    writer: IndexWriter,
    searcher: Option<(tantivy::Searcher, tantivy::columnar::Column<u64>)>,
    id: Field,
    body: Field,
}

pub fn build(folder: &Path, documents: &Documents) -> Result<Box<dyn Engine>> {
    let mut schema = Schema::builder();
    let id = schema.add_u64_field("id", INDEXED | FAST);
    let body = schema.add_text_field("body", TEXT);
    let mut writer = tantivy::Index::create_in_dir(folder, schema.build())?.writer(WRITER_BYTES)?;
    for (number, (_, text)) in documents.iter().enumerate() {
        writer.add_document(doc!(id => number as u64, body => text.as_str()))?;
    }
    writer.commit()?;
    Ok(Box::new(Tantivy { writer, searcher: None, id, body }))
}

/// Leaves one segment, and returns its searcher.
pub fn merge_segments(writer: &mut IndexWriter) -> Result<tantivy::Searcher> {
    // A merge that the build has started would keep its segments from this one.
    let index = writer.index().clone();
    let scratch = tantivy::Index::create_in_ram(index.schema()).writer(WRITER_BYTES)?;
    std::mem::replace(writer, scratch).wait_merging_threads()?;
    *writer = index.writer(WRITER_BYTES)?;
    let segments = index.searchable_segment_ids()?;
    if segments.len() > 1 {
        writer.merge(&segments).wait()?;
    }
    writer.garbage_collect_files().wait()?;
    let reader = index.reader_builder().reload_policy(tantivy::ReloadPolicy::Manual);
    Ok(reader.try_into()?.searcher())
}

impl Engine for Tantivy {
    fn optimize(&mut self) -> Result<()> {
        let searcher = merge_segments(&mut self.writer)?;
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
