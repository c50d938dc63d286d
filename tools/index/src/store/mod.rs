//! What an index keeps in its database. `docs/search-internals.md` describes each table.

pub(crate) mod bounds;
pub(crate) mod champions;
pub(crate) mod columns;
pub(crate) mod documents;
pub(crate) mod first;
pub(crate) mod forms;
pub(crate) mod header;
pub(crate) mod keywords;
pub(crate) mod lengths;
pub(crate) mod lexicon;
pub(crate) mod lists;
pub(crate) mod posting;
pub(crate) mod rows;
pub(crate) mod sequence;
pub(crate) mod source;
pub(crate) mod spread;
pub(crate) mod stored;
pub(crate) mod summaries;
pub(crate) mod varint;
pub(crate) mod view;

use sheafdb::{MapDef, MultimapDef, WriteTransaction};

use crate::{Error, Result};

/// A document's number within its database. Numbers are dense, and used again once free.
pub(crate) type DocumentNumber = u32;
/// A term's number within its database, likewise.
pub(crate) type TermNumber = u32;
/// The number of a file that documents were read from, likewise.
pub(crate) type SourceNumber = u32;

/// The source of a document that a program added itself.
pub(crate) const NO_SOURCE: SourceNumber = 0;

macro_rules! tables {
    ($($table:ident: $kind:ident<$key:ty, $value:ty> = $name:literal $(.$layout:ident())?, $open:ident;)*) => {
        $(pub(crate) const $table: $kind<$key, $value> = $kind::new($name)$(.$layout())?;)*

        /// For each table, the error for something missing from it or malformed in it.
        #[allow(dead_code)]
        pub(crate) mod bad {
            $(pub(crate) const $table: crate::Error = crate::Error::Inconsistent { table: $name };)*
        }

        /// Readers expect every table, however empty the index. Only those `kept` may exist already.
        pub(crate) fn create_tables(transaction: &WriteTransaction, kept: &[&str]) -> Result<()> {
            let mut names = transaction.tables()?.into_iter().map(|table| table.name);
            let is_taken = |name: &str| [$($name),*].contains(&name) && !kept.contains(&name);
            if let Some(table) = names.find(|name| is_taken(name)) {
                return Err(Error::TableTaken { table });
            }
            $(transaction.$open($table)?;)*
            Ok(())
        }
    };
}

tables! {
    SETTINGS: MapDef<&str, &str> = "index_settings", open_map;
    TOTALS: MapDef<&str, u64> = "index_totals", open_map;
    FREE: MultimapDef<&str, u32> = "index_free".sorted_values(), open_multimap;
    POSTINGS: MultimapDef<&str, u32> = "postings".sorted_values(), open_multimap;
    HIGH_COUNTS: MultimapDef<&str, u64> = "index_counts".sorted_values(), open_multimap;
    CHAMPIONS: MapDef<&str, &[u8]> = "index_champions", open_map;
    BOUNDS: MapDef<bounds::Key, &[u8]> = "index_bounds", open_map;
    LEXICON: MultimapDef<u8, &[u8]> = "index_term_numbers".sorted_values(), open_multimap;
    NAMES: MapDef<u32, &[u8]> = "index_term_names", open_map;
    IDS: MultimapDef<u8, u64> = "index_document_numbers".sorted_values(), open_multimap;
    DOCUMENTS: MapDef<u32, &[u8]> = "index_document_ids", open_map;
    SEQUENCES: MapDef<u32, &[u8]> = "index_words", open_map;
    LENGTHS: MapDef<u32, &[u8]> = "index_lengths", open_map;
    KEYWORDS: MapDef<u32, &[u8]> = "index_keywords", open_map;
    KEYWORD_LISTS: MapDef<u32, &[u8]> = "index_keyword_lists", open_map;
    STORED: MapDef<u32, &[u8]> = "index_stored", open_map;
    SOURCES: MapDef<SourceNumber, &[u8]> = "index_sources", open_map;
    MEMBERS: MultimapDef<SourceNumber, DocumentNumber> = "index_source_documents".sorted_values(), open_multimap;
}

/// The key of a table that is one sorted set.
const ONLY_KEY: u8 = 0;
