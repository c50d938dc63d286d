//! Adding up each document's counts in several lists.

use super::join::{self, Candidate};
use super::list::List;
use crate::Result;
use crate::store::posting::{self, HIGH_COUNT, Packed, Posting};
use crate::store::{DocumentNumber, bad};

/// Going over so many documents costs about as much as sorting one posting, and merging it.
const DOCUMENTS_PER_POSTING: u64 = 64;

/// One posting for each document in any of the `lists` or the `loose` postings, and then those with
/// high counts. Both are in order.
pub(super) fn sum(
    mut lists: Vec<List>,
    loose: &[Posting],
    document_numbers: usize,
) -> Result<(Vec<Packed>, Vec<Posting>)> {
    let mut excess = Excess::default();
    excess.note_high(loose);
    lists.retain(|list| list.len() > 0);
    for list in &lists {
        excess.note_high(list.high()?);
    }
    lists.sort_unstable_by_key(List::len);
    let loose: Vec<_> = loose.iter().map(|each| each.packed().to_le_bytes()).collect();
    let shorter = lists.iter().rev().skip(1).map(List::len).sum::<u64>() + loose.len() as u64;
    let postings = if shorter * DOCUMENTS_PER_POSTING < document_numbers as u64 {
        merge_into_longest(&lists, loose, &mut excess)?
    } else {
        sum_by_document(&lists, &loose, document_numbers, &mut excess)?
    };
    Ok((postings, excess.into_high()))
}

/// What rough counts leave out: one or more amounts for each document whose count is high.
#[derive(Default)]
struct Excess(Vec<Posting>);

impl Excess {
    fn note_high(&mut self, postings: &[Posting]) {
        let high = postings.iter().filter(|each| each.is_high());
        self.0.extend(high.map(|each| Posting::new(each.document(), each.count() - HIGH_COUNT)));
    }

    /// The rough sum of two rough counts.
    #[inline(always)]
    fn add(&mut self, document: DocumentNumber, left: u32, right: u32) -> u32 {
        if let Some(amount) = (left + right).checked_sub(HIGH_COUNT) {
            self.0.push(Posting::new(document, amount));
        }
        (left + right).min(HIGH_COUNT)
    }

    /// Appends a posting, or adds it to the last one if that has the same document.
    #[inline]
    fn append(&mut self, postings: &mut Vec<Packed>, new: Packed) {
        let (document, count) = posting::unpack(new);
        match postings.last_mut() {
            Some(last) if last.document() == document => {
                let sum = self.add(document, posting::unpack(*last).1, count);
                *last = posting::pack(document, sum).to_le_bytes();
            }
            _ => postings.push(new),
        }
    }

    fn into_high(mut self) -> Vec<Posting> {
        self.0.sort_unstable();
        let sum = |same: &[Posting]| {
            let count = same.iter().fold(HIGH_COUNT, |sum, each| each.count().saturating_add(sum));
            Posting::new(same[0].document(), count)
        };
        self.0.chunk_by(|a, b| a.document() == b.document()).map(sum).collect()
    }
}

/// The longest of the lists, which is the last, is copied in whole pieces.
fn merge_into_longest(
    lists: &[List],
    mut others: Vec<Packed>,
    excess: &mut Excess,
) -> Result<Vec<Packed>> {
    for list in lists.iter().rev().skip(1) {
        list.scan(|chunk| {
            others.extend_from_slice(chunk);
            Ok(())
        })?;
    }
    // The stable sort merges the lists as they are.
    others.sort_by_key(|&packed| u32::from_le_bytes(packed));
    let mut merged = Vec::with_capacity(others.len() + lists.last().map_or(0, List::len) as usize);
    let mut others = others.into_iter().peekable();
    if let Some(longest) = lists.last() {
        longest.scan(|mut chunk| {
            let last = chunk.last().map(|each| each.document());
            while let Some(other) = others.next_if(|each| Some(each.document()) <= last) {
                let (before, rest) = chunk.split_at(join::gallop(chunk, other.document() + 1));
                merged.extend_from_slice(before);
                excess.append(&mut merged, other);
                chunk = rest;
            }
            merged.extend_from_slice(chunk);
            Ok(())
        })?;
    }
    others.for_each(|other| excess.append(&mut merged, other));
    Ok(merged)
}

fn sum_by_document(
    lists: &[List],
    loose: &[Packed],
    document_numbers: usize,
    excess: &mut Excess,
) -> Result<Vec<Packed>> {
    let mut counts = vec![0u8; document_numbers];
    let mut add = |postings: &[Packed]| {
        for (document, count) in postings.iter().copied().map(posting::unpack) {
            let Some(sum) = counts.get_mut(document as usize) else { return Err(bad::POSTINGS) };
            *sum = excess.add(document, u32::from(*sum), count) as u8;
        }
        Ok(())
    };
    add(loose)?;
    lists.iter().try_for_each(|list| list.scan(&mut add))?;
    let most = lists.iter().map(List::len).sum::<u64>() as usize + loose.len();
    let mut postings = Vec::with_capacity(most.min(document_numbers));
    for (first, group) in (0..).step_by(join::GROUP).zip(counts.chunks(join::GROUP)) {
        for place in join::places_where(group, |count| count > 0) {
            postings.push(posting::pack(first + place as u32, group[place].into()).to_le_bytes());
        }
    }
    Ok(postings)
}
