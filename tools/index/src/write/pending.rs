//! Changes to postings, held back so that each term's list is changed once.

use super::vocabulary::Slot;
use crate::limits;
use crate::store::lists::ListChange;
use crate::store::posting::{self, HIGH_COUNT, Posting};
use crate::store::{DocumentNumber, varint};

/// No posting has a count of zero, so this ends a run.
const RUN_END: u8 = 0;
const NO_RUN: u32 = u32::MAX;
const DOCUMENT_MASK: DocumentNumber = limits::DOCUMENTS as DocumentNumber - 1;

/// New postings take about two bytes each, in *runs* that lie end to end. A run has one term's from
/// one batch. It starts with the place of the term's run before it. Each posting is then packed with
/// the distance from the previous document in place of its own, and a high count follows it.
#[derive(Default)]
pub(super) struct PendingPostings {
    runs: Vec<u8>,
    /// For each term's slot, where its latest run starts.
    latest_runs: Vec<u32>,
    removals: Vec<(Slot, DocumentNumber, u32)>,
}

impl PendingPostings {
    /// Takes a term's new documents, each with its count.
    pub fn add(&mut self, slot: Slot, documents: impl Iterator<Item = (DocumentNumber, u32)>) {
        let mut documents = documents.peekable();
        if documents.peek().is_none() {
            return;
        }
        let start = self.runs.len() as u32;
        let before = std::mem::replace(self.latest_run(slot), start);
        self.runs.extend(before.to_le_bytes());
        let mut previous: DocumentNumber = 0;
        for (document, count) in documents {
            let distance = document.wrapping_sub(previous) & DOCUMENT_MASK;
            varint::push(&mut self.runs, posting::pack(distance, count));
            if count >= HIGH_COUNT {
                varint::push(&mut self.runs, count);
            }
            previous = document;
        }
        self.runs.push(RUN_END);
    }

    /// Takes back a posting that is stored or pending.
    pub fn remove(&mut self, slot: Slot, document: DocumentNumber, count: u32) {
        self.latest_run(slot);
        self.removals.push((slot, document, count));
    }

    fn latest_run(&mut self, slot: Slot) -> &mut u32 {
        if self.latest_runs.len() <= slot as usize {
            self.latest_runs.resize(slot as usize + 1, NO_RUN);
        }
        &mut self.latest_runs[slot as usize]
    }

    pub fn held_bytes(&self) -> usize {
        self.runs.len() + size_of_val(&self.removals[..])
    }

    /// Hands over the change for each term that has one.
    pub fn drain<E>(
        &mut self,
        mut visit: impl FnMut(Slot, &ListChange) -> Result<(), E>,
    ) -> Result<(), E> {
        let Self { runs, latest_runs, mut removals } = std::mem::take(self);
        removals.sort_unstable();
        let mut removals = removals.into_iter().peekable();
        let mut change = ListChange::default();
        let mut own_runs = Vec::new();
        for (slot, mut start) in (0..).zip(latest_runs) {
            // `NO_RUN` lies past the end.
            while let Some((before, run)) =
                runs.get(start as usize..).and_then(<[u8]>::split_first_chunk)
            {
                own_runs.push(run);
                start = u32::from_le_bytes(*before);
            }
            change.added.clear();
            change.removed.clear();
            change.undone.clear();
            while let Some(run) = own_runs.pop() {
                read_run(run, &mut change.added);
            }
            while let Some((_, document, count)) = removals.next_if(|removal| removal.0 == slot) {
                change.removed.push(Posting::new(document, count));
            }
            if !change.added.is_empty() || !change.removed.is_empty() {
                change.added.sort_unstable();
                cancel(&mut change);
                visit(slot, &change)?;
            }
        }
        Ok(())
    }
}

fn read_run(mut run: &[u8], postings: &mut Vec<Posting>) {
    let mut document: DocumentNumber = 0;
    while let Some(packed) = varint::take(&mut run).filter(|&packed| packed != u32::from(RUN_END)) {
        let (distance, mut count) = posting::unpack(packed.to_le_bytes());
        if count == HIGH_COUNT {
            count = varint::take(&mut run).unwrap_or(count);
        }
        document = (document + distance) & DOCUMENT_MASK;
        postings.push(Posting::new(document, count));
    }
}

/// Leaves each posting in one part of the change. It came and went by turns, so the numbers of its
/// additions and removals differ by one at most, and their order does not matter.
fn cancel(ListChange { added, removed, undone }: &mut ListChange) {
    if added.is_empty() || removed.is_empty() {
        return;
    }
    let mut came = std::mem::take(added).into_iter().peekable();
    let mut went = std::mem::take(removed).into_iter().peekable();
    while let Some(posting) = came.peek().into_iter().chain(went.peek()).min().copied() {
        let additions = std::iter::from_fn(|| came.next_if_eq(&posting)).count();
        let removals = std::iter::from_fn(|| went.next_if_eq(&posting)).count();
        match additions.cmp(&removals) {
            std::cmp::Ordering::Greater => added.push(posting),
            std::cmp::Ordering::Less => removed.push(posting),
            std::cmp::Ordering::Equal => undone.push(posting),
        }
    }
}
