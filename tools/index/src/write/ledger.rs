//! What a writer keeps in memory until it commits.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use sheafdb::WriteTransaction;

use super::pending::PendingPostings;
use super::vocabulary::Vocabulary;
use crate::Result;
use crate::store::header::Totals;
use crate::store::{DocumentNumber, NO_SOURCE, SourceNumber, source};

/// What a [`Writer`](crate::Writer) did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Documents with a new id.
    pub added: u64,
    /// Documents that replaced one with other terms, or with another stored text.
    pub updated: u64,
    /// Documents that were already indexed just so.
    pub unchanged: u64,
    /// Documents removed.
    pub removed: u64,
    /// How many times an id came again. The last text counts.
    pub repeated: u64,
    /// Words left out for being longer than [`WORD_BYTES`](crate::limits::WORD_BYTES).
    pub long_words: u64,
}

pub(super) struct Ledger {
    pub totals: Totals,
    pub vocabulary: Vocabulary,
    pub pending: PendingPostings,
    /// When it holds back more than this, that goes to the tables.
    pub most_held_bytes: usize,
    pub changes: Changes,
    pub written: DocumentSet,
    /// Sources that lost a document to a program, and so no longer match their files.
    overridden: HashSet<SourceNumber>,
    /// Sources that have an id in common with another.
    contested: HashSet<SourceNumber>,
    /// How many ids went to the first source from the second.
    pub ids_taken: BTreeMap<(SourceNumber, SourceNumber), u64>,
}

impl Ledger {
    pub fn new(totals: Totals, most_held_bytes: usize) -> Self {
        Self {
            totals,
            vocabulary: Vocabulary::default(),
            pending: PendingPostings::default(),
            most_held_bytes,
            changes: Changes::default(),
            written: DocumentSet::default(),
            overridden: HashSet::default(),
            contested: HashSet::default(),
            ids_taken: BTreeMap::new(),
        }
    }

    /// Counts a document whose id was in the index already.
    pub fn note_replaced(&mut self, number: DocumentNumber, differs: bool) {
        match (self.written.insert(number), differs) {
            (false, _) => self.changes.repeated += 1,
            (true, true) => self.changes.updated += 1,
            (true, false) => self.changes.unchanged += 1,
        }
    }

    /// Notes that `winner` took an id from `loser`.
    pub fn note_rivals(&mut self, loser: SourceNumber, winner: SourceNumber) {
        if loser == winner || loser == NO_SOURCE {
        } else if winner == NO_SOURCE {
            self.overridden.insert(loser);
        } else {
            self.contested.extend([loser, winner]);
            *self.ids_taken.entry((winner, loser)).or_default() += 1;
        }
    }

    /// Brings the sources and the totals up to date.
    pub fn settle(&mut self, transaction: &WriteTransaction) -> Result<()> {
        for number in self.overridden.drain() {
            source::amend(transaction, number, |source| source.current = false)?;
        }
        for number in self.contested.drain() {
            source::amend(transaction, number, |source| source.contested = true)?;
        }
        self.totals.write(transaction)
    }
}

/// A sparse bit set, whose cost follows its members and not the size of the index.
#[derive(Default)]
pub(super) struct DocumentSet(HashMap<u32, u64>);

impl DocumentSet {
    /// Says whether `number` was new.
    pub fn insert(&mut self, number: DocumentNumber) -> bool {
        let bits = self.0.entry(number / 64).or_default();
        std::mem::replace(bits, *bits | 1 << (number % 64)) != *bits
    }

    pub fn remove(&mut self, number: DocumentNumber) {
        self.0.entry(number / 64).and_modify(|bits| *bits &= !(1 << (number % 64)));
    }

    pub fn contains(&self, number: DocumentNumber) -> bool {
        self.0.get(&(number / 64)).is_some_and(|bits| bits >> (number % 64) & 1 == 1)
    }
}
