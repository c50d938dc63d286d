//! From a term, or a prefix, to term numbers.
//!
//! The lexicon is one sorted set, so neighbouring terms share their first bytes. An entry is a term,
//! a zero byte, which no term has, and the number in [LEB128](super::varint). The keys of keywords'
//! values are listed too, behind a byte that puts them after all words.

use std::borrow::Cow;

use sheafdb::{Multimap, MultimapMut, Transaction};

use super::{ONLY_KEY, TermNumber, bad, varint};
use crate::Result;
use crate::fuzzy::{Nearby, Step};
use crate::schema::NAME_END;

const TERM_END: u8 = 0;
/// No UTF-8 has it.
const KEYWORD_START: u8 = 0xff;
/// A seek takes longer than passing over so many entries.
const SEEK_ENTRIES: usize = 4;

/// How the entries start of the terms that start with `text`.
fn start_of(text: &str) -> Cow<'_, [u8]> {
    match text.bytes().any(|byte| char::from(byte) == NAME_END) {
        true => [&[KEYWORD_START], text.as_bytes()].concat().into(),
        false => text.as_bytes().into(),
    }
}

fn push_entry(bytes: &mut Vec<u8>, term: &str, number: TermNumber) {
    bytes.extend_from_slice(&start_of(term));
    bytes.push(TERM_END);
    varint::push(bytes, number);
}

fn parse(entry: &[u8]) -> Option<(&str, TermNumber)> {
    let entry = entry.strip_prefix(&[KEYWORD_START]).unwrap_or(entry);
    let end = memchr::memchr(TERM_END, entry)?;
    Some((str::from_utf8(&entry[..end]).ok()?, varint::take(&mut &entry[end + 1..])?))
}

/// The number of `term`.
pub(crate) fn find<T: Transaction>(
    table: &Multimap<'_, u8, &[u8], T>,
    term: &str,
) -> Result<Option<TermNumber>> {
    // An entry comes right after its own term, and before those of longer terms.
    let position = table.rank(ONLY_KEY, &start_of(term))?;
    let Some(entry) = table.nth(ONLY_KEY, position)? else { return Ok(None) };
    let (listed, number) = parse(&entry).ok_or(bad::LEXICON)?;
    Ok((listed == term).then_some(number))
}

/// Every term that starts with `prefix`, with its number.
pub(crate) fn starting_with<T: Transaction>(
    table: &Multimap<'_, u8, &[u8], T>,
    prefix: &str,
) -> Result<Vec<(String, TermNumber)>> {
    let mut terms = Vec::new();
    for entry in table.range(ONLY_KEY, ..)?.with_prefix(&start_of(prefix))? {
        let entry = entry?;
        let (term, number) = parse(&entry).ok_or(bad::LEXICON)?;
        terms.push((term.to_owned(), number));
    }
    Ok(terms)
}

/// Every term that is near a word, with its number.
pub(crate) fn near<T: Transaction>(
    table: &Multimap<'_, u8, &[u8], T>,
    word: &Nearby,
) -> Result<Vec<(String, TermNumber)>> {
    let mut entries = table.range(ONLY_KEY, ..&[KEYWORD_START][..])?;
    let mut walk = word.walk();
    let mut terms = Vec::new();
    let mut next = entries.next().transpose()?;
    while let Some(entry) = next {
        let (term, number) = parse(&entry).ok_or(bad::LEXICON)?;
        let step = walk.visit(term);
        next = entries.next().transpose()?;
        match step {
            Step::Take => terms.push((term.to_owned(), number)),
            Step::Pass => {}
            Step::SkipTo(target) => {
                let is_short = |entry: &Option<Cow<[u8]>>| {
                    entry.as_ref().is_some_and(|entry| entry.iter().lt(target.as_bytes()))
                };
                for _ in 0..SEEK_ENTRIES {
                    if is_short(&next) {
                        next = entries.next().transpose()?;
                    }
                }
                if is_short(&next) {
                    entries.seek(target.as_bytes())?;
                    next = entries.next().transpose()?;
                }
            }
            Step::End => break,
        }
    }
    Ok(terms)
}

pub(crate) fn add(
    table: &mut MultimapMut<'_, u8, &[u8]>,
    terms: Vec<(&str, TermNumber)>,
) -> Result<()> {
    let mut bytes = Vec::new();
    let mut entries = Vec::with_capacity(terms.len());
    for (term, number) in terms {
        let start = bytes.len();
        push_entry(&mut bytes, term, number);
        let head = bytes[start..].iter().chain(&[0; 8]).take(8);
        entries.push((head.fold(0, |head, &byte| head << 8 | u64::from(byte)), start..bytes.len()));
    }
    // In order, they fill the table's blocks completely. Their first bytes settle most comparisons.
    entries.sort_unstable_by(|(left_head, left), (right_head, right)| {
        left_head.cmp(right_head).then_with(|| bytes[left.clone()].cmp(&bytes[right.clone()]))
    });
    for some in entries.chunks(1 << 14) {
        table.extend(some.iter().map(|(_, place)| (ONLY_KEY, &bytes[place.clone()])))?;
    }
    Ok(())
}

pub(crate) fn remove(
    table: &mut MultimapMut<'_, u8, &[u8]>,
    term: &str,
    number: TermNumber,
) -> Result<()> {
    let mut entry = Vec::new();
    push_entry(&mut entry, term, number);
    table.remove(ONLY_KEY, &entry)?;
    Ok(())
}
