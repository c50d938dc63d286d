//! The indexes. All keep positions and ids but no text, and sync every commit.

mod fts5;
pub mod sheaf;
pub mod tantivy;
#[cfg(feature = "xapian")]
mod xapian;

use std::path::Path;

use anyhow::Result;

use crate::corpus::Documents;
use crate::queries::Operator;

/// Runs one prepared query, and returns how many hits it fetched or counted.
pub type Prepared<'a> = Box<dyn FnMut() -> Result<u64> + 'a>;

pub trait Engine {
    /// Whatever the engine's documentation advises after a bulk load. It is not timed.
    fn optimize(&mut self) -> Result<()>;
    /// The size of a copy that can only be read, if the engine makes one that differs.
    fn frozen_bytes(&self) -> Result<Option<u64>> {
        Ok(None)
    }
    fn is_frozen(&self) -> bool {
        false
    }
    fn prepare(&self, operator: Operator, words: &[String], count: bool) -> Result<Prepared<'_>>;
    /// Replaces the document with this number and id, and commits.
    fn replace(&mut self, number: usize, id: &str, text: &str) -> Result<()>;
}

/// Indexes the documents in an empty folder, and commits.
pub type Build = fn(&Path, &Documents) -> Result<Box<dyn Engine>>;

/// Sheaf, searched in a frozen file as its shards are.
pub const FROZEN: &str = "frozen";

pub const ENGINES: &[(&str, Build)] = &[
    ("Sheaf", sheaf::build),
    (FROZEN, sheaf::build_frozen),
    ("tantivy", tantivy::build),
    ("FTS5", fts5::build),
    #[cfg(feature = "xapian")]
    ("Xapian", xapian::build),
];

/// Sheaf and FTS5 share this syntax.
fn query_text(operator: Operator, words: &[String]) -> String {
    match operator {
        Operator::And => words.join(" AND "),
        Operator::Or => words.join(" OR "),
        Operator::Phrase => format!("\"{}\"", words.join(" ")),
    }
}
