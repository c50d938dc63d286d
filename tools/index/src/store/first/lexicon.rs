//! From a term, or a prefix, to term numbers: a burst trie kept in a map, which has no key order.
//!
//! A node's key is the prefix that all terms below it share. A *leaf* lists the rest of each term
//! in order: how many bytes it shares with the one before, how many follow, those bytes, and its
//! number. A *branch* holds the number of the term that equals its key (0 for none), and then the
//! next byte of each child's key.

use std::ops::ControlFlow;

use sheafdb::{Map, Transaction};

use super::BAD_LEXICON;
use crate::Result;
use crate::limits::WORD_BYTES;
use crate::store::{TermNumber, varint};

const LEAF: u8 = 0;
const BRANCH: u8 = 1;

/// In a branch, says that its key is not a term.
const NO_TERM: TermNumber = 0;

enum Node<'a> {
    Leaf(&'a [u8]),
    Branch { own: TermNumber, children: &'a [u8] },
}

impl<'a> Node<'a> {
    fn parse(bytes: &'a [u8]) -> Result<Self> {
        match bytes.split_first() {
            None => Ok(Self::Leaf(&[])),
            Some((&LEAF, entries)) => Ok(Self::Leaf(entries)),
            Some((&BRANCH, mut children)) => {
                let own = varint::take(&mut children).ok_or(BAD_LEXICON)?;
                Ok(Self::Branch { own, children })
            }
            Some(_) => Err(BAD_LEXICON),
        }
    }
}

/// Calls `visit` with each whole term of a leaf and its number, until it breaks.
fn scan_leaf(
    key: &[u8],
    mut entries: &[u8],
    mut visit: impl FnMut(&[u8], TermNumber) -> ControlFlow<()>,
) -> Result<()> {
    let mut term = Vec::with_capacity(WORD_BYTES);
    term.extend_from_slice(key);
    while let [shared, length, rest @ ..] = entries {
        entries = rest;
        term.truncate(key.len() + usize::from(*shared));
        term.extend_from_slice(entries.split_off(..usize::from(*length)).ok_or(BAD_LEXICON)?);
        if visit(&term, varint::take(&mut entries).ok_or(BAD_LEXICON)?).is_break() {
            break;
        }
    }
    Ok(())
}

/// The number of `term`.
pub(super) fn find<T: Transaction>(
    table: &Map<'_, &[u8], &[u8], T>,
    term: &str,
) -> Result<Option<TermNumber>> {
    let term = term.as_bytes();
    let mut found = NO_TERM;
    for depth in 0..=term.len() {
        match Node::parse(&table.get(&term[..depth])?.unwrap_or_default())? {
            Node::Branch { own, .. } if depth == term.len() => found = own,
            Node::Branch { .. } => {}
            Node::Leaf(entries) => {
                scan_leaf(&term[..depth], entries, |listed, number| {
                    if listed < term {
                        return ControlFlow::Continue(());
                    }
                    found = if listed == term { number } else { NO_TERM };
                    ControlFlow::Break(())
                })?;
                break;
            }
        }
    }
    Ok((found != NO_TERM).then_some(found))
}

/// Every term that starts with `prefix`, with its number.
pub(super) fn starting_with<T: Transaction>(
    table: &Map<'_, &[u8], &[u8], T>,
    prefix: &str,
) -> Result<Vec<(String, TermNumber)>> {
    let prefix = prefix.as_bytes();
    let mut terms = Vec::new();
    let mut collect = |term: &[u8], number| {
        if number != NO_TERM && term.starts_with(prefix) {
            terms.push((String::from_utf8_lossy(term).into_owned(), number));
        }
        ControlFlow::Continue(())
    };
    let mut keys = vec![Vec::new()];
    while let Some(key) = keys.pop() {
        match Node::parse(&table.get(&key)?.unwrap_or_default())? {
            Node::Leaf(entries) => scan_leaf(&key, entries, &mut collect)?,
            Node::Branch { own, children } => {
                let _ = collect(&key, own);
                let next = prefix.get(key.len()).map_or(children, std::slice::from_ref);
                keys.extend(next.iter().map(|&byte| [&key[..], &[byte]].concat()));
            }
        }
    }
    Ok(terms)
}
