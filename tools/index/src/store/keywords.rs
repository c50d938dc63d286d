//! A document's values of keywords, to count them for facets and to remove their postings.
//!
//! A value is the term number of its key. Each keyword has a [column](super::columns) with every
//! document's only value, or with [`SEVERAL`]. Those are in the document's [row](super::rows), as two
//! numbers in [LEB128](super::varint) each: the keyword's, and the value.

use sheafdb::WriteTransaction;

use super::columns::{ABSENT, ColumnTable};
use super::rows::RowWriter;
use super::{DocumentNumber, KEYWORD_LISTS, KEYWORDS, TermNumber, varint};
use crate::Result;

/// No term has this number.
pub(crate) const SEVERAL: TermNumber = 0;

/// A keyword's number, and one of its values.
pub(crate) type KeywordValue = (u32, TermNumber);

#[inline]
pub(crate) fn decode(mut row: &[u8]) -> impl Iterator<Item = KeywordValue> {
    std::iter::from_fn(move || Some((varint::take(&mut row)?, varint::take(&mut row)?)))
}

pub(crate) struct KeywordTables<'t> {
    keywords: u32,
    columns: ColumnTable<'t>,
    rows: RowWriter<'t>,
}

impl<'t> KeywordTables<'t> {
    /// For a schema with so many keywords.
    pub fn open(transaction: &'t WriteTransaction, keywords: usize) -> Result<Self> {
        Ok(Self {
            keywords: keywords as u32,
            columns: ColumnTable::open(transaction, KEYWORDS)?,
            rows: RowWriter::open(transaction, KEYWORD_LISTS)?,
        })
    }

    /// A document's values, in order.
    pub fn get(&mut self, document: DocumentNumber) -> Result<Vec<KeywordValue>> {
        let mut values = Vec::new();
        for keyword in 0..self.keywords {
            match self.columns.get(keyword as usize, document)? {
                ABSENT => {}
                SEVERAL => {
                    let row = self.rows.get(document)?;
                    values.extend(decode(&row).filter(|value| value.0 == keyword));
                }
                only => values.push((keyword, only)),
            }
        }
        Ok(values)
    }

    /// Gives a document these values, which are in order.
    pub fn set(&mut self, document: DocumentNumber, mut values: &[KeywordValue]) -> Result<()> {
        let mut row = Vec::new();
        let mut had_row = false;
        for keyword in 0..self.keywords {
            let (own, later) = values.split_at(values.partition_point(|value| value.0 == keyword));
            values = later;
            let entry = match own {
                [] => ABSENT,
                [(_, only)] => *only,
                _ => {
                    for &(_, value) in own {
                        varint::push(&mut row, keyword);
                        varint::push(&mut row, value);
                    }
                    SEVERAL
                }
            };
            had_row |= self.columns.replace(keyword as usize, document, entry)? == SEVERAL;
        }
        if had_row || !row.is_empty() {
            self.rows.set(document, &row)?;
        }
        Ok(())
    }

    pub fn close(mut self) -> Result<()> {
        self.columns.save()?;
        self.rows.close()
    }
}
