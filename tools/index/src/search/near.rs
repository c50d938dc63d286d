//! Finding a phrase's words near each other.
//!
//! A word's *shift* is its place in the text less its place in the phrase. The words are near if each
//! has a place of its own, no break lies between them, and their shifts differ by the slop at most.

use std::cell::RefCell;

use crate::store::TermNumber;
use crate::store::sequence::{self, BREAK, FIELD_END, STOP_WORD};

pub(super) struct Near<'a> {
    /// The terms of the phrase in order, each once.
    terms: Vec<TermNumber>,
    last_terms: Option<&'a [TermNumber]>,
    words: Vec<Word>,
    slop: i64,
    /// For each term, and then for the last terms together, their places in the current text.
    places: RefCell<Vec<Vec<i64>>>,
}

struct Word {
    place: i64,
    /// Which list of places is its term's.
    list: usize,
}

impl<'a> Near<'a> {
    /// The terms of `head`, and then any of the sorted `last_terms`. A stop word only leaves a gap.
    pub fn new(head: &[TermNumber], last_terms: Option<&'a [TermNumber]>, slop: u32) -> Self {
        let mut terms = head.to_vec();
        terms.retain(|&term| term != STOP_WORD);
        terms.sort_unstable();
        terms.dedup();
        let word = |(place, term)| Some(Word { place, list: terms.binary_search(term).ok()? });
        let mut words: Vec<_> = (0..).zip(head).filter_map(word).collect();
        words.extend(last_terms.map(|_| Word { place: head.len() as i64, list: terms.len() }));
        let places = RefCell::new(vec![Vec::new(); terms.len() + 1]);
        Self { terms, last_terms, words, slop: slop.into(), places }
    }

    pub fn occurs_in(&self, sequence: &[u8]) -> bool {
        let mut places = self.places.borrow_mut();
        places.iter_mut().for_each(Vec::clear);
        for (place, number) in (0..).zip(sequence::numbers(sequence)) {
            if number == BREAK || number == FIELD_END {
                if self.fits(&places) {
                    return true;
                }
                places.iter_mut().for_each(Vec::clear);
            }
            if let Ok(list) = self.terms.binary_search(&number) {
                places[list].push(place);
            }
            if self.last_terms.is_some_and(|terms| terms.binary_search(&number).is_ok()) {
                places[self.terms.len()].push(place);
            }
        }
        self.fits(&places)
    }

    /// Each word in turn takes its first free place with at least the least shift. If that is too
    /// far, the least shift rises to suit it, and all start again.
    fn fits(&self, places: &[Vec<i64>]) -> bool {
        let mut least_shift = i64::MIN;
        let mut taken = Vec::new();
        while let Some(word) = self.words.get(taken.len()) {
            let own = &places[word.list];
            let later = &own[own.partition_point(|place| place - word.place < least_shift)..];
            let Some(&place) = later.iter().find(|place| !taken.contains(*place)) else {
                return false;
            };
            taken.push(place);
            if place - word.place - self.slop > least_shift {
                least_shift = place - word.place - self.slop;
                taken.clear();
            }
        }
        true
    }
}
