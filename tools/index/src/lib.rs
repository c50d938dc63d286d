//! A full-text index on [Sheaf](sheafdb), ranked by BM25.
//!
//! Replacing or forgetting a document removes its postings on the spot, at a cost that follows that
//! document alone. There are no segments, merges or tombstones, so after any series of changes,
//! hits and scores are those of a fresh build.
//!
//! ```
//! use sheaf_index::{Index, Settings};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("notes.sheaf");
//! let index = Index::create(path, Settings::default())?;
//! let mut writer = index.writer()?;
//! writer.add("monday", "Coffee with Anna at the Café Central")?;
//! writer.add("tuesday", "Anna's train leaves at nine")?;
//! writer.commit()?;
//! assert_eq!(index.search("anna cafe", 10)?[0].id, "monday");
//!
//! index.add("monday", "Cancelled")?;
//! assert!(index.search("anna -train", 10)?.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Index`] is the handle, [`Writer`] a transaction and [`Searcher`] a snapshot. All three own
//! what they need and can move between threads. [`Query`] describes the query language,
//! [`Schema`] gives an index fields and stored text,
//! [`Index::update_from_files`] follows folders, and [`shards`] spreads an index over many files.

mod analysis;
mod error;
mod files;
mod fuzzy;
mod index;
pub mod limits;
mod query;
mod read;
mod record;
mod schema;
mod search;
pub mod shards;
mod store;
mod write;

pub use analysis::{FIELD_SEPARATOR, Language, Settings};
pub use error::{Error, Result};
pub use files::{Event, FileOptions, FileReport, Notice};
#[doc(hidden)]
pub use files::{FoundFile, list_files};
pub use index::Index;
pub use query::Query;
pub use read::{
    Document, Format, ReadOptions, Topic, TopicPart, read_file, read_stream, read_topics,
    read_topics_with,
};
pub use record::Record;
pub use schema::Schema;
pub use search::{Excerpt, Hit, Searcher, Suggestion};
pub use write::{Changes, Writer};
