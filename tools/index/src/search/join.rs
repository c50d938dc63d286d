//! Finding ascending documents among ascending postings.
//!
//! The loops here do not branch on whether a document matches, which no processor can predict.

use std::cell::RefCell;

use super::Match;
use crate::store::DocumentNumber;
use crate::store::posting::{self, Packed};

/// So many documents' counts stay in the processor's nearest cache.
const WINDOW: usize = 1 << 14;
/// A search costs about as much as putting so many postings in the window.
const SEARCH_POSTINGS: usize = 24;

/// So many items have a bit each in a word.
pub(super) const GROUP: usize = 64;

thread_local! {
    /// Counts, by the low bits of their documents. All are zero between calls.
    static COUNTS: RefCell<Box<[u8; WINDOW]>> = RefCell::new(Box::new([0; WINDOW]));
}

/// Something that stands for a document.
pub(super) trait Candidate: Copy {
    fn document(self) -> DocumentNumber;
}

impl Candidate for Packed {
    #[inline(always)]
    fn document(self) -> DocumentNumber {
        posting::unpack(self).0
    }
}

impl Candidate for DocumentNumber {
    #[inline(always)]
    fn document(self) -> DocumentNumber {
        self
    }
}

impl Candidate for Match {
    #[inline(always)]
    fn document(self) -> DocumentNumber {
        self.document
    }
}

/// Sets the rough count of each candidate up to the last of the postings, and says how many those
/// are. `counts` start as zeros, which stand for no posting.
pub(super) fn join<C: Candidate>(
    postings: &[Packed],
    candidates: &[C],
    counts: &mut [u8],
) -> usize {
    let Some(last) = postings.last() else { return 0 };
    let candidates = &candidates[..count_below(candidates, last.document() + 1)];
    let (Some(least), Some(greatest)) = (candidates.first(), candidates.last()) else { return 0 };
    if candidates.len() * SEARCH_POSTINGS < postings.len() {
        let start = count_below(postings, least.document());
        let end = count_below(postings, greatest.document() + 1).max(start);
        if candidates.len() * SEARCH_POSTINGS < end - start {
            search(&postings[start..end], candidates, counts);
            return candidates.len();
        }
    }
    COUNTS.with_borrow_mut(|window| pass_through(window, postings, candidates, counts));
    candidates.len()
}

#[inline(always)]
fn count_below(items: &[impl Candidate], document: DocumentNumber) -> usize {
    items.partition_point(|each| each.document() < document)
}

/// How many of the postings come before a document. It is quick if they are few.
#[inline(always)]
pub(super) fn gallop(postings: &[Packed], document: DocumentNumber) -> usize {
    let Some(near) = postings.first_chunk::<32>() else { return count_below(postings, document) };
    if near[near.len() - 1].document() >= document {
        return near.iter().fold(0, |sum, each| sum + u32::from(each.document() < document))
            as usize;
    }
    let mut reach = 128;
    while postings.get(reach).is_some_and(|each| each.document() < document) {
        reach *= 4;
    }
    count_below(&postings[..reach.min(postings.len())], document)
}

fn search(postings: &[Packed], candidates: &[impl Candidate], counts: &mut [u8]) {
    for (candidate, count) in candidates.iter().zip(counts) {
        let place = count_below(postings, candidate.document()).min(postings.len() - 1);
        let (document, found) = posting::unpack(postings[place]);
        *count = u8::from(document == candidate.document()) * found as u8;
    }
}

/// Puts a window's worth of postings in their places, reads the candidates' places, and moves on.
fn pass_through(
    window: &mut [u8; WINDOW],
    mut postings: &[Packed],
    mut candidates: &[impl Candidate],
    mut counts: &mut [u8],
) {
    let place = |document: DocumentNumber| document as usize % WINDOW;
    while let Some(first) = candidates.first() {
        let start = first.document();
        let len = count_below(candidates, start + WINDOW as DocumentNumber).max(1);
        let (near, later) = candidates.split_at(len);
        postings = &postings[count_below(postings, start)..];
        let within = &postings[..count_below(postings, near[len - 1].document() + 1)];
        for &packed in within {
            let (document, count) = posting::unpack(packed);
            window[place(document)] = count as u8;
        }
        for (candidate, count) in near.iter().zip(&mut *counts) {
            *count = window[place(candidate.document())];
        }
        let used = place(start)..=place(near[len - 1].document());
        let span = near[len - 1].document().wrapping_sub(start) as usize;
        if within.len() > span.min(WINDOW) / 32 {
            // The documents may wrap around the window's end.
            match window.get_mut(used).filter(|used| used.len() > span) {
                Some(used) => used.fill(0),
                None => window.fill(0),
            }
        } else {
            within.iter().for_each(|each| window[place(each.document())] = 0);
        }
        postings = &postings[within.len()..];
        candidates = later;
        counts = &mut counts[len..];
    }
}

/// The places in a group of up to [`GROUP`] items of those that are wanted.
#[inline(always)]
pub(super) fn places_where<T: Copy, F: Fn(T) -> bool>(
    group: &[T],
    is_wanted: F,
) -> impl Iterator<Item = usize> + use<T, F> {
    let mut flags = [0u8; GROUP];
    for (flag, &item) in flags.iter_mut().zip(group) {
        *flag = u8::from(is_wanted(item));
    }
    // The product gathers the low bits of eight bytes in its top byte.
    let gather =
        |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    let mut bits =
        flags.as_chunks().0.iter().rev().fold(0, |bits, eight| bits << 8 | gather(eight));
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(place)
    })
}

/// Keeps the items for which `is_kept`, given each one's place, says so.
#[inline(always)]
pub(super) fn compact<T: Copy>(items: &mut Vec<T>, mut is_kept: impl FnMut(usize, T) -> bool) {
    let mut kept = 0;
    for place in 0..items.len() {
        let item = items[place];
        items[kept] = item;
        kept += usize::from(is_kept(place, item));
    }
    items.truncate(kept);
}

/// Two ascending lists of matches as one. A document in both gets the score that `both` gives.
pub(super) fn merge(
    left: Vec<Match>,
    right: Vec<Match>,
    both: impl Fn(f64, f64) -> f64,
) -> Vec<Match> {
    if left.is_empty() || right.is_empty() {
        return if left.is_empty() { right } else { left };
    }
    let mut merged = Vec::with_capacity(left.len() + right.len());
    let mut left = &left[..];
    let mut right = &right[..];
    while let (Some(&a), Some(&b)) = (left.first(), right.first()) {
        let mut least = std::hint::select_unpredictable(a.document <= b.document, a, b);
        if a.document == b.document {
            least.score = both(a.score, b.score);
        }
        merged.push(least);
        left = &left[usize::from(a.document <= b.document)..];
        right = &right[usize::from(b.document <= a.document)..];
    }
    merged.extend_from_slice(left);
    merged.extend_from_slice(right);
    merged
}
