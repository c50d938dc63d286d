//! In which forms the words of a stemmed index were written, so that `investigati*` finds
//! `investigation`, whose term is `investig`.
//!
//! Only the forms that their terms do not start with are kept. An index that is not stemmed, or has
//! the first term rules, lacks these tables.

use std::collections::BTreeMap;

use sheafdb::{MultimapDef, MultimapMut, ReadTransaction, WriteTransaction};

use super::DocumentNumber;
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

/// For each term that is `wanted` and has forms that start with `prefix`, the documents with those
/// forms, in order.
pub(crate) fn starting_with(
    snapshot: &ReadTransaction,
    prefix: &str,
    wanted: impl Fn(&str) -> bool,
) -> Result<BTreeMap<String, Vec<DocumentNumber>>> {
    let table = snapshot.open_multimap(DOCUMENTS)?;
    let mut by_term = BTreeMap::<_, Vec<_>>::new();
    for group in table.group_range((prefix, "")..)? {
        let ((form, term), documents) = group?;
        if !form.starts_with(prefix) {
            break;
        }
        if wanted(&term) {
            let having = by_term.entry(term.into_owned()).or_default();
            for document in documents {
                having.push(document?);
            }
        }
    }
    by_term.values_mut().for_each(|having| having.sort_unstable());
    Ok(by_term)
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
