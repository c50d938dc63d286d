//! From a term, or a prefix, to term numbers: a burst trie kept in a map, which has no key order.
//!
//! A node's key is the prefix that all terms below it share. A *leaf* lists the rest of each term
//! in order: how many bytes it shares with the one before, how many follow, those bytes, and its
//! number. A leaf that outgrows [`LEAF_TERMS`] bursts into a *branch*, which holds the number of
//! the term that equals its key (0 for none) and then the next byte of each child's key.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use sheafdb::{Map, MapMut, Transaction};

use super::sequence::{Code, take_number};
use super::{TermNumber, bad};
use crate::Result;
use crate::limits::WORD_BYTES;

const LEAF: u8 = 0;
const BRANCH: u8 = 1;
const LEAF_TERMS: usize = 96;

/// In a [`Change`], removes the term; in a branch, says that its key is not a term.
pub(crate) const NO_TERM: TermNumber = 0;

/// A term, and the number to give it.
pub(crate) type Change<'a> = (&'a [u8], TermNumber);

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
                let own = take_number(&mut children).ok_or(bad::LEXICON)?;
                Ok(Self::Branch { own, children })
            }
            Some(_) => Err(bad::LEXICON),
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
        term.extend_from_slice(entries.split_off(..usize::from(*length)).ok_or(bad::LEXICON)?);
        if visit(&term, take_number(&mut entries).ok_or(bad::LEXICON)?).is_break() {
            break;
        }
    }
    Ok(())
}

/// The number of `term`.
pub(crate) fn find<T: Transaction>(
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
pub(crate) fn starting_with<T: Transaction>(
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

/// Adds and removes terms, each of which may be listed once.
pub(crate) fn update(table: &mut MapMut<'_, &[u8], &[u8]>, changes: &mut [Change]) -> Result<()> {
    if !changes.is_empty() {
        changes.sort_unstable_by_key(|&(term, _)| term);
        update_node(table, 0, changes)?;
    }
    Ok(())
}

/// Applies sorted changes that share their first `depth` bytes. Says whether the node remains.
fn update_node(
    table: &mut MapMut<'_, &[u8], &[u8]>,
    depth: usize,
    changes: &[Change],
) -> Result<bool> {
    let key = &changes[0].0[..depth];
    let old = table.get(key)?.unwrap_or_default().into_owned();
    let new = match Node::parse(&old)? {
        Node::Branch { own, children } => updated_branch(table, depth, own, children, changes)?,
        Node::Leaf(entries) => {
            let mut listed = Vec::new();
            scan_leaf(key, entries, |term, number| {
                listed.push((term.to_vec(), number));
                ControlFlow::Continue(())
            })?;
            let mut terms = changes.to_vec();
            terms.extend(listed.iter().map(|(term, number)| (&term[..], *number)));
            if !listed.is_empty() {
                // The sort is stable, so a change comes before the entry that it overrides.
                terms.sort_by_key(|&(term, _)| term);
                terms.dedup_by_key(|&mut (term, _)| term);
            }
            terms.retain(|&(_, number)| number != NO_TERM);
            if terms.len() > LEAF_TERMS {
                updated_branch(table, depth, NO_TERM, &[], &terms)?
            } else {
                leaf(depth, &terms)
            }
        }
    };
    match &new {
        Some(node) if *node == old => false,
        Some(node) => table.insert(key, node)?,
        None => table.remove(key)?,
    };
    Ok(new.is_some())
}

fn updated_branch(
    table: &mut MapMut<'_, &[u8], &[u8]>,
    depth: usize,
    mut own: TermNumber,
    children: &[u8],
    changes: &[Change],
) -> Result<Option<Vec<u8>>> {
    let mut remains: BTreeMap<u8, bool> = children.iter().map(|&byte| (byte, true)).collect();
    for group in changes.chunk_by(|a, b| a.0.get(depth) == b.0.get(depth)) {
        match group[0].0.get(depth) {
            Some(&byte) => drop(remains.insert(byte, update_node(table, depth + 1, group)?)),
            None => own = group[0].1,
        }
    }
    remains.retain(|_, remains| *remains);
    let mut node = [&[BRANCH], Code::of(own).as_bytes()].concat();
    node.extend(remains.keys());
    Ok((own != NO_TERM || !remains.is_empty()).then_some(node))
}

fn leaf(depth: usize, terms: &[Change]) -> Option<Vec<u8>> {
    let mut node = Vec::with_capacity(1 + 12 * terms.len());
    node.push(LEAF);
    let mut previous: &[u8] = &[];
    for &(term, number) in terms {
        let rest = &term[depth..];
        let shared = previous.iter().zip(rest).take_while(|(a, b)| a == b).count();
        node.extend([shared as u8, (rest.len() - shared) as u8]);
        node.extend_from_slice(&rest[shared..]);
        node.extend_from_slice(Code::of(number).as_bytes());
        previous = rest;
    }
    (!terms.is_empty()).then_some(node)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::LEXICON;

    #[test]
    fn behaves_like_an_ordered_map_and_ends_empty() -> Result<()> {
        let folder = tempfile::tempdir().unwrap();
        let database = sheafdb::Database::create(folder.path().join("db"))?;
        let transaction = database.begin_write()?;
        let mut table = transaction.open_map(LEXICON)?;
        let mut random = fastrand::Rng::with_seed(2);
        let word = |random: &mut fastrand::Rng| -> String {
            (0..random.usize(1..9)).map(|_| ['a', 'b', 'é'][random.usize(..3)]).collect()
        };
        let mut model = BTreeMap::new();
        for _ in 0..60 {
            let batch: BTreeMap<String, u32> = (0..random.usize(..300))
                .map(|_| (word(&mut random), random.u32(..3) * random.u32(1..1 << 30)))
                .collect();
            let mut changes: Vec<_> = batch.iter().map(|(t, &n)| (t.as_bytes(), n)).collect();
            update(&mut table, &mut changes)?;
            model.extend(batch);
            model.retain(|_, number| *number != NO_TERM);
            for _ in 0..30 {
                let probe = word(&mut random);
                assert_eq!(find(&table, &probe)?, model.get(&probe).copied());
                let mut found = starting_with(&table, &probe)?;
                found.sort();
                let expected = model.iter().filter(|(term, _)| term.starts_with(&probe));
                assert_eq!(found, expected.map(|(t, &n)| (t.clone(), n)).collect::<Vec<_>>());
            }
        }
        assert!(table.contains_key(b"aaa")?, "leaves burst at several depths");
        let mut removals: Vec<_> = model.keys().map(|term| (term.as_bytes(), NO_TERM)).collect();
        update(&mut table, &mut removals)?;
        assert!(table.is_empty());
        Ok(())
    }
}
