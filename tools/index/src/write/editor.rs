//! Changing the tables when a document is added, replaced or removed.

use std::ops::Range;

use foldhash::HashSet;
use sheafdb::{MultimapMut, WriteTransaction};

use super::batch::{Batch, BatchDocument};
use super::vocabulary::{Slot, TermTables};
use super::{Ledger, forms};
use crate::analysis::Analyzer;
use crate::schema::Scope;
use crate::store::columns::{ABSENT, ColumnTable};
use crate::store::documents::{DocumentTables, Id, NewKeys};
use crate::store::forms::FormTables;
use crate::store::header::Numbered;
use crate::store::keywords::{KeywordTables, KeywordValue};
use crate::store::lengths::column_of;
use crate::store::lists::ListTables;
use crate::store::rows::RowWriter;
use crate::store::sequence::{self, FIELD_END_BYTES, FIRST_TERM};
use crate::store::spread::Density;
use crate::store::summaries::{Facts, SummaryTables};
use crate::store::varint::{self, Code};
use crate::store::{self, DocumentNumber, NO_SOURCE, SourceNumber, bad};
use crate::{Result, Schema};

/// The tables, open for one round of changes.
pub(super) struct Editor<'t> {
    ledger: &'t mut Ledger,
    schema: &'t Schema,
    lists: ListTables<'t>,
    summaries: SummaryTables<'t>,
    terms: TermTables<'t>,
    documents: DocumentTables<'t>,
    sequences: RowWriter<'t>,
    /// These two are open only if the schema needs them.
    keywords: Option<KeywordTables<'t>>,
    stored: Option<RowWriter<'t>>,
    lengths: ColumnTable<'t>,
    members: MultimapMut<'t, SourceNumber, DocumentNumber>,
    /// The sources that documents of the current batch have joined.
    new_members: Vec<(SourceNumber, DocumentNumber)>,
    forms: Option<FormTables<'t>>,
}

/// A document's terms as they are stored.
#[derive(Clone, Copy)]
struct Rows<'a> {
    sequence: &'a [u8],
    keywords: &'a [KeywordValue],
}

impl<'t> Editor<'t> {
    pub fn open(
        transaction: &'t WriteTransaction,
        ledger: &'t mut Ledger,
        new_keys: &'t mut NewKeys,
        analyzer: &'t Analyzer,
    ) -> Result<Self> {
        let schema = &analyzer.schema;
        let keeps_forms = analyzer.settings.keeps_forms();
        let keywords = schema.keywords().len();
        Ok(Self {
            ledger,
            schema,
            keywords: (keywords > 0)
                .then(|| KeywordTables::open(transaction, keywords))
                .transpose()?,
            stored: schema
                .stores()
                .then(|| RowWriter::open(transaction, store::STORED))
                .transpose()?,
            lists: ListTables::open(transaction)?,
            summaries: SummaryTables::open(transaction)?,
            terms: TermTables::open(transaction)?,
            documents: DocumentTables::open(transaction, new_keys)?,
            sequences: RowWriter::open(transaction, store::SEQUENCES)?,
            lengths: ColumnTable::open(transaction, store::LENGTHS)?,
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
        self.keywords.map_or(Ok(()), KeywordTables::close)?;
        self.stored.map_or(Ok(()), RowWriter::close)?;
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
        pending.drain(|slot, change| -> Result<()> {
            let was_used = vocabulary.term(slot).is_used;
            let key = vocabulary.text(slot);
            let list = self.lists.change(key, was_used, change)?;
            let mut facts = Facts {
                lists: &self.lists,
                lengths: &mut self.lengths,
                id_of: &|document| self.documents.id(document),
                totals,
            };
            self.summaries.follow((key, self.schema.scope_of(key)), change, list, &mut facts)?;
            vocabulary.term(slot).is_used = list.after > 0;
            Ok(())
        })?;
        self.lists.finish()
    }

    /// Adds or replaces the documents of `batch`.
    pub fn write_batch(&mut self, batch: &Batch) -> Result<()> {
        let Ledger { vocabulary, totals, .. } = &mut *self.ledger;
        let slots = vocabulary.learn(&mut self.terms, totals, self.schema, batch)?;
        let mut numbers: Vec<_> = (0..FIRST_TERM).collect();
        numbers.resize(batch.terms.len(), 0);
        for &(token, slot) in &slots {
            numbers[token] = vocabulary.term(slot).number;
        }
        let codes: Vec<_> = numbers.iter().copied().map(Code::of).collect();

        let mut buffer = Vec::new();
        let mut joined = Vec::new();
        let mut changed = Vec::with_capacity(batch.documents.len());
        for document in &batch.documents {
            let codes_of = |words: Range<usize>| {
                batch.tokens[words].iter().map(|&token| codes[token as usize])
            };
            let sequence = if document.fields.is_empty() {
                varint::encode(codes_of(document.tokens.start..document.words_end), &mut buffer)
            } else {
                joined.clear();
                for (field, (words, _)) in document.fields.iter().enumerate() {
                    let own = varint::encode(codes_of(words.clone()), &mut buffer);
                    joined.extend(if field > 0 { &FIELD_END_BYTES[..] } else { &[] });
                    joined.extend(own);
                }
                &joined
            };
            let values = document.keywords.iter();
            let values = values.map(|&(keyword, token)| (keyword, numbers[token as usize]));
            let mut keywords: Vec<_> = values.collect();
            keywords.sort_unstable();
            let rows = Rows { sequence, keywords: &keywords };
            changed.push(self.write_document(batch, document, rows)?);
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
        rows: Rows,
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
                let has_new_text = self.renew_stored(number, &document.stored)?;
                let has_new_terms =
                    self.make_way(number, rows, &batch.forms.of(document.forms.clone()))?;
                self.ledger.note_replaced(number, has_new_text || has_new_terms);
                if !has_new_terms {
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
                set_row(&mut self.stored, number, &document.stored)?;
                number
            }
        };
        self.sequences.set(number, rows.sequence)?;
        self.set_keywords(number, rows.keywords)?;
        self.set_length(Scope::Whole, number, document.length)?;
        for (field, &(_, length)) in document.fields.iter().enumerate() {
            self.set_length(Scope::Field(field), number, length)?;
        }
        Ok(Some(number))
    }

    fn join(&mut self, source: SourceNumber, number: DocumentNumber) {
        if source != NO_SOURCE {
            self.new_members.push((source, number));
        }
    }

    /// Replaces a document's stored text if that differs, and says so.
    fn renew_stored(&mut self, number: DocumentNumber, row: &[u8]) -> Result<bool> {
        let differs = !has_row(&self.stored, number, row)?;
        if differs {
            set_row(&mut self.stored, number, row)?;
        }
        Ok(differs)
    }

    /// Removes a document's postings if these rows or forms differ from its own, and says so.
    fn make_way(
        &mut self,
        number: DocumentNumber,
        rows: Rows,
        forms: &HashSet<&str>,
    ) -> Result<bool> {
        let has_same_rows = *self.sequences.get(number)? == *rows.sequence
            && self.keywords_of(number)? == rows.keywords;
        if has_same_rows && self.forms.is_none() {
            return Ok(false);
        }
        let terms = self.terms_of(number)?;
        if self.retain_forms(number, &terms, forms)? && has_same_rows {
            return Ok(false);
        }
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
        self.set_keywords(number, &[])?;
        set_row(&mut self.stored, number, &[])?;
        let fields = (0..self.schema.separate_fields()).map(Scope::Field);
        fields
            .chain([Scope::Whole])
            .try_for_each(|scope| self.set_length(scope, number, ABSENT))?;
        self.ledger.written.remove(number);
        self.ledger.changes.removed += 1;
        Numbered::Document.release(&mut self.terms.free, number)
    }

    /// The keys under which a document has postings, each with its density.
    fn terms_of(&mut self, document: DocumentNumber) -> Result<Vec<(Slot, Density)>> {
        let values = self.keywords_of(document)?;
        let length = self.lengths.get(column_of(Scope::Whole), document)?;
        let vocabulary = &mut self.ledger.vocabulary;
        let shares = self.schema.shares();
        let mut terms = Vec::new();
        let mut counted = 0;
        let sequence = self.sequences.get(document)?;
        for (field, words) in sequence::fields(&sequence).take(shares.len().max(1)).enumerate() {
            let counts = sequence::count_terms(words);
            let field_length = counts.iter().map(|&(_, count)| count).sum();
            for (number, count) in counts {
                let slot = vocabulary.slot_of(&self.terms, number)?;
                let weighted = count.saturating_mul(shares.get(field).copied().unwrap_or(1));
                terms.push((slot, Density { count: weighted, length }));
                counted += u64::from(weighted);
                if !shares.is_empty() {
                    let slot = vocabulary.slot_in_field(self.schema, field, slot);
                    terms.push((slot, Density { count, length: field_length }));
                }
            }
        }
        // Otherwise some of its postings would outlive it.
        if counted != u64::from(length) {
            return Err(bad::SEQUENCES);
        }
        for (_, number) in values {
            terms.push((vocabulary.slot_of(&self.terms, number)?, Density { count: 1, length }));
        }
        // A word that is in several fields has one posting for the whole document.
        terms.sort_unstable_by_key(|&(slot, _)| slot);
        terms.dedup_by(|later, first| {
            let is_same = later.0 == first.0;
            first.1.count += if is_same { later.1.count } else { 0 };
            is_same
        });
        Ok(terms)
    }

    /// Removes the forms of a stored document that are not `kept`. Says whether it had just those.
    fn retain_forms(
        &mut self,
        document: DocumentNumber,
        terms: &[(Slot, Density)],
        kept: &HashSet<&str>,
    ) -> Result<bool> {
        let Some(tables) = &mut self.forms else { return Ok(true) };
        let terms = terms.iter().map(|&(slot, _)| self.ledger.vocabulary.text(slot));
        forms::retain(tables, document, terms, kept)
    }

    fn remove_postings(
        &mut self,
        document: DocumentNumber,
        terms: &[(Slot, Density)],
    ) -> Result<()> {
        for &(slot, density) in terms {
            self.ledger.pending.remove(slot, document, density);
        }
        // One round can remove any number of postings. Its terms must keep their slots, though.
        if self.ledger.pending.held_bytes() > self.ledger.most_held_bytes {
            self.change_lists()?;
        }
        Ok(())
    }

    fn keywords_of(&mut self, number: DocumentNumber) -> Result<Vec<KeywordValue>> {
        self.keywords.as_mut().map_or(Ok(Vec::new()), |tables| tables.get(number))
    }

    fn set_keywords(&mut self, number: DocumentNumber, values: &[KeywordValue]) -> Result<()> {
        self.keywords.as_mut().map_or(Ok(()), |tables| tables.set(number, values))
    }

    fn set_length(&mut self, scope: Scope, number: DocumentNumber, length: u32) -> Result<()> {
        let totals = &mut self.ledger.totals;
        let old_length = self.lengths.replace(column_of(scope), number, length)?;
        if scope == Scope::Whole {
            let documents = totals.documents + u64::from(length != ABSENT);
            totals.documents =
                documents.checked_sub((old_length != ABSENT).into()).ok_or(bad::TOTALS)?;
        }
        let words = |length| if length == ABSENT { 0 } else { length };
        totals.replace_length(scope, words(old_length), words(length))
    }
}

fn set_row(table: &mut Option<RowWriter>, number: DocumentNumber, row: &[u8]) -> Result<()> {
    table.as_mut().map_or(Ok(()), |table| table.set(number, row))
}

fn has_row(table: &Option<RowWriter>, number: DocumentNumber, row: &[u8]) -> Result<bool> {
    table.as_ref().map_or(Ok(true), |table| Ok(*table.get(number)? == *row))
}
