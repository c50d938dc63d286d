//! Going through a table's keys in bytes, for all iterators over a whole table.

use std::hash::Hasher;

use siphasher::sip::SipHasher13;

use super::{Open, Sorted, Token, Values};
use crate::error::Result;
use crate::source::{Group, KeyAtHand};
use crate::storable::Storable;
use crate::transaction::{KeyCursor, Place, Snapshot, Transaction};

/// What an iterator's items stand for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unit {
    Key,
    Pair,
}

pub(super) struct Walk<'a, T: Transaction> {
    open: Open<'a, T>,
    /// None after the end.
    pub cursor: Option<Cursor<'a, T>>,
    unit: Unit,
    /// The items of the keys that are still to come or, unless it `is_exact`, at least as many.
    left: u64,
    is_exact: bool,
}

pub(super) enum Cursor<'a, T: Transaction> {
    Unsorted(T::Cursor),
    Sorted(Sorted<'a, &'static [u8], T>),
}

/// How many values the key that was listed last has, and how many of them are left.
#[derive(Clone, Copy, Default)]
pub(super) struct Started {
    pub values: u64,
    pub left: u64,
}

impl<'a, T: Transaction> Walk<'a, T> {
    pub fn new(open: &Open<'a, T>, unit: Unit) -> Self {
        let cursor = match open.sizes.key_order {
            Some(_) => open.sorted_keys().ok().map(Cursor::Sorted),
            None => Some(Cursor::Unsorted(T::Cursor::default())),
        };
        let (pairs, keys) = open.txn.counts(&open.table);
        let left = if unit == Unit::Pair { pairs } else { keys };
        Self { open: open.clone(), cursor, unit, left, is_exact: true }
    }

    /// The next key. The caller passes the walk's `unit`, as a constant.
    #[inline(always)]
    pub fn next(&mut self, unit: Unit, reads_values: bool) -> Option<Result<Group<'a, T::Scan>>> {
        let Open { txn, table, .. } = &self.open;
        let next = match self.cursor.as_mut()? {
            Cursor::Unsorted(cursor) => txn.next_key(table, cursor, reads_values).transpose(),
            Cursor::Sorted(keys) => keys.next().map(|key| {
                key.and_then(|key| self.open.scan_of_listed(&key).map(|scan| (key, scan)))
            }),
        };
        match &next {
            Some(Ok((_, scan))) => {
                let items = if unit == Unit::Pair { T::scan_len(scan) } else { 1 };
                self.left = self.left.saturating_sub(items);
            }
            _ => self.cursor = None,
        }
        next
    }

    /// The same for a walk over pairs, if that is as easy as [`KeyAtHand`] says.
    #[inline(always)]
    pub fn next_at_hand<V: Storable>(&mut self) -> Option<KeyAtHand<'a>> {
        let (Some(Cursor::Unsorted(cursor)), Some(8)) = (&mut self.cursor, V::WIDTH) else {
            return None;
        };
        let (key, values) = self.open.txn.next_key_at_hand(&self.open.table, cursor)?;
        self.left = self.left.saturating_sub(values.len() as u64);
        Some((key, values))
    }

    #[inline(always)]
    pub fn values<V: Storable>(&self, scan: T::Scan) -> Values<'a, V, T> {
        Values::new(self.open.txn, scan, self.open.chunk_width())
    }

    /// The size hint of an iterator that has `in_hand` more items beside those of the keys to come.
    pub fn size_hint(&self, in_hand: u64) -> (usize, Option<usize>) {
        let (least, most) = match &self.cursor {
            None => (0, 0),
            Some(Cursor::Sorted(keys)) if self.unit == Unit::Key => (keys.len(), keys.len()),
            Some(_) if self.is_exact => (self.left, self.left),
            Some(_) => (0, self.left),
        };
        let with_those_in_hand = |count: u64| count.saturating_add(in_hand) as usize;
        (with_those_in_hand(least), Some(with_those_in_hand(most)))
    }
}

impl<T: Snapshot> Walk<'_, T> {
    fn place(&self) -> Place {
        match &self.cursor {
            None => Place::default(),
            Some(Cursor::Unsorted(cursor)) => {
                self.open.txn.behind(&self.open.table).1.place_of(cursor)
            }
            Some(Cursor::Sorted(keys)) => {
                let left = keys.positions();
                Place { section: left.start.into(), taken: 0, end: left.end.into() }
            }
        }
    }

    /// Another walk over the same table, which lists only these sections.
    fn of_sections(&self, sections: std::ops::Range<u64>) -> Self {
        let mut walk = Self::new(&self.open, self.unit);
        match &mut walk.cursor {
            Some(Cursor::Sorted(keys)) => keys.narrow(sections.start as u32..sections.end as u32),
            cursor => *cursor = Some(Cursor::Unsorted(KeyCursor::within(sections))),
        }
        Self { left: self.left, is_exact: false, ..walk }
    }

    /// Keeps the first of so many parts, and returns the others.
    pub fn split_off(&mut self, parts: usize) -> Vec<Self> {
        assert!(parts > 0, "an iterator cannot be split into no parts");
        let Place { section, taken, end } = self.place();
        let start = end.min(section + u64::from(taken > 0));
        let bound =
            |part: usize| start + (u128::from(end - start) * part as u128 / parts as u128) as u64;
        let others =
            (1..parts).map(|part| self.of_sections(bound(part)..bound(part + 1))).collect();
        match &mut self.cursor {
            Some(Cursor::Sorted(keys)) => keys.narrow(0..bound(1) as u32),
            Some(Cursor::Unsorted(cursor)) => cursor.end_at(bound(1)),
            None => {}
        }
        self.is_exact &= parts == 1;
        others
    }

    /// Its signatures hold for one table of one commit, and for one unit.
    fn signer(&self) -> SipHasher13 {
        let Open { txn, table, name, .. } = &self.open;
        let mut hasher = txn.behind(table).0.commit_hasher();
        // Copies of a file can reach the same commit number by different changes.
        let (pairs, keys) = txn.counts(table);
        for number in [pairs, keys, self.unit as u64] {
            hasher.write(&number.to_le_bytes());
        }
        hasher.write(name.text().as_bytes());
        SipHasher13::new_with_keys(hasher.finish(), 0)
    }

    pub fn token(&self, started: Started) -> Token {
        let Place { mut section, mut taken, end } = self.place();
        let mut left = self.left;
        let mut passed = 0;
        if started.left > 0 {
            // The started key is listed again.
            match taken {
                0 => section -= 1,
                _ => taken -= 1,
            }
            left += started.values;
            passed = started.values - started.left;
        }
        Token::sign([section, taken, end, left, self.is_exact.into(), passed], &self.signer())
    }

    /// The walk that a token stands for, and how many values of its first key are to be passed over.
    pub fn resumed(&self, token: &Token) -> Result<(Self, u64)> {
        let [section, taken, end, left, is_exact, passed] = token.numbers(&self.signer())?;
        let mut walk = self.of_sections(section..end);
        for _ in 0..taken {
            if walk.next(self.unit, false).transpose()?.is_none() {
                break;
            }
        }
        Ok((Self { left, is_exact: is_exact != 0, ..walk }, passed))
    }
}
