//! What an index keeps in its database. `docs/search.md` describes each table.

pub(crate) mod documents;
pub(crate) mod forms;
pub(crate) mod header;
pub(crate) mod lengths;
pub(crate) mod lexicon;
pub(crate) mod names;
pub(crate) mod posting;
pub(crate) mod sequence;
pub(crate) mod source;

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
    ($($table:ident: $kind:ident<$key:ty, $value:ty> = $name:literal, $open:ident;)*) => {
        $(pub(crate) const $table: $kind<$key, $value> = $kind::new($name);)*

        /// For each table, the error for something missing from it or malformed in it.
        #[allow(dead_code)]
        pub(crate) mod bad {
            $(pub(crate) const $table: crate::Error = crate::Error::Inconsistent { table: $name };)*
        }

        /// Readers expect every table, however empty the index.
        pub(crate) fn create_tables(transaction: &WriteTransaction) -> Result<(), Error> {
            let mut names = transaction.tables()?.into_iter().map(|table| table.name);
            if let Some(table) = names.find(|name| [$($name),*].contains(&name.as_str())) {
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
    FREE: MultimapDef<&str, u32> = "index_free", open_multimap;
    POSTINGS: MultimapDef<&str, u32> = "postings", open_multimap;
    HIGH_COUNTS: MultimapDef<&str, u64> = "index_high_counts", open_multimap;
    LEXICON: MapDef<&[u8], &[u8]> = "index_lexicon", open_map;
    NAMES: MapDef<u32, &str> = "index_terms", open_map;
    IDS: MultimapDef<u64, DocumentNumber> = "index_ids", open_multimap;
    DOCUMENTS: MapDef<DocumentNumber, (SourceNumber, &str)> = "index_documents", open_map;
    SEQUENCES: MapDef<DocumentNumber, &[u8]> = "index_sequences", open_map;
    LENGTHS: MapDef<u32, &[u8]> = "index_lengths", open_map;
    SOURCES: MapDef<SourceNumber, &[u8]> = "index_sources", open_map;
    MEMBERS: MultimapDef<SourceNumber, DocumentNumber> = "index_source_documents", open_multimap;
}
