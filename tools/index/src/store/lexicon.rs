//! From a term, or a prefix, to term numbers.
//!
//! The lexicon is one sorted set, so neighbouring terms share their first bytes. An entry is a term,
//! a zero byte, which no term has, and the number in [LEB128](super::varint).

use sheafdb::{Multimap, MultimapMut, Transaction};

use super::{ONLY_KEY, TermNumber, bad, varint};
use crate::Result;

const TERM_END: u8 = 0;

fn entry(term: &str, number: TermNumber) -> Vec<u8> {
    let mut entry = Vec::with_capacity(term.len() + 1 + varint::MOST_BYTES);
    entry.extend_from_slice(term.as_bytes());
    entry.push(TERM_END);
    varint::push(&mut entry, number);
    entry
}

fn parse(entry: &[u8]) -> Option<(&str, TermNumber)> {
    let end = memchr::memchr(TERM_END, entry)?;
    Some((str::from_utf8(&entry[..end]).ok()?, varint::take(&mut &entry[end + 1..])?))
}

/// The number of `term`.
pub(crate) fn find<T: Transaction>(
    table: &Multimap<'_, u8, &[u8], T>,
    term: &str,
) -> Result<Option<TermNumber>> {
    // An entry comes right after its own term, and before those of longer terms.
    let position = table.rank(ONLY_KEY, term.as_bytes())?;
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
    for entry in table.range(ONLY_KEY, ..)?.with_prefix(prefix.as_bytes())? {
        let entry = entry?;
        let (term, number) = parse(&entry).ok_or(bad::LEXICON)?;
        terms.push((term.to_owned(), number));
    }
    Ok(terms)
}

pub(crate) fn add(
    table: &mut MultimapMut<'_, u8, &[u8]>,
    mut terms: Vec<(&str, TermNumber)>,
) -> Result<()> {
    // In order, they fill the table's blocks completely.
    terms.sort_unstable();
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
