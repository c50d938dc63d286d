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

/// How the entries start of the terms that start with `text`.
fn start_of(text: &str) -> Cow<'_, [u8]> {
    match text.contains(NAME_END) {
        true => [&[KEYWORD_START], text.as_bytes()].concat().into(),
        false => text.as_bytes().into(),
    }
}

fn entry(term: &str, number: TermNumber) -> Vec<u8> {
    let mut entry = Vec::with_capacity(term.len() + 2 + varint::MOST_BYTES);
    entry.extend_from_slice(&start_of(term));
    entry.push(TERM_END);
    varint::push(&mut entry, number);
    entry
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
    while let Some(entry) = entries.next() {
        let entry = entry?;
        let (term, number) = parse(&entry).ok_or(bad::LEXICON)?;
        match walk.visit(term) {
            Step::Take => terms.push((term.to_owned(), number)),
            Step::Pass => {}
            Step::SkipTo(next) => entries.seek(next.as_bytes())?,
            Step::End => break,
        }
    }
    Ok(terms)
}

pub(crate) fn add(
    table: &mut MultimapMut<'_, u8, &[u8]>,
    terms: Vec<(&str, TermNumber)>,
) -> Result<()> {
    // In order, they fill the table's blocks completely.
    let (mut keywords, mut terms): (Vec<_>, Vec<_>) =
        terms.into_iter().partition(|(term, _)| term.contains(NAME_END));
    terms.sort_unstable();
    keywords.sort_unstable();
    terms.append(&mut keywords);
    for some in terms.chunks(1 << 14) {
        let entries: Vec<_> = some.iter().map(|&(term, number)| entry(term, number)).collect();
        table.extend(entries.iter().map(|entry| (ONLY_KEY, &entry[..])))?;
    }
    Ok(())
}

pub(crate) fn remove(
    table: &mut MultimapMut<'_, u8, &[u8]>,
    term: &str,
    number: TermNumber,
) -> Result<()> {
    table.remove(ONLY_KEY, &entry(term, number))?;
    Ok(())
}
