//! Stored documents. Each is a compressed [row](super::rows): its text, then its names and values,
//! in the postcard format.

use sheafdb::ReadTransaction;

use super::rows::RowTable;
use super::{DocumentNumber, STORED, bad};
use crate::record::Contents;
use crate::{Record, Result};

pub(crate) fn encode(contents: Contents) -> Result<Vec<u8>> {
    let row = Vec::with_capacity(contents.bytes() + 8);
    postcard::to_extend(&(contents.text, contents.fields), row).map_err(|_| bad::STORED)
}

/// Of a document that exists.
pub(crate) fn get(snapshot: &ReadTransaction, document: DocumentNumber) -> Result<Record> {
    let table = RowTable::open(snapshot, STORED)?;
    let (text, fields) = postcard::from_bytes(&table.row(document)?).map_err(|_| bad::STORED)?;
    Ok(Record { text, fields })
}
