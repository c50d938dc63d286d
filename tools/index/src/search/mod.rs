//! Answering queries from a snapshot of one index or of a folder of shards.

mod best;
mod bm25;
mod ceilings;
mod count;
mod evaluate;
mod excerpt;
mod facet;
mod join;
mod list;
mod near;
mod phrase;
mod plan;
mod several;
mod shard;
mod sieve;
mod suggest;
mod sums;
mod top;
mod top_any;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::analysis::Analyzer;
use crate::shards::{Manifest, ShardFolder};
use crate::store::{DocumentNumber, bad, documents, stored};
use crate::{Error, Query, Record, Result, Schema, Settings};
use bm25::{Statistics, Weight};
use evaluate::Evaluator;
pub use excerpt::Excerpt;
use plan::Plan;
pub(crate) use shard::Shard;
pub use suggest::Suggestion;

/// Room for the ids of a search's best matches, so that it seldom has to grow.
const USUAL_IDS_BYTES: usize = 1000;

/// A document that matches a query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The document's id.
    pub id: String,
    /// Its BM25 score. Higher is better; a match that only lacks words, or only has keywords, scores zero.
    pub score: f64,
}

/// A hit within a shard.
#[derive(Clone, Copy)]
struct Match {
    document: DocumentNumber,
    score: f64,
}

/// An unchanging view of an index, or of a folder of shards, for any number of threads.
///
/// While it lives, the database keeps what it sees; take a new one to see later commits.
/// Every method can fail with [`Error::Database`].
pub struct Searcher {
    shards: Vec<Shard>,
    analyzer: Arc<Analyzer>,
    /// Where the shards are listed, unless it is one index.
    published: Option<(ShardFolder, Manifest)>,
}

impl Searcher {
    pub(crate) fn of_index(index: Shard, analyzer: Arc<Analyzer>) -> Self {
        Self { shards: vec![index], analyzer, published: None }
    }

    pub(crate) fn of_shards(
        shards: Vec<Shard>,
        analyzer: Arc<Analyzer>,
        folder: &ShardFolder,
        manifest: &Manifest,
    ) -> Self {
        Self { shards, analyzer, published: Some((folder.clone(), manifest.clone())) }
    }

    /// How the index analyses text.
    pub fn settings(&self) -> Settings {
        self.analyzer.settings
    }

    /// The index's fields and keywords, and whether it stores documents.
    pub fn schema(&self) -> &Schema {
        &self.analyzer.schema
    }

    /// How many documents there are.
    pub fn len(&self) -> u64 {
        self.shards.iter().map(Shard::documents).sum()
    }

    /// Whether there are no documents.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether a document has this id. Takes constant time.
    pub fn contains(&self, id: &str) -> Result<bool> {
        Ok(self.shard_of(id).view().find(id)?.is_some())
    }

    /// The document with this id as it was added, or `None` if there is none.
    ///
    /// # Errors
    /// Also [`Error::NotStored`].
    pub fn stored(&self, id: &str) -> Result<Option<Record>> {
        if !self.schema().stores() {
            return Err(Error::NotStored);
        }
        let shard = self.shard_of(id);
        shard.view().find(id)?.map(|(number, _)| stored::get(shard.snapshot(), number)).transpose()
    }

    /// The snapshot of the database that holds, or would hold, this id. Read tables of your own
    /// through it to see them as they were at the same commit.
    pub fn transaction_of(&self, id: &str) -> &sheafdb::ReadTransaction {
        self.shard_of(id).snapshot()
    }

    /// The `top` best matches, best first, and in order of id where scores are equal. Pass
    /// `usize::MAX` for all. At worst it reads every posting of the query's terms.
    pub fn search(&self, query: &Query, top: usize) -> Result<Vec<Hit>> {
        if top == 0 {
            return Ok(Vec::new());
        }
        let plan = Plan::new(query, &self.analyzer);
        let evaluators = self.shards.iter().map(|shard| Evaluator::new(shard, &plan));
        let evaluators = evaluators.collect::<Result<Vec<_>>>()?;
        let mut weights = Vec::with_capacity(plan.leaves.len());
        for (place, leaf) in plan.leaves.iter().enumerate() {
            let words = self.shards.iter().map(|shard| shard.totals.words_in(leaf.scope));
            let statistics = Statistics {
                frequency: evaluators.iter().map(|each| each.lists[place].len()).sum(),
                documents: self.len(),
                words: words.sum::<Result<_>>()?,
                unit: self.schema().weight_in(leaf.scope),
            };
            weights.push(Weight::new(query.bm25, statistics));
        }

        let mut best = Vec::new();
        let mut ids = Vec::with_capacity(USUAL_IDS_BYTES);
        for evaluator in evaluators {
            let evaluator = Evaluator { weights: &weights, ..evaluator };
            let mut matches = evaluator.best(&plan.root, top)?;
            if matches.len() > top {
                best::keep_best(&mut matches, top, |each| each.score);
            }
            best.reserve(matches.len());
            for Match { document, score } in matches {
                best.push((score, evaluator.shard.view().id(document, &mut ids)?));
            }
        }
        // Scores are never negative, so their bits are in the same order.
        let order = |a: &(f64, Range<usize>), b: &(f64, Range<usize>)| {
            b.0.to_bits().cmp(&a.0.to_bits()).then_with(|| ids[a.1.clone()].cmp(&ids[b.1.clone()]))
        };
        if best.len() / 2 > top {
            best.select_nth_unstable_by(top, order);
            best.truncate(top);
        }
        best.sort_unstable_by(order);
        let mut hits = Vec::with_capacity(top.min(best.len()));
        for (score, id) in best.into_iter().take(top) {
            let Ok(id) = String::from_utf8(ids[id].to_vec()) else { return Err(bad::DOCUMENTS) };
            hits.push(Hit { id, score });
        }
        Ok(hits)
    }

    /// How many documents match. For a single word it takes constant time.
    pub fn count(&self, query: &Query) -> Result<u64> {
        let plan = Plan::new(query, &self.analyzer);
        self.shards.iter().map(|shard| Evaluator::new(shard, &plan)?.count(&plan.root)).sum()
    }

    /// Whether anything is left of `query` once punctuation and stop words are dropped.
    pub fn has_terms(&self, query: &Query) -> bool {
        !Plan::new(query, &self.analyzer).leaves.is_empty()
    }

    /// A message for each kind of syntax that the query seems to use and this index lacks, such as
    /// `a || b` or a field of another name. Such text is taken as plain words, which may not be what
    /// was meant.
    pub fn hints(&self, query: &Query) -> Vec<String> {
        query.hints(&self.analyzer)
    }

    /// Whether the index is no longer at its path, as [`Database::is_replaced`] tells, or, for a
    /// folder of shards, whether another manifest has been published. Open the path again then.
    /// Commits to the same file do not count. A searcher from an [`Index`](crate::Index) answers as
    /// that does.
    ///
    /// [`Database::is_replaced`]: sheafdb::Database::is_replaced
    ///
    /// # Errors
    /// Also those of [`ShardFolder::manifest`].
    pub fn is_replaced(&self) -> Result<bool> {
        match &self.published {
            Some((folder, manifest)) => Ok(folder.manifest()?.as_ref() != Some(manifest)),
            None => Ok(self.shards[0].database.is_replaced()?),
        }
    }

    fn shard_of(&self, id: &str) -> &Shard {
        &self.shards[documents::shard_of(id, self.shards.len())]
    }
}

impl fmt::Debug for Searcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Searcher")
            .field("documents", &self.len())
            .field("shards", &self.shards.len())
            .finish_non_exhaustive()
    }
}
