//! The limits of an index. Going past one is an error, unless its entry says otherwise.

use crate::{Error, Result};

/// The most text in one document, in bytes of UTF-8. A larger file is skipped and reported.
pub const DOCUMENT_BYTES: usize = 256 << 20;

/// The longest document id, in bytes.
pub const ID_BYTES: usize = 8 << 10;

/// The longest word in bytes of normalised UTF-8, and the longest value of a keyword. A longer one
/// is skipped and counted.
pub const WORD_BYTES: usize = 255;

/// The most documents in one database. Shards lift this limit.
pub const DOCUMENTS: usize = 1 << 28;

/// The most fields and keywords in one index.
pub const FIELDS: usize = 64;

/// The longest name of a field or keyword, in bytes.
pub const NAME_BYTES: usize = 64;

/// The longest query, in bytes.
pub const QUERY_BYTES: usize = 64 << 10;

/// The most words in one query.
pub const QUERY_WORDS: usize = 1024;

/// How deep brackets and negations may nest in a query.
pub const QUERY_DEPTH: usize = 64;

/// The most shards in one folder.
pub const SHARDS: usize = 1 << 16;

pub(crate) fn check_document(id: &str, text_bytes: usize) -> Result<()> {
    if id.is_empty() {
        Err(Error::EmptyId)
    } else if id.len() > ID_BYTES {
        Err(Error::too_large("the document's id", ID_BYTES, "bytes"))
    } else if text_bytes > DOCUMENT_BYTES {
        Err(Error::too_large("the document", DOCUMENT_BYTES, "bytes"))
    } else {
        Ok(())
    }
}
