//! In which forms the words of a stemmed index were written, so that `investigati*` finds
//! `investigation`, whose term is `investig`.
//!
//! Only the forms that their terms do not start with are kept. An index that is not stemmed, or has
//! the first term rules, lacks these tables. A word in a separate field is kept once more, with the
//! field's name before both its form and its term.

use sheafdb::{MultimapDef, MultimapMut, ReadTransaction, WriteTransaction};

use super::DocumentNumber;
use crate::fuzzy::{Nearby, Step};
use crate::schema::{NAME_END, without_name};
use crate::{Error, Result};

const DOCUMENTS_NAME: &str = "index_forms";
const OF_TERMS_NAME: &str = "index_term_forms";

/// From a form and its term to the documents that have the form.
const DOCUMENTS: MultimapDef<(&str, &str), DocumentNumber> =
    MultimapDef::new(DOCUMENTS_NAME).sorted_keys().sorted_values();
/// From a term to its forms. That finds a document's forms, at no cost in space for each document.
const OF_TERMS: MultimapDef<&str, &str> = MultimapDef::new(OF_TERMS_NAME).sorted_values();

pub(crate) fn create_tables(transaction: &WriteTransaction) -> Result<()> {
    let mut names = transaction.tables()?.into_iter().map(|table| table.name);
    if let Some(table) = names.find(|name| [DOCUMENTS_NAME, OF_TERMS_NAME].contains(&&**name)) {
        return Err(Error::TableTaken { table });
    }
    FormTables::open(transaction).map(drop)
}

/// A form, and its term.
pub(crate) type Form = (String, String);

/// The forms that start with `prefix`, in the field that it names if any.
pub(crate) fn starting_with(snapshot: &ReadTransaction, prefix: &str) -> Result<Vec<Form>> {
    let mut forms = Vec::new();
    for key in snapshot.open_multimap(DOCUMENTS)?.key_range((prefix, "")..)? {
        let (form, term) = key?;
        if !form.starts_with(prefix) {
            break;
        }
        if form.contains(NAME_END) == prefix.contains(NAME_END) {
            forms.push((form.into_owned(), term.into_owned()));
        }
    }
    Ok(forms)
}

/// The forms that are near a word. `name` is what the keys of its field start with, or empty.
pub(crate) fn near(snapshot: &ReadTransaction, name: &str, word: &Nearby) -> Result<Vec<Form>> {
    let table = snapshot.open_multimap(DOCUMENTS)?;
    let mut keys = table.key_range((name, "")..)?;
    let mut walk = word.walk();
    let mut forms = Vec::new();
    while let Some(key) = keys.next() {
        let (form, term) = key?;
        let Some(written) = form.strip_prefix(name) else { break };
        match walk.visit(written) {
            Step::Take if written == without_name(&form) => {
                forms.push((form.into_owned(), term.into_owned()));
            }
            Step::Take | Step::Pass => {}
            Step::SkipTo(next) => keys.seek((&[name, next].concat(), ""))?,
            Step::End => break,
        }
    }
    Ok(forms)
}

/// The documents that have a form, in order.
pub(crate) fn documents_with(
    snapshot: &ReadTransaction,
    (form, term): &Form,
) -> Result<Vec<DocumentNumber>> {
    Ok(snapshot.open_multimap(DOCUMENTS)?.get_all((form, term))?.collect::<Result<_, _>>()?)
}

/// Each form of `term`, with how many documents have it.
pub(crate) fn counts_of(snapshot: &ReadTransaction, term: &str) -> Result<Vec<(String, u64)>> {
    let documents = snapshot.open_multimap(DOCUMENTS)?;
    let mut counts = Vec::new();
    for form in snapshot.open_multimap(OF_TERMS)?.get_all(term)? {
        let form = form?;
        let count = documents.count((&form, term))?;
        counts.push((form.into_owned(), count));
    }
    Ok(counts)
}

pub(crate) struct FormTables<'t> {
    documents: MultimapMut<'t, (&'static str, &'static str), DocumentNumber>,
    of_terms: MultimapMut<'t, &'static str, &'static str>,
}

impl<'t> FormTables<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Self> {
        Ok(Self {
            documents: transaction.open_multimap(DOCUMENTS)?,
            of_terms: transaction.open_multimap(OF_TERMS)?,
        })
    }

    pub fn add(&mut self, form: &str, term: &str, documents: &[DocumentNumber]) -> Result<()> {
        if !documents.is_empty() {
            self.documents.extend(documents.iter().map(|&document| ((form, term), document)))?;
            self.of_terms.add(term, form)?;
        }
        Ok(())
    }

    /// The forms in which `document` has `term`.
    pub fn of_document(&self, document: DocumentNumber, term: &str) -> Result<Vec<String>> {
        let mut forms = Vec::new();
        for form in self.of_terms.get_all(term)? {
            let form = form?;
            if self.documents.contains((&form, term), document)? {
                forms.push(form.into_owned());
            }
        }
        Ok(forms)
    }

    pub fn remove(&mut self, form: &str, term: &str, document: DocumentNumber) -> Result<()> {
        self.documents.remove((form, term), document)?;
        if !self.documents.contains_key((form, term))? {
            self.of_terms.remove(term, form)?;
        }
        Ok(())
    }
}
