//! The text index and its shards.

pub mod index;
mod options;
mod record;
pub mod searcher;
pub mod shards;
pub mod spool;
pub mod writer;

use pyo3::prelude::*;
use pyo3::types::PyString;
use sheaf_index::Record;

use crate::bulk::unpack;
use crate::codec::wrong_type;
use crate::error::Result;
use crate::result_class;

/// How much text is taken from a Python iterator before it is worked on without the GIL.
const BATCH_BYTES: usize = 8 << 20;

fn text_of(object: &Bound<'_, PyAny>, what: &str) -> Result<String> {
    let text = object.cast::<PyString>().map_err(|_| wrong_type(what, "str", object))?;
    let text = text.to_str()?;
    let mut copy = String::new();
    copy.try_reserve_exact(text.len())?;
    copy.push_str(text);
    Ok(copy)
}

/// Gives an iterable's (id, text) pairs to `work`, a batch at a time, up to the first bad one.
fn in_batches(
    documents: &Bound<'_, PyAny>,
    mut work: impl FnMut(Vec<(String, Record)>) -> Result<()>,
) -> Result<()> {
    let mut rest = crate::column::each_of(documents, "the documents")?;
    let most_bytes = BATCH_BYTES / sheaf_input::memory::buffer_divisor();
    loop {
        let mut batch = Vec::new();
        let mut bytes = 0;
        let mut fill = || -> Result<bool> {
            for document in rest.by_ref() {
                let (id, text) = unpack(&document?, "a document, (id, text),")?;
                let id = text_of(&id, "an id")?;
                let text = record::record_of(&text)?;
                bytes += id.len() + size_of::<String>() + record::bytes_of(&text);
                batch.push((id, text));
                if bytes >= most_bytes {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        let has_more = fill();
        work(batch)?;
        if !has_more? {
            return Ok(());
        }
        documents.py().check_signals()?;
    }
}

fn changes(py: Python<'_>, changes: sheaf_index::Changes) -> PyResult<Bound<'_, PyAny>> {
    let sheaf_index::Changes { added, updated, unchanged, removed, repeated, long_words, .. } =
        changes;
    result_class(py, "Changes")?.call1((added, updated, unchanged, removed, repeated, long_words))
}
