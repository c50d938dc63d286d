//! What a salvage saved, and what it could not.

use crate::error::Error;
use crate::source::TableInfo;

/// The result of [`Options::salvage`](crate::Options::salvage).
#[derive(Debug)]
#[non_exhaustive]
pub struct Salvage {
    /// The tables that were found, in order of name.
    pub tables: Vec<SalvagedTable>,
    /// How many more tables the source had, of which not even the names can be read. `None` if that
    /// number is lost too.
    pub lost_tables: Option<u64>,
    /// The damaged places that were met, each once, up to a hundred.
    pub damage: Vec<Error>,
    /// Why the log was not used to its end. The copy is then of an earlier commit: the later ones are
    /// lost, are not counted among the lost pairs, and what they removed is back.
    pub log_error: Option<Error>,
    /// Whether the data file has parts of those later commits, which cannot be told from the rest.
    /// The tables then get only the pairs that a hash confirms, each of which some commit held. The
    /// others are [set apart](SalvagedTable::doubtful_table), since a few may be wrong.
    pub is_mixed: bool,
}

/// One table's part of a [`Salvage`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SalvagedTable {
    /// Its name, kind, types and layout.
    pub info: TableInfo,
    /// The keys in the copy.
    pub keys: u64,
    /// The pairs in the copy.
    pub pairs: u64,
    /// How many fewer keys that is than the source counted.
    pub lost_keys: u64,
    /// How many fewer pairs.
    pub lost_pairs: u64,
    /// The stored bytes of the keys that are known to have lost values, up to a thousand.
    pub damaged_keys: Vec<Vec<u8>>,
    /// In a [mixed](Salvage::is_mixed) source: the name of the table with the pairs that could not be
    /// confirmed, if there are any.
    pub doubtful_table: Option<String>,
    /// The pairs in that table. They count as lost.
    pub doubtful_pairs: u64,
}

impl Salvage {
    pub(super) fn new() -> Self {
        Self {
            tables: Vec::new(),
            lost_tables: None,
            damage: Vec::new(),
            log_error: None,
            is_mixed: false,
        }
    }

    /// Whether the copy has all of the source's latest commit.
    pub fn is_whole(&self) -> bool {
        self.log_error.is_none()
            && !self.is_mixed
            && self.lost_tables == Some(0)
            && self.tables.iter().all(|table| table.lost_pairs == 0)
    }
}
