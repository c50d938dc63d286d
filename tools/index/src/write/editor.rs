//! Changing the tables when a document is added, replaced or removed.

use sheafdb::{MapMut, MultimapMut, WriteTransaction};

use super::batch::{Batch, BatchDocument};
use super::{Ledger, forms};
use crate::Result;
use crate::store::forms::FormTables;
use crate::store::header::Numbered;
use crate::store::lengths::{ABSENT, LengthChanges};
use crate::store::sequence::{self, Code};
use crate::store::{self, DocumentNumber, NO_SOURCE, SourceNumber, TermNumber};
use crate::store::{bad, documents, posting};

/// The tables, open for one round of changes.
pub(super) struct Editor<'t> {
    ledger: &'t mut Ledger,
    postings: MultimapMut<'t, &'static str, u32>,
    high_counts: MultimapMut<'t, &'static str, u64>,
    names: MapMut<'t, u32, &'static str>,
    ids: MultimapMut<'t, u64, DocumentNumber>,
    documents: MapMut<'t, DocumentNumber, (SourceNumber, &'static str)>,
    sequences: MapMut<'t, DocumentNumber, &'static [u8]>,
    members: MultimapMut<'t, SourceNumber, DocumentNumber>,
    free: MultimapMut<'t, &'static str, u32>,
    lengths: LengthChanges<'t>,
    forms: Option<FormTables<'t>>,
}

impl<'t> Editor<'t> {
    pub fn open(
        transaction: &'t WriteTransaction,
        ledger: &'t mut Ledger,
        keeps_forms: bool,
    ) -> Result<Self> {
        Ok(Self {
            ledger,
            postings: transaction.open_multimap(store::POSTINGS)?,
            high_counts: transaction.open_multimap(store::HIGH_COUNTS)?,
            names: transaction.open_map(store::NAMES)?,
            ids: transaction.open_multimap(store::IDS)?,
            documents: transaction.open_map(store::DOCUMENTS)?,
            sequences: transaction.open_map(store::SEQUENCES)?,
            members: transaction.open_multimap(store::MEMBERS)?,
            free: transaction.open_multimap(store::FREE)?,
            lengths: LengthChanges::open(transaction)?,
            forms: keeps_forms.then(|| FormTables::open(transaction)).transpose()?,
        })
    }

    pub fn close(self) -> Result<()> {
        self.lengths.save()
    }

    /// Adds or replaces the documents of `batch`, whose tokens stand for `term_numbers`.
    pub fn write_batch(&mut self, batch: &Batch, term_numbers: &[TermNumber]) -> Result<()> {
        let codes: Vec<Code> = term_numbers.iter().map(|&number| Code::of(number)).collect();
        let mut buffer = Vec::new();
        let mut changed = Vec::with_capacity(batch.documents.len());
        for document in &batch.documents {
            let tokens = batch.tokens[document.tokens.clone()].iter();
            let sequence =
                sequence::encode(tokens.map(|&token| codes[token as usize]), &mut buffer);
            changed.push(self.write_document(batch, document, sequence)?);
        }
        if let Some(tables) = &mut self.forms {
            forms::add(tables, batch, &changed)?;
        }
        for document in &batch.superseded {
            let winner = documents::find(&self.ids, &self.documents, &document.id)?;
            self.ledger.note_rivals(document.source, winner.ok_or(bad::IDS)?.1);
            self.ledger.changes.repeated += 1;
        }
        self.ledger.changes.long_words += batch.long_words;

        for token in batch.used_tokens() {
            let postings = batch.postings(token).iter();
            let documents =
                postings.filter_map(|&(at, count)| Some((changed[at as usize]?, count)));
            self.ledger.pending.add(term_numbers[token], batch.terms.get(token), documents);
        }
        if self.ledger.pending.len() >= self.ledger.most_pending {
            self.flush_postings()?;
        }
        Ok(())
    }

    fn flush_postings(&mut self) -> Result<()> {
        self.ledger.pending.flush(&mut self.postings, &mut self.high_counts)
    }

    /// Stores all but the new postings. Returns the document's number if its terms changed.
    fn write_document(
        &mut self,
        batch: &Batch,
        document: &BatchDocument,
        sequence: &[u8],
    ) -> Result<Option<DocumentNumber>> {
        let stored = documents::find(&self.ids, &self.documents, &document.id)?;
        let number = match stored {
            Some((number, _)) => number,
            None => self.ledger.totals.take_number(Numbered::Document, &mut self.free)?,
        };
        self.set_source(number, document, stored.map(|(_, source)| source))?;
        let first_time = self.ledger.written.insert(number);
        let changes = &mut self.ledger.changes;
        changes.repeated += u64::from(!first_time);
        if stored.is_some() {
            let old_sequence = self.sequences.get(number)?.ok_or(bad::SEQUENCES)?;
            let has_same_forms = match &mut self.forms {
                Some(tables) => {
                    let kept = batch.forms.of(document);
                    forms::retain(tables, &self.names, (number, &old_sequence), &kept)?
                }
                None => true,
            };
            if has_same_forms && *old_sequence == *sequence {
                changes.unchanged += u64::from(first_time);
                return Ok(None);
            }
            changes.updated += u64::from(first_time);
            let old_terms = sequence::count_terms(&old_sequence);
            if !first_time {
                self.flush_postings()?;
            }
            self.remove_postings(number, &old_terms, &sequence::count_terms(sequence))?;
        } else {
            changes.added += 1;
            self.ids.add(documents::stable_hash(&document.id), number)?;
        }
        self.sequences.insert(number, sequence)?;
        self.set_length(number, document.length)?;
        Ok(Some(number))
    }

    fn set_source(
        &mut self,
        number: DocumentNumber,
        document: &BatchDocument,
        old_source: Option<SourceNumber>,
    ) -> Result<()> {
        if old_source == Some(document.source) {
            return Ok(());
        }
        if let Some(old_source) = old_source {
            self.members.remove(old_source, number)?;
            self.ledger.note_rivals(old_source, document.source);
        }
        if document.source != NO_SOURCE {
            self.members.add(document.source, number)?;
        }
        self.documents.insert(number, (document.source, &document.id))?;
        Ok(())
    }

    /// Removes the document with this id, if there is one.
    pub fn forget(&mut self, id: &str) -> Result<bool> {
        let Some((number, source)) = documents::find(&self.ids, &self.documents, id)? else {
            return Ok(false);
        };
        self.ledger.note_rivals(source, NO_SOURCE);
        self.remove(number)?;
        Ok(true)
    }

    /// Removes the documents of `source` that this writer has not written.
    pub fn remove_unwritten(&mut self, source: SourceNumber) -> Result<()> {
        let members: Vec<_> = self.members.get_all(source)?.collect::<Result<_, _>>()?;
        for number in members {
            if !self.ledger.written.contains(number) {
                self.remove(number)?;
            }
        }
        Ok(())
    }

    fn remove(&mut self, number: DocumentNumber) -> Result<()> {
        let (source, id) = self.documents.get(number)?.ok_or(bad::DOCUMENTS)?;
        self.ids.remove(documents::stable_hash(&id), number)?;
        self.members.remove(source, number)?;
        self.documents.remove(number)?;
        let old_sequence = self.sequences.get(number)?.ok_or(bad::SEQUENCES)?;
        if let Some(tables) = &mut self.forms {
            forms::retain(tables, &self.names, (number, &old_sequence), &Default::default())?;
        }
        let terms = sequence::count_terms(&old_sequence);
        if self.ledger.written.contains(number) {
            self.flush_postings()?;
        }
        self.remove_postings(number, &terms, &[])?;
        self.sequences.remove(number)?;
        self.set_length(number, ABSENT)?;
        self.ledger.written.remove(number);
        self.ledger.changes.removed += 1;
        Numbered::Document.release(&mut self.free, number)
    }

    /// Removes the postings for `old` terms and counts, except those that are also `kept`. None
    /// of them may be pending.
    fn remove_postings(
        &mut self,
        document: DocumentNumber,
        old: &[(TermNumber, u32)],
        kept: &[(TermNumber, u32)],
    ) -> Result<()> {
        for &(number, count) in old.iter().filter(|entry| kept.binary_search(entry).is_err()) {
            let term = self.ledger.vocabulary.thin(&self.names, number)?;
            self.postings.remove(term, posting::pack(document, count))?;
            if let Some(entry) = posting::pack_high(document, count) {
                self.high_counts.remove(term, entry)?;
            }
        }
        Ok(())
    }

    fn set_length(&mut self, number: DocumentNumber, length: u32) -> Result<()> {
        let totals = &mut self.ledger.totals;
        let old_length = self.lengths.replace(number, length)?;
        if old_length != ABSENT {
            totals.documents = totals.documents.checked_sub(1).ok_or(bad::TOTALS)?;
            totals.words = totals.words.checked_sub(old_length.into()).ok_or(bad::TOTALS)?;
        }
        if length != ABSENT {
            totals.documents += 1;
            totals.words += u64::from(length);
        }
        Ok(())
    }
}
