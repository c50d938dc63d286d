//! Changing the tables when a document is added, replaced or removed.

use foldhash::HashSet;
use sheafdb::{MultimapMut, WriteTransaction};

use super::batch::{Batch, BatchDocument};
use super::vocabulary::{Slot, TermTables};
use super::{Ledger, forms};
use crate::Result;
use crate::store::documents::{DocumentTables, Id, NewKeys};
use crate::store::forms::FormTables;
use crate::store::header::Numbered;
use crate::store::lengths::{ABSENT, LengthTable};
use crate::store::lists::ListTables;
use crate::store::rows::RowWriter;
use crate::store::sequence::{self, FIRST_TERM};
use crate::store::varint::{self, Code};
use crate::store::{self, DocumentNumber, NO_SOURCE, SourceNumber, bad};

/// The tables, open for one round of changes.
pub(super) struct Editor<'t> {
    ledger: &'t mut Ledger,
    lists: ListTables<'t>,
    terms: TermTables<'t>,
    documents: DocumentTables<'t>,
    sequences: RowWriter<'t>,
    lengths: LengthTable<'t>,
    members: MultimapMut<'t, SourceNumber, DocumentNumber>,
    /// The sources that documents of the current batch have joined.
    new_members: Vec<(SourceNumber, DocumentNumber)>,
    forms: Option<FormTables<'t>>,
}

impl<'t> Editor<'t> {
    pub fn open(
        transaction: &'t WriteTransaction,
        ledger: &'t mut Ledger,
        new_keys: &'t mut NewKeys,
        keeps_forms: bool,
    ) -> Result<Self> {
        Ok(Self {
            ledger,
            lists: ListTables::open(transaction)?,
            terms: TermTables::open(transaction)?,
            documents: DocumentTables::open(transaction, new_keys)?,
            sequences: RowWriter::open(transaction, store::SEQUENCES)?,
            lengths: LengthTable::open(transaction)?,
            members: transaction.open_multimap(store::MEMBERS)?,
            new_members: Vec::new(),
            forms: keeps_forms.then(|| FormTables::open(transaction)).transpose()?,
        })
    }

    pub fn close(mut self) -> Result<()> {
        if self.is_holding_too_much() {
            self.settle()?;
        }
        self.terms.close()?;
        self.documents.close()?;
        self.sequences.close()?;
        self.lengths.save()
    }

    fn is_holding_too_much(&self) -> bool {
        let Ledger { pending, vocabulary, most_held_bytes, .. } = &*self.ledger;
        pending.held_bytes() + vocabulary.held_bytes() + self.documents.held_bytes()
            > *most_held_bytes
    }

    /// Passes all that the writer holds back on to the tables.
    pub fn settle(&mut self) -> Result<()> {
        self.documents.settle()?;
        self.change_lists()?;
        std::mem::take(&mut self.ledger.vocabulary).settle(&mut self.terms)
    }

    fn change_lists(&mut self) -> Result<()> {
        let Ledger { pending, vocabulary, totals, .. } = &mut *self.ledger;
        self.lists.expect_terms(vocabulary.len())?;
        pending.drain(|slot, change| {
            let was_used = vocabulary.term(slot).is_used;
            let term = (vocabulary.text(slot), was_used);
            let is_used = self.lists.change(term, change, &mut self.lengths, totals)?;
            vocabulary.term(slot).is_used = is_used;
            Ok(())
        })
    }

    /// Adds or replaces the documents of `batch`.
    pub fn write_batch(&mut self, batch: &Batch) -> Result<()> {
        let Ledger { vocabulary, totals, .. } = &mut *self.ledger;
        let slots = vocabulary.learn(&mut self.terms, totals, batch)?;
        let mut codes: Vec<Code> = (0..FIRST_TERM).map(Code::of).collect();
        codes.resize(batch.terms.len(), Code::of(0));
        for &(token, slot) in &slots {
            codes[token] = Code::of(vocabulary.term(slot).number);
        }

        let mut buffer = Vec::new();
        let mut changed = Vec::with_capacity(batch.documents.len());
        for document in &batch.documents {
            let tokens = batch.tokens[document.tokens.clone()].iter();
            let sequence = varint::encode(tokens.map(|&token| codes[token as usize]), &mut buffer);
            changed.push(self.write_document(batch, document, sequence)?);
        }
        self.members.extend(self.new_members.drain(..))?;
        if let Some(tables) = &mut self.forms {
            forms::add(tables, batch, &changed)?;
        }
        for document in &batch.superseded {
            let winner = self.documents.find(Id::new(&document.id))?;
            self.ledger.note_rivals(document.source, winner.ok_or(bad::IDS)?.1);
            self.ledger.changes.repeated += 1;
        }
        self.ledger.changes.long_words += batch.long_words;

        for (token, slot) in slots {
            let postings = batch.postings(token).iter();
            let documents =
                postings.filter_map(|&(at, count)| Some((changed[at as usize]?, count)));
            self.ledger.pending.add(slot, documents);
        }
        Ok(())
    }

    /// Stores all but the new postings. Returns the document's number if its terms changed.
    fn write_document(
        &mut self,
        batch: &Batch,
        document: &BatchDocument,
        sequence: &[u8],
    ) -> Result<Option<DocumentNumber>> {
        let id = Id::new(&document.id);
        let number = match self.documents.find(id)? {
            Some((number, old_source)) => {
                if old_source != document.source {
                    self.members.remove(old_source, number)?;
                    self.ledger.note_rivals(old_source, document.source);
                    self.documents.set_source(id, number, document.source)?;
                    self.join(document.source, number);
                }
                if !self.make_way(number, sequence, &batch.forms.of(document))? {
                    return Ok(None);
                }
                number
            }
            None => {
                let number =
                    self.ledger.totals.take_number(Numbered::Document, &mut self.terms.free)?;
                self.documents.add(id, number, document.source)?;
                self.join(document.source, number);
                self.ledger.written.insert(number);
                self.ledger.changes.added += 1;
                number
            }
        };
        self.sequences.set(number, sequence)?;
        self.set_length(number, document.length)?;
        Ok(Some(number))
    }

    fn join(&mut self, source: SourceNumber, number: DocumentNumber) {
        if source != NO_SOURCE {
            self.new_members.push((source, number));
        }
    }

    /// Removes a stored document's postings if these words or forms differ from its own, and says so.
    fn make_way(
        &mut self,
        number: DocumentNumber,
        sequence: &[u8],
        forms: &HashSet<&str>,
    ) -> Result<bool> {
        let first_time = self.ledger.written.insert(number);
        self.ledger.changes.repeated += u64::from(!first_time);
        let has_same_words = *self.sequences.get(number)? == *sequence;
        if has_same_words && self.forms.is_none() {
            self.ledger.changes.unchanged += u64::from(first_time);
            return Ok(false);
        }
        let terms = self.terms_of(number)?;
        if self.retain_forms(number, &terms, forms)? && has_same_words {
            self.ledger.changes.unchanged += u64::from(first_time);
            return Ok(false);
        }
        self.ledger.changes.updated += u64::from(first_time);
        self.remove_postings(number, &terms)?;
        Ok(true)
    }

    /// Removes the document with this id, if there is one.
    pub fn forget(&mut self, id: &str) -> Result<bool> {
        let Some((number, source)) = self.documents.find(Id::new(id))? else {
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
        let source = self.documents.remove(number)?;
        self.members.remove(source, number)?;
        let terms = self.terms_of(number)?;
        self.retain_forms(number, &terms, &HashSet::default())?;
        self.remove_postings(number, &terms)?;
        self.sequences.set(number, &[])?;
        self.set_length(number, ABSENT)?;
        self.ledger.written.remove(number);
        self.ledger.changes.removed += 1;
        Numbered::Document.release(&mut self.terms.free, number)
    }

    /// The terms of a stored document, each with its count.
    fn terms_of(&mut self, document: DocumentNumber) -> Result<Vec<(Slot, u32)>> {
        let counts = sequence::count_terms(&self.sequences.get(document)?);
        // Otherwise some of its postings would outlive it.
        let length: u64 = counts.iter().map(|&(_, count)| u64::from(count)).sum();
        if length != u64::from(self.lengths.get(document)?) {
            return Err(bad::SEQUENCES);
        }
        let vocabulary = &mut self.ledger.vocabulary;
        let with_slot = |(number, count)| Ok((vocabulary.slot_of(&self.terms, number)?, count));
        counts.into_iter().map(with_slot).collect()
    }

    /// Removes the forms of a stored document that are not `kept`. Says whether it had just those.
    fn retain_forms(
        &mut self,
        document: DocumentNumber,
        terms: &[(Slot, u32)],
        kept: &HashSet<&str>,
    ) -> Result<bool> {
        let Some(tables) = &mut self.forms else { return Ok(true) };
        let terms = terms.iter().map(|&(slot, _)| self.ledger.vocabulary.text(slot));
        forms::retain(tables, document, terms, kept)
    }

    fn remove_postings(&mut self, document: DocumentNumber, terms: &[(Slot, u32)]) -> Result<()> {
        for &(slot, count) in terms {
            self.ledger.pending.remove(slot, document, count);
        }
        // One round can remove any number of postings. Its terms must keep their slots, though.
        if self.ledger.pending.held_bytes() > self.ledger.most_held_bytes {
            self.change_lists()?;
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
