//! Answering queries from a snapshot of one index or of a folder of shards.

mod bm25;
mod dense;
mod evaluate;
mod excerpt;
mod plan;
mod shard;
mod slots;
mod top;

use std::fmt;
use std::sync::Arc;

use crate::analysis::Analyzer;
use crate::store::{DOCUMENTS, DocumentNumber, IDS, bad, documents};
use crate::{Query, Result, Settings};
use bm25::Weight;
use evaluate::Evaluator;
pub use excerpt::Excerpt;
use plan::Plan;
pub(crate) use shard::Shard;

/// A document that matches a query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The document's id.
    pub id: String,
    /// Its BM25 score. Higher is better; a match that only lacks words scores zero.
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
/// Every method can fail with [`Error::Database`](crate::Error::Database).
pub struct Searcher {
    shards: Vec<Shard>,
    analyzer: Arc<Analyzer>,
}

impl Searcher {
    pub(crate) fn new(shards: Vec<Shard>, analyzer: Arc<Analyzer>) -> Self {
        Self { shards, analyzer }
    }

    /// How the index analyses text.
    pub fn settings(&self) -> Settings {
        self.analyzer.settings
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
        let snapshot = self.transaction_of(id);
        let (ids, table) = (snapshot.open_multimap(IDS)?, snapshot.open_map(DOCUMENTS)?);
        Ok(documents::find(&ids, &table, id)?.is_some())
    }

    /// The snapshot of the database that holds, or would hold, this id. Read tables of your own
    /// through it to see them as they were at the same commit.
    pub fn transaction_of(&self, id: &str) -> &sheafdb::ReadTransaction {
        &self.shards[documents::shard_of(id, self.shards.len())].snapshot
    }

    /// The `top` best matches, best first, and in order of id where scores are equal. Pass
    /// `usize::MAX` for all. At worst it reads every posting of the query's terms.
    pub fn search(&self, query: &Query, top: usize) -> Result<Vec<Hit>> {
        if top == 0 {
            return Ok(Vec::new());
        }
        let plan = Plan::new(query, &self.analyzer);
        let evaluators = self.shards.iter().map(|shard| Evaluator::new(shard, &plan));
        let mut evaluators = evaluators.collect::<Result<Vec<_>>>()?;
        let words = self.shards.iter().map(|shard| shard.totals.words).sum();
        let weight = |leaf: usize| {
            let frequency = evaluators.iter().map(|each| each.lists[leaf].len()).sum();
            Weight::new(frequency, self.len(), words)
        };
        let weights: Vec<_> = (0..plan.leaves.len()).map(weight).collect();

        let mut best = Vec::new();
        for (shard, evaluator) in evaluators.iter_mut().enumerate() {
            evaluator.weights.clone_from(&weights);
            best.extend(evaluator.best(&plan.root, top)?.into_iter().map(|each| (shard, each)));
        }
        top::keep_best(&mut best, top, |(_, each)| each.score);
        let mut hits = self.identify(best)?;
        hits.sort_unstable_by(|a, b| b.score.total_cmp(&a.score).then_with(|| a.id.cmp(&b.id)));
        hits.truncate(top);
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

    fn identify(&self, mut matches: Vec<(usize, Match)>) -> Result<Vec<Hit>> {
        matches.sort_unstable_by_key(|&(shard, _)| shard);
        let mut hits = Vec::with_capacity(matches.len());
        for group in matches.chunk_by(|a, b| a.0 == b.0) {
            let table = self.shards[group[0].0].snapshot.open_map(DOCUMENTS)?;
            for &(_, Match { document, score }) in group {
                let Some((_, id)) = table.get(document)? else { return Err(bad::DOCUMENTS) };
                hits.push(Hit { id: id.into_owned(), score });
            }
        }
        Ok(hits)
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
