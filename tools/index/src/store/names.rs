//! From a term's number to the term. A block holds consecutive terms, each followed by a space.

use sheafdb::MapMut;

use super::{TermNumber, bad};
use crate::Result;

const BLOCK_TERMS: u32 = 16;

pub(crate) fn get(table: &MapMut<'_, u32, &str>, number: TermNumber) -> Result<Box<str>> {
    let block = table.get(number / BLOCK_TERMS)?.unwrap_or_default();
    let term = block.split(' ').nth((number % BLOCK_TERMS) as usize);
    term.filter(|term| !term.is_empty()).map(Box::from).ok_or(bad::NAMES)
}

/// Gives numbers their terms. The empty term marks a number that is not in use.
pub(crate) fn set(
    table: &mut MapMut<'_, u32, &str>,
    terms: &mut [(TermNumber, &str)],
) -> Result<()> {
    terms.sort_unstable_by_key(|&(number, _)| number);
    let mut new_block = String::new();
    for changes in terms.chunk_by(|a, b| a.0 / BLOCK_TERMS == b.0 / BLOCK_TERMS) {
        let index = changes[0].0 / BLOCK_TERMS;
        let old_block = table.get(index)?.unwrap_or_default().into_owned();
        let mut old_terms = old_block.split(' ');
        let mut slots = [(); BLOCK_TERMS as usize].map(|()| old_terms.next().unwrap_or(""));
        for &(number, term) in changes {
            slots[(number % BLOCK_TERMS) as usize] = term;
        }
        new_block.clear();
        new_block.extend(slots.into_iter().flat_map(|term| [term, " "]));
        if new_block.len() == slots.len() {
            table.remove(index)?;
        } else {
            table.insert(index, &new_block)?;
        }
    }
    Ok(())
}
