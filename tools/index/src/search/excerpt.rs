//! Showing where a document matches.

use std::collections::BTreeMap;
use std::ops::Range;

use super::plan::{Leaf, Plan};
use super::{Hit, Searcher};
use crate::record::{Contents, Value};
use crate::schema::Scope;
use crate::store::source::{self, Source};
use crate::{FIELD_SEPARATOR, Query, ReadOptions, Result, analysis, read};

/// An excerpt has at most this many bytes, of which so many come before its first match.
const EXCERPT_BYTES: usize = 160;
const LEAD_BYTES: usize = 40;

/// A larger file is not read again just for an excerpt.
const FILE_BYTES: u64 = 64 << 20;

/// The line of a document that has the most of a query's words.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Excerpt {
    /// The line's number from 1. For a record, that of the line on which it starts; for HTML, none.
    /// From the stored text of a record, none either.
    pub line: Option<u64>,
    /// The line, or the part of a long one around its first match. It may hold control characters.
    pub text: String,
    /// Where in `text` the matching words are, in order.
    pub highlights: Vec<Range<usize>>,
    /// The name of the field that it is from, if that has one.
    pub field: Option<String>,
}

impl Searcher {
    /// The excerpt of a text that you keep yourself, or `None` if no word of `query` is in it.
    /// Takes time in proportion to the text.
    pub fn excerpt(&self, query: &Query, text: &str) -> Option<Excerpt> {
        let value = Value { scope: Scope::Whole, name: None, text };
        self.best_line(&Plan::new(query, &self.analyzer), &[value])
    }

    /// An excerpt for each of these documents: from its stored text if the index has that, and
    /// otherwise [from its file](Self::excerpts_from_files).
    pub fn excerpts(&self, query: &Query, ids: &[&str]) -> Result<Vec<Option<Excerpt>>> {
        let plan = Plan::new(query, &self.analyzer);
        match self.schema().stores() {
            true => ids.iter().map(|id| self.excerpt_from_store(&plan, id)).collect(),
            false => self.read_excerpts(&plan, ids),
        }
    }

    fn excerpt_from_store(&self, plan: &Plan, id: &str) -> Result<Option<Excerpt>> {
        let Some(record) = self.stored(id)? else { return Ok(None) };
        let is_text = |Source { name, options, .. }| {
            options.id_of_file(&name) == id
                && options.format.or_by_extension(&name) != read::Format::Html
        };
        let has_lines = record.fields.is_empty() && self.source_of(id)?.is_none_or(is_text);
        let excerpt = self.best_line(plan, &Contents::of_record(&record).values(self.schema())?);
        Ok(excerpt.map(|excerpt| Excerpt { line: excerpt.line.filter(|_| has_lines), ..excerpt }))
    }

    fn best_line(&self, plan: &Plan, values: &[Value]) -> Option<Excerpt> {
        let mut best = None;
        let mut best_rank = (0, 0);
        for value in values {
            let applies = |leaf: &&Leaf| match (leaf.scope, value.scope) {
                (Scope::Keyword(_), _) | (_, Scope::Keyword(_)) => false,
                (Scope::Field(wanted), Scope::Field(own)) => wanted == own,
                _ => true,
            };
            let wanted = plan.root.wanted_leaves().into_iter().map(|leaf| &plan.leaves[leaf]);
            let wanted: Vec<&Leaf> = wanted.filter(applies).collect();
            let text = analysis::visible(value.text, self.analyzer.rules());
            for (line, number) in text.lines().flat_map(|line| line.split('\r')).zip(1..) {
                for part in line.split(FIELD_SEPARATOR).map(str::trim) {
                    let (rank, highlights) = self.find_words(&wanted, part);
                    if rank > best_rank {
                        best_rank = rank;
                        best = Some(cut(number, part, &highlights, value.name));
                    }
                }
            }
        }
        best
    }

    /// An excerpt for each hit, read from the file that it was indexed from. There is none where
    /// that file is gone, changed or over 64 MiB, or went through a program. Each file is read once.
    pub fn excerpts_from_files(&self, query: &Query, hits: &[Hit]) -> Result<Vec<Option<Excerpt>>> {
        let ids: Vec<_> = hits.iter().map(|hit| &hit.id[..]).collect();
        self.read_excerpts(&Plan::new(query, &self.analyzer), &ids)
    }

    fn read_excerpts(&self, plan: &Plan, ids: &[&str]) -> Result<Vec<Option<Excerpt>>> {
        let mut by_file = BTreeMap::new();
        for (place, &id) in ids.iter().enumerate() {
            if let Some(source) = self.source_of(id)? {
                let entry = by_file.entry((source.location.clone(), source.name.clone()));
                entry.or_insert((source, BTreeMap::new())).1.insert(id, place);
            }
        }
        let mut excerpts = vec![None; ids.len()];
        for (source, places) in by_file.into_values() {
            let is_small = source.stamp.is_some_and(|stamp| stamp.bytes <= FILE_BYTES);
            // An index may come from anyone, so a program that it names is never run.
            let is_readable = is_small && source.options.pre.is_none();
            let home = source::home(&self.shard_of(ids[0]).database);
            let Some(location) = is_readable.then(|| source.find_unchanged(home)).flatten() else {
                continue;
            };
            // A file that cannot be read any more just gives no excerpts.
            let options = ReadOptions { schema: self.schema().clone(), ..source.options };
            let input = read::Input::open(&location, &source.name, &options, None);
            let _ = input.and_then(|input| {
                let has_lines = input.format == Some(read::Format::Text);
                input.read(&mut |document| {
                    if let Some(&place) = places.get(document.id.as_str()) {
                        let values = document.contents().values(self.schema())?;
                        excerpts[place] = self.best_line(plan, &values).map(|excerpt| {
                            let line = document.line.or(excerpt.line.filter(|_| has_lines));
                            Excerpt { line, ..excerpt }
                        });
                    }
                    Ok(())
                })
            });
        }
        Ok(excerpts)
    }

    fn source_of(&self, id: &str) -> Result<Option<Source>> {
        let shard = self.shard_of(id);
        match shard.view().find(id)? {
            Some((_, number)) => source::get(shard.snapshot(), number),
            None => Ok(None),
        }
    }

    /// Ranks a line by how many of the leaves it has, then by how many follow each other in it as
    /// they do in the query.
    fn find_words(&self, wanted: &[&Leaf], line: &str) -> ((usize, usize), Vec<Range<usize>>) {
        let mut found = Vec::new();
        let mut highlights = Vec::new();
        let mut in_order = 0;
        let mut previous = None;
        analysis::for_each_word(line, self.analyzer.rules(), |place, word| {
            let Some(word) = word.normal() else { return };
            let Some(term) = self.analyzer.term(word) else { return };
            let form = self.analyzer.form(word);
            let leaf = wanted.iter().position(|leaf| leaf.matches(&term, &form));
            if let Some(leaf) = leaf {
                found.push(leaf);
                highlights.push(place);
                in_order += usize::from(previous.is_some_and(|previous| previous + 1 == leaf));
            }
            previous = leaf;
        });
        found.sort_unstable();
        found.dedup();
        ((found.len(), in_order), highlights)
    }
}

fn cut(number: u64, line: &str, highlights: &[Range<usize>], field: Option<&str>) -> Excerpt {
    let latest_start = line.len().saturating_sub(EXCERPT_BYTES);
    let start =
        line.floor_char_boundary(highlights[0].start.saturating_sub(LEAD_BYTES).min(latest_start));
    let end = line.ceil_char_boundary(start + EXCERPT_BYTES);
    let mark = |is_cut: bool| if is_cut { "…" } else { "" };
    let shift = |offset: usize| offset.min(end) - start + mark(start > 0).len();
    let shown = highlights.iter().take_while(|place| place.start < end);
    Excerpt {
        line: Some(number),
        text: [mark(start > 0), &line[start..end], mark(end < line.len())].concat(),
        highlights: shown.map(|place| shift(place.start)..shift(place.end)).collect(),
        field: field.map(str::to_owned),
    }
}
