//! Fields, keywords, fuzzy words and stored text, in Sheaf and in tantivy.
//!
//! A document's first line is its title, and the rest its body. It gets two keywords at random: one
//! of 8 languages, of which the first are the commonest, and one of 100 shelves.

use std::path::Path;

use anyhow::{Context, Result};
use fastrand::Rng;
use sheaf_compare::disk_use;
use sheaf_index::{Index, Record, Schema, Searcher};
use tantivy::aggregation::agg_result::{AggregationResult, BucketResult};
use tantivy::aggregation::{AggregationCollector, agg_req::Aggregations};
use tantivy::collector::{Count, TopDocs};
use tantivy::query::{BooleanQuery, FuzzyTermQuery, Query, TermQuery};
use tantivy::schema::{FAST, IndexRecordOption, STORED, STRING, TEXT};
use tantivy::{TantivyDocument, Term};

use crate::corpus::Documents;
use crate::engines::Prepared;
use crate::engines::tantivy::{WRITER_BYTES, merge_segments};
use crate::queries::words_of;
use crate::table::Table;

const SHELVES: usize = 100;

fn record_of(number: usize, text: &str) -> Record {
    let mut random = Rng::with_seed(number as u64);
    let (title, body) = text.trim_start().split_once('\n').unwrap_or((text, ""));
    Record::from_iter([("title", title), ("body", body)])
        .with("lang", language(&mut random))
        .with("shelf", format!("s{}", random.usize(..SHELVES)))
}

fn language(random: &mut Rng) -> String {
    format!("l{}", (8.0 * random.f64().powi(2)) as u8)
}

/// Returns the size too.
fn build_sheaf(folder: &Path, documents: &Documents, store: bool) -> Result<(Searcher, u64)> {
    let schema = Schema::default().with_field("title", 2.0)?.with_field("body", 1.0)?;
    let schema = schema.with_keyword("lang")?.with_keyword("shelf")?.with_store(store);
    let path = folder.join("records.sheaf");
    let index = Index::create_with_schema(&path, Default::default(), schema)?;
    let mut writer = index.writer()?;
    let records = documents.iter().enumerate();
    writer.add_records(records.map(|(number, (id, text))| (id, record_of(number, text))))?;
    writer.commit()?;
    index.into_database().close()?;
    Ok((Searcher::open(path)?, disk_use(folder)?.length))
}

fn build_tantivy(folder: &Path, documents: &Documents) -> Result<tantivy::Searcher> {
    let mut schema = tantivy::schema::Schema::builder();
    let id = schema.add_u64_field("id", FAST | tantivy::schema::INDEXED);
    let texts = ["title", "body"].map(|name| schema.add_text_field(name, TEXT | STORED));
    let keywords =
        ["lang", "shelf"].map(|name| schema.add_text_field(name, STRING | FAST | STORED));
    let mut writer = tantivy::Index::create_in_dir(folder, schema.build())?.writer(WRITER_BYTES)?;
    for (number, (_, text)) in documents.iter().enumerate() {
        let mut document = TantivyDocument::new();
        document.add_u64(id, number as u64);
        for (&field, (_, value)) in
            texts.iter().chain(&keywords).zip(record_of(number, text).fields)
        {
            document.add_text(field, value);
        }
        writer.add_document(document)?;
    }
    writer.commit()?;
    merge_segments(&mut writer)
}

/// One query, in the words of both engines.
struct Both(String, Box<dyn Query>);

#[derive(Clone, Copy)]
enum Answer {
    Top,
    Count,
    /// The sum of the counts of all shelves.
    Facet,
}

fn in_sheaf<'a>(searcher: &'a Searcher, query: &str, answer: Answer) -> Result<Prepared<'a>> {
    let query = query.parse()?;
    Ok(Box::new(move || {
        Ok(match answer {
            Answer::Top => searcher.search(&query, 10)?.len() as u64,
            Answer::Count => searcher.count(&query)?,
            Answer::Facet => searcher.facet(&query, "shelf")?.iter().map(|each| each.1).sum(),
        })
    }))
}

fn in_tantivy(
    searcher: &tantivy::Searcher,
    query: Box<dyn Query>,
    answer: Answer,
) -> Result<Prepared<'_>> {
    let ids = searcher.segment_reader(0).fast_fields().u64("id")?;
    let shelves =
        serde_json::json!({ "shelf": { "terms": { "field": "shelf", "size": SHELVES } } });
    let shelves: Aggregations = serde_json::from_value(shelves)?;
    Ok(Box::new(move || match answer {
        Answer::Top => {
            let top = searcher.search(&query, &TopDocs::with_limit(10).order_by_score())?;
            Ok(top.iter().filter_map(|(_, address)| ids.first(address.doc_id)).count() as u64)
        }
        Answer::Count => Ok(searcher.search(&query, &Count)? as u64),
        Answer::Facet => {
            let collector = AggregationCollector::from_aggs(shelves.clone(), Default::default());
            match searcher.search(&query, &collector)?.0.remove("shelf") {
                Some(AggregationResult::BucketResult(BucketResult::Terms { buckets, .. })) => {
                    Ok(buckets.iter().map(|bucket| bucket.doc_count).sum())
                }
                _ => anyhow::bail!("tantivy gave no counts"),
            }
        }
    }))
}

pub fn compare(documents: &Documents, per_row: usize, random: &mut Rng) -> Result<()> {
    let folders = [tempfile::tempdir()?, tempfile::tempdir()?, tempfile::tempdir()?];
    let (_, unstored_bytes) = build_sheaf(folders[0].path(), documents, false)?;
    let (sheaf, sheaf_bytes) = build_sheaf(folders[1].path(), documents, true)?;
    let tantivy = build_tantivy(folders[2].path(), documents)?;
    let store_bytes = tantivy.space_usage()?.segments()[0].store().total().get_bytes();
    let table = Table::begin(&["Sheaf", "tantivy"]);
    let sizes = [unstored_bytes, disk_use(folders[2].path())?.length - store_bytes];
    table.megabytes("size without stored text", sizes.map(Some));
    table.megabytes(
        "what stored text adds",
        [Some(sheaf_bytes - unstored_bytes), Some(store_bytes)],
    );

    let term = |field, text: &str| {
        anyhow::Ok(Term::from_field_text(tantivy.schema().get_field(field)?, text))
    };
    let exact =
        |term| Box::new(TermQuery::new(term, IndexRecordOption::WithFreqs)) as Box<dyn Query>;
    let mut row = |label, answer, query: &dyn Fn(&mut Rng) -> Result<Both>| {
        let mut columns = vec![Vec::new(), Vec::new()];
        for _ in 0..per_row {
            let Both(text, query) = query(random)?;
            columns[0].push(in_sheaf(&sheaf, &text, answer)?);
            columns[1].push(in_tantivy(&tantivy, query, answer)?);
        }
        table.timed(label, columns)
    };
    row("a word in a field, top 10", Answer::Top, &|random| {
        let word = draw_word(documents, "title", 1, random)?;
        Ok(Both(format!("title:{word}"), exact(term("title", &word)?)))
    })?;
    let filtered = |random: &mut Rng| {
        let word = draw_word(documents, "body", 1, random)?;
        let lang = language(random);
        let parts = vec![exact(term("body", &word)?), exact(term("lang", &lang)?)];
        Ok(Both(format!("body:{word} lang:{lang}"), Box::new(BooleanQuery::intersection(parts))))
    };
    row("a word and a filter, with a facet", Answer::Facet, &filtered)?;
    for (label, edits, answer) in [
        ("a word within one edit, top 10", 1, Answer::Top),
        ("a word within one edit, count", 1, Answer::Count),
        ("a word within two edits, top 10", 2, Answer::Top),
    ] {
        row(label, answer, &|random| {
            let word = draw_word(documents, "body", 5, random)?;
            let query = FuzzyTermQuery::new(term("body", &word)?, edits, true);
            Ok(Both(format!("body:{word}~{edits}"), Box::new(query)))
        })?;
    }
    Ok(())
}

/// A word of at least so many letters from that field of a random document.
fn draw_word(
    documents: &Documents,
    field: &str,
    letters: usize,
    random: &mut Rng,
) -> Result<String> {
    let draw = |_| {
        let number = random.usize(..documents.len());
        let words = words_of(record_of(number, &documents[number].1).get(field)?);
        random.choice(words).filter(|word| word.len() >= letters)
    };
    (0..100_000).find_map(draw).with_context(|| format!("no {field} has a word to search for"))
}
