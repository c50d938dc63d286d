//! Turning the first version's tables into the latest. Every document, term and source keeps its
//! number, and the settings keep their term rules.

use sheafdb::{Layout, WriteTransaction};

use super::{BAD_DOCUMENTS, BAD_SEQUENCES, BLOCK_TERMS, high_postings};
use crate::Result;
use crate::store::columns::ColumnTable;
use crate::store::documents::{DocumentTables, Id, NewKeys};
use crate::store::header::{Totals, Version};
use crate::store::lists::ListTables;
use crate::store::rows::RowWriter;
use crate::store::summaries::{Facts, SummaryTables};
use crate::store::{self, DocumentNumber, lexicon};

/// So many bytes of new keys, or blocks of terms, are held in memory at a time.
const MOST_KEY_BYTES: usize = 32 << 20;
const MOST_TERM_BLOCKS: usize = 1 << 15;

/// Takes time in proportion to the index. It is a part of the transaction, and so is atomic.
pub(crate) fn convert(transaction: &WriteTransaction, totals: &Totals) -> Result<()> {
    let sorted = [store::POSTINGS.name(), store::MEMBERS.name(), store::FREE.name()];
    let same = [
        store::SETTINGS.name(),
        store::TOTALS.name(),
        store::LENGTHS.name(),
        store::SOURCES.name(),
    ];
    for name in sorted {
        transaction.convert_table(name, Layout::UNSORTED.with_sorted_values(true))?;
    }
    store::create_tables(transaction, &[&sorted[..], &same].concat())?;
    // Each step drops its old tables, so that the next one can use their room.
    convert_terms(transaction)?;
    convert_documents(transaction, totals)?;
    convert_high_counts(transaction)?;
    make_summaries(transaction, totals)?;
    Version::write_latest(transaction)
}

fn make_summaries(transaction: &WriteTransaction, totals: &Totals) -> Result<()> {
    let mut new_keys = NewKeys::default();
    let documents = DocumentTables::open(transaction, &mut new_keys)?;
    SummaryTables::open(transaction)?.make_all(&mut Facts {
        lists: &ListTables::open(transaction)?,
        lengths: &mut ColumnTable::open(transaction, store::LENGTHS)?,
        id_of: &|document| documents.id(document),
        totals,
    })
}

fn convert_terms(transaction: &WriteTransaction) -> Result<()> {
    transaction.delete_table(super::LEXICON.name())?;
    let old_names = transaction.open_map(super::NAMES)?;
    let mut names = RowWriter::open(transaction, store::NAMES)?;
    let mut numbers = transaction.open_multimap(store::LEXICON)?;
    let mut indexes = old_names.keys().collect::<Result<Vec<u32>, _>>()?;
    indexes.sort_unstable();
    for some in indexes.chunks(MOST_TERM_BLOCKS) {
        let blocks = some.iter().map(|&index| old_names.get(index).map(Option::unwrap_or_default));
        let blocks = blocks.collect::<Result<Vec<_>, _>>()?;
        let mut terms = Vec::new();
        for (index, block) in some.iter().zip(&blocks) {
            let places = block.split(' ').zip(0..BLOCK_TERMS);
            for (term, place) in places.filter(|(term, _)| !term.is_empty()) {
                let number = index.wrapping_mul(BLOCK_TERMS) + place;
                names.set(number, term.as_bytes())?;
                terms.push((term, number));
            }
        }
        lexicon::add(&mut numbers, terms)?;
    }
    names.close()?;
    drop(old_names);
    transaction.delete_table(super::NAMES.name())?;
    Ok(())
}

fn convert_documents(transaction: &WriteTransaction, totals: &Totals) -> Result<()> {
    transaction.delete_table(super::IDS.name())?;
    let old_documents = transaction.open_map(super::DOCUMENTS)?;
    let old_sequences = transaction.open_map(super::SEQUENCES)?;
    let mut new_keys = NewKeys::default();
    let mut documents = DocumentTables::open(transaction, &mut new_keys)?;
    let mut sequences = RowWriter::open(transaction, store::SEQUENCES)?;
    let mut converted = 0;
    for number in 0..totals.document_numbers() as DocumentNumber {
        let Some((source, id)) = old_documents.get(number)? else { continue };
        documents.add(Id::new(&id), number, source)?;
        sequences.set(number, &old_sequences.get(number)?.ok_or(BAD_SEQUENCES)?)?;
        converted += 1;
        if documents.held_bytes() > MOST_KEY_BYTES {
            documents.settle()?;
        }
    }
    // The old tables are about to go, so nothing in them may be left behind.
    if converted != old_documents.len() {
        return Err(BAD_DOCUMENTS);
    }
    documents.settle()?;
    documents.close()?;
    sequences.close()?;
    drop((old_documents, old_sequences));
    transaction.delete_table(super::DOCUMENTS.name())?;
    transaction.delete_table(super::SEQUENCES.name())?;
    Ok(())
}

fn convert_high_counts(transaction: &WriteTransaction) -> Result<()> {
    let old = transaction.open_multimap(super::HIGH_COUNTS)?;
    let mut new = transaction.open_multimap(store::HIGH_COUNTS)?;
    for group in old.groups() {
        let (term, entries) = group?;
        new.extend(high_postings(entries)?.into_iter().map(|posting| (&*term, posting.0)))?;
    }
    drop(old);
    transaction.delete_table(super::HIGH_COUNTS.name())?;
    Ok(())
}
