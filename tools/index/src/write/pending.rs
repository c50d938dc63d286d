//! Changes to postings, held back so that each term's list is changed once.

use super::vocabulary::Slot;
use crate::limits;
use crate::store::lists::ListChange;
use crate::store::posting::{self, HIGH_COUNT, Posting};
use crate::store::spread::Density;
use crate::store::{DocumentNumber, varint};

/// No posting has a count of zero, so this ends a lot.
const LOT_END: u8 = 0;
const NO_LOT: u32 = u32::MAX;
/// The lots lie in pieces, since one growing array would leave its earlier copies in the heap. A lot
/// starts within a piece's first so many bytes.
const PIECE_BYTES: usize = 1 << 20;
/// So many terms' lots are asked for before the first is read, so that they load side by side.
const GROUP_TERMS: usize = 64;
const DOCUMENT_MASK: DocumentNumber = limits::DOCUMENTS as DocumentNumber - 1;

/// New postings take about two bytes each, in *lots* that lie end to end. A lot has one term's from
/// one batch. It starts with the place of the term's lot before it. Each posting is then packed with
/// the distance from the previous document in place of its own, and a high count follows it.
#[derive(Default)]
pub(super) struct PendingPostings {
    pieces: Vec<Vec<u8>>,
    /// For each term's slot, where its latest lot starts.
    latest_lots: Vec<u32>,
    removals: Vec<Removal>,
}

struct Removal {
    slot: Slot,
    document: DocumentNumber,
    density: Density,
}

impl PendingPostings {
    /// Takes a term's new documents, each with its count.
    pub fn add(&mut self, slot: Slot, documents: impl Iterator<Item = (DocumentNumber, u32)>) {
        let mut documents = documents.peekable();
        if documents.peek().is_none() {
            return;
        }
        if self.pieces.last().is_none_or(|last| last.len() >= PIECE_BYTES) {
            let expected = if self.pieces.is_empty() { 0 } else { PIECE_BYTES + PIECE_BYTES / 16 };
            self.pieces.push(Vec::with_capacity(expected));
        }
        let index = self.pieces.len() - 1;
        let start = (index * PIECE_BYTES + self.pieces[index].len()) as u32;
        let before = std::mem::replace(self.latest_lot(slot), start);
        let piece = &mut self.pieces[index];
        piece.extend(before.to_le_bytes());
        let mut previous: DocumentNumber = 0;
        for (document, count) in documents {
            let distance = document.wrapping_sub(previous) & DOCUMENT_MASK;
            varint::push(piece, posting::pack(distance, count));
            if count >= HIGH_COUNT {
                varint::push(piece, count);
            }
            previous = document;
        }
        piece.push(LOT_END);
    }

    /// Takes back a posting that is stored or pending.
    pub fn remove(&mut self, slot: Slot, document: DocumentNumber, density: Density) {
        self.latest_lot(slot);
        self.removals.push(Removal { slot, document, density });
    }

    fn latest_lot(&mut self, slot: Slot) -> &mut u32 {
        if self.latest_lots.len() <= slot as usize {
            self.latest_lots.resize(slot as usize + 1, NO_LOT);
        }
        &mut self.latest_lots[slot as usize]
    }

    pub fn held_bytes(&self) -> usize {
        let full = self.pieces.len().saturating_sub(1) * PIECE_BYTES;
        full + self.pieces.last().map_or(0, Vec::len) + size_of_val(&self.removals[..])
    }

    /// Hands over the change for each term that has one.
    pub fn drain<E>(
        &mut self,
        mut visit: impl FnMut(Slot, &ListChange) -> Result<(), E>,
    ) -> Result<(), E> {
        let Self { pieces, latest_lots, mut removals } = std::mem::take(self);
        removals.sort_unstable_by_key(|each| (each.slot, each.document, each.density.count));
        let mut removals = removals.into_iter().peekable();
        let mut change = ListChange::default();
        let mut own_lots = Vec::new();
        for (slot, &latest) in (0..).zip(&latest_lots) {
            if (slot as usize).is_multiple_of(GROUP_TERMS) {
                touch(&pieces, &latest_lots[slot as usize..]);
            }
            let mut start = latest;
            while let Some((before, lot)) = lot_at(&pieces, start) {
                own_lots.push(lot);
                start = before;
            }
            change.added.clear();
            change.removed.clear();
            change.undone.clear();
            change.former.clear();
            while let Some(lot) = own_lots.pop() {
                read_lot(lot, &mut change.added);
            }
            while let Some(removal) = removals.next_if(|removal| removal.slot == slot) {
                change.removed.push(Posting::new(removal.document, removal.density.count));
                change.former.push((removal.document, removal.density));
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

/// Where the lot before it starts, and its postings with whatever follows. `NO_LOT` lies past the end.
#[inline]
fn lot_at(pieces: &[Vec<u8>], start: u32) -> Option<(u32, &[u8])> {
    let piece = pieces.get(start as usize / PIECE_BYTES)?;
    let (before, lot) = piece.get(start as usize % PIECE_BYTES..)?.split_first_chunk()?;
    Some((u32::from_le_bytes(*before), lot))
}

/// Reads the start of each lot of the first group of terms.
fn touch(pieces: &[Vec<u8>], latest_lots: &[u32]) {
    let mut starts = latest_lots[..latest_lots.len().min(GROUP_TERMS)].to_vec();
    while !starts.is_empty() {
        for start in &mut starts {
            *start = lot_at(pieces, *start).map_or(NO_LOT, |(before, _)| before);
        }
        starts.retain(|&start| std::hint::black_box(start) != NO_LOT);
    }
}

fn read_lot(mut lot: &[u8], postings: &mut Vec<Posting>) {
    let mut document: DocumentNumber = 0;
    while let Some(packed) = varint::take(&mut lot).filter(|&packed| packed != u32::from(LOT_END)) {
        let (distance, mut count) = posting::unpack(packed.to_le_bytes());
        if count == HIGH_COUNT {
            count = varint::take(&mut lot).unwrap_or(count);
        }
        document = (document + distance) & DOCUMENT_MASK;
        postings.push(Posting::new(document, count));
    }
}

/// Leaves each posting in one part of the change. It came and went by turns, so the numbers of its
/// additions and removals differ by one at most, and their order does not matter.
fn cancel(ListChange { added, removed, undone, .. }: &mut ListChange) {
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
