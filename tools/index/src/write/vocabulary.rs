//! A writer's view of the terms: numbering new ones, and retiring those that lose their last posting.

use std::cmp::Reverse;

use foldhash::HashMap;
use sheafdb::{MultimapMut, WriteTransaction};

use super::batch::Batch;
use super::word_map::{WordList, WordMap};
use crate::schema::Scope;
use crate::store::header::{Numbered, Totals};
use crate::store::rows::RowWriter;
use crate::store::{FREE, LEXICON, NAMES, TermNumber, bad, lexicon};
use crate::{Result, Schema};

/// A term's place in the vocabulary.
pub(super) type Slot = u32;

/// About how much memory a term takes, beside its text.
const TERM_BYTES: usize = 80;
/// The key of a word in a separate field needs no number: the sequence has the word's, and its field.
const UNNUMBERED: TermNumber = 0;

/// The terms that a writer has met since it last settled.
#[derive(Default)]
pub(super) struct Vocabulary {
    by_text: WordMap,
    /// Only those that have been asked for by number.
    by_number: HashMap<TermNumber, Slot>,
    texts: WordList,
    terms: Vec<Term>,
}

#[derive(Clone, Copy)]
pub(super) struct Term {
    pub number: TermNumber,
    /// Whether the lexicon has it.
    is_listed: bool,
    /// Whether the table of postings may have it.
    pub is_used: bool,
}

/// The tables of terms, and the free numbers of every kind.
pub(super) struct TermTables<'t> {
    lexicon: MultimapMut<'t, u8, &'static [u8]>,
    names: RowWriter<'t>,
    pub free: MultimapMut<'t, &'static str, u32>,
}

impl<'t> TermTables<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Self> {
        Ok(Self {
            lexicon: transaction.open_multimap(LEXICON)?,
            names: RowWriter::open(transaction, NAMES)?,
            free: transaction.open_multimap(FREE)?,
        })
    }

    pub fn close(self) -> Result<()> {
        self.names.close()
    }
}

impl Vocabulary {
    /// The slot for each token of `batch` that stands for a term in its documents.
    pub fn learn(
        &mut self,
        tables: &mut TermTables,
        totals: &mut Totals,
        schema: &Schema,
        batch: &Batch,
    ) -> Result<Vec<(usize, Slot)>> {
        let mut slots = Vec::with_capacity(batch.terms.len());
        let mut unknown = Vec::new();
        for token in batch.used_tokens() {
            let text = batch.terms.get(token);
            if let Some(slot) = self.by_text.get(text) {
                slots.push((token, slot));
            } else if let Scope::Field(_) = schema.scope_of(text) {
                slots.push((token, self.push(text, UNNUMBERED, true)));
            } else if !tables.lexicon.is_empty()
                && let Some(number) = lexicon::find(&tables.lexicon, text)?
            {
                slots.push((token, self.push(text, number, true)));
            } else {
                let occurrences: u32 = batch.postings(token).iter().map(|&(_, count)| count).sum();
                unknown.push((Reverse(occurrences), token));
            }
        }

        // Small numbers have short codes, so the commonest terms choose first.
        unknown.sort_unstable();
        for (_, token) in unknown {
            let text = batch.terms.get(token);
            let number = totals.take_number(Numbered::Term, &mut tables.free)?;
            tables.names.set(number, text.as_bytes())?;
            slots.push((token, self.push(text, number, false)));
        }
        Ok(slots)
    }

    fn push(&mut self, text: &str, number: TermNumber, is_stored: bool) -> Slot {
        let slot = self.terms.len() as Slot;
        self.by_text.insert(text, slot);
        self.texts.push(text);
        self.terms.push(Term { number, is_listed: is_stored, is_used: is_stored });
        slot
    }

    /// The slot of the term with this number.
    pub fn slot_of(&mut self, tables: &TermTables, number: TermNumber) -> Result<Slot> {
        if let Some(&slot) = self.by_number.get(&number) {
            return Ok(slot);
        }
        let name = tables.names.get(number)?;
        let text = str::from_utf8(&name).ok().filter(|text| !text.is_empty()).ok_or(bad::NAMES)?;
        let slot = self.by_text.get(text).unwrap_or_else(|| self.push(text, number, true));
        self.by_number.insert(number, slot);
        Ok(slot)
    }

    /// The slot of the word in `slot`, in a separate field.
    pub fn slot_in_field(&mut self, schema: &Schema, field: usize, slot: Slot) -> Slot {
        let key = schema.key(Scope::Field(field), self.text(slot));
        self.by_text.get(&key).unwrap_or_else(|| self.push(&key, UNNUMBERED, true))
    }

    pub fn text(&self, slot: Slot) -> &str {
        self.texts.get(slot as usize)
    }

    pub fn term(&mut self, slot: Slot) -> &mut Term {
        &mut self.terms[slot as usize]
    }

    pub fn len(&self) -> usize {
        self.terms.len()
    }

    pub fn held_bytes(&self) -> usize {
        self.terms.len() * TERM_BYTES + self.texts.bytes()
    }

    /// Makes the lexicon list exactly the terms that have postings.
    pub fn settle(self, tables: &mut TermTables) -> Result<()> {
        let Self { texts, terms, .. } = { self };
        let mut new = Vec::new();
        let mut unused = Vec::new();
        for (slot, term) in terms.iter().enumerate().filter(|(_, term)| term.number != UNNUMBERED) {
            if !term.is_used {
                unused.push((term.number, slot));
            } else if !term.is_listed {
                new.push((texts.get(slot), term.number));
            }
        }
        lexicon::add(&mut tables.lexicon, new)?;
        unused.sort_unstable();
        for (number, slot) in unused {
            if terms[slot].is_listed {
                lexicon::remove(&mut tables.lexicon, texts.get(slot), number)?;
            }
            tables.names.set(number, &[])?;
            Numbered::Term.release(&mut tables.free, number)?;
        }
        Ok(())
    }
}
