//! What a block is to hold, and how that is cut into pieces if it is too much.

use std::ops::Range;

use super::array::{LARGE_BYTES, SMALL_BYTES};
use super::node::{self, Link};
use super::tree::RUN_AT;
use crate::order::{Domain, SortForm, Unpacked};
use crate::run;

/// Three strings of this length fit in a small block. A block with a longer one may be large.
const MAX_SHORT_BYTES: usize = 120;

/// Two blocks that share their contents are both above this afterwards.
const THIN_BYTES: usize = SMALL_BYTES * 2 / 5;
/// Blocks that share are left no fuller than this, so that they need not share again at once.
const ROOMY_BYTES: usize = SMALL_BYTES * 7 / 8;

/// What brought the change about. More of the same is likely to follow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// New greatest values: the pieces are filled from the first on.
    Append,
    /// New least values: the pieces are filled from the last on.
    Prepend,
    Insert,
    Remove,
}

/// A leaf's values, or a node's separators and links.
pub(super) struct Contents {
    pub level: usize,
    pub forms: Unpacked,
    pub links: Vec<Link>,
}

/// How full blocks may be.
#[derive(Clone, Copy)]
pub(super) struct Capacity {
    pub max_entries: usize,
}

impl Capacity {
    /// Whether a block of `size` bytes is so empty that it should share with a neighbour.
    pub fn is_thin(self, entries: usize, size: usize) -> bool {
        size < THIN_BYTES && entries < self.max_entries.div_ceil(2)
    }
}

impl Contents {
    pub fn new(level: usize, domain: Domain) -> Self {
        Self { level, forms: Unpacked::new(domain), links: Vec::new() }
    }

    pub fn leaf(forms: Unpacked) -> Self {
        Self { level: 0, forms, links: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.forms.len()
    }

    pub fn extend_from(&mut self, other: &Self, range: Range<usize>) {
        self.forms.extend_from(&other.forms, range.clone());
        self.links.extend_from_slice(other.links.get(range).unwrap_or_default());
    }

    /// The bytes that a block with these entries needs.
    pub fn size(&self, range: Range<usize>) -> usize {
        match self.level {
            0 => RUN_AT + run::packed_len(&self.forms, range),
            _ => node::packed_len(&self.forms, range),
        }
    }

    pub fn pack(&self, range: Range<usize>) -> Vec<u8> {
        if self.level > 0 {
            return node::pack(self.level, &self.forms, &self.links, range);
        }
        let mut bytes = Vec::with_capacity(SMALL_BYTES + 16);
        bytes.push(0);
        run::pack(&self.forms, range, &mut bytes);
        bytes
    }

    /// How many values there are in, or below, these entries.
    pub fn count(&self, range: Range<usize>) -> u32 {
        match self.level {
            0 => range.len() as u32,
            _ => self.links[range].iter().fold(0, |sum, link| sum.wrapping_add(link.count)),
        }
    }

    /// The separator for a piece that starts at `index`, which is not the first.
    pub fn separator(&self, index: usize) -> SortForm<'_> {
        match self.forms.get(index) {
            SortForm::String(string) if self.level == 0 => {
                let needed = run::shared_len(self.forms.string(index - 1), string) + 1;
                SortForm::String(&string[..needed.min(string.len())])
            }
            form => form,
        }
    }

    pub fn is_thin(&self, capacity: Capacity) -> bool {
        self.len() <= usize::from(self.level > 0)
            || capacity.is_thin(self.len(), self.size(0..self.len()))
    }

    pub fn fits(&self, range: Range<usize>, capacity: Capacity) -> bool {
        let is_long = |index| self.forms.string(index).len() > MAX_SHORT_BYTES;
        range.len() <= capacity.max_entries
            && match self.size(range.clone()) {
                ..=SMALL_BYTES => true,
                size => {
                    size <= LARGE_BYTES
                        && self.forms.domain() == Domain::Strings
                        && range.into_iter().any(is_long)
                }
            }
    }

    /// Pieces that each fit in a block. Any three entries do, so each of a node's gets at least two.
    pub fn cut(&self, cause: Cause, capacity: Capacity) -> Vec<Range<usize>> {
        let len = self.len();
        let mut pieces = Vec::new();
        let fits = |range: Range<usize>| range.len() == 1 || self.fits(range, capacity);
        let mirrored = |range: Range<usize>| len - range.end..len - range.start;
        let least = 1 + usize::from(self.level > 0);
        match cause {
            Cause::Append => fill(len, least, &fits, &mut pieces),
            Cause::Prepend => {
                fill(len, least, &|range| fits(mirrored(range)), &mut pieces);
                pieces = pieces.into_iter().rev().map(mirrored).collect();
            }
            _ if fits(0..len) => halve(0..len, &fits, &mut pieces),
            Cause::Insert | Cause::Remove => {
                let is_roomy = |range: Range<usize>| {
                    range.len() <= 3
                        || !(ROOMY_BYTES + 1..=SMALL_BYTES).contains(&self.size(range.clone()))
                            && fits(range)
                };
                fill(len, least, &is_roomy, &mut pieces);
                let count = std::mem::take(&mut pieces).len().min(len / least);
                for index in 0..count {
                    halve(index * len / count..(index + 1) * len / count, &fits, &mut pieces);
                }
            }
        }
        pieces
    }
}

type Fits<'a> = &'a dyn Fn(Range<usize>) -> bool;

fn halve(range: Range<usize>, fits: Fits, pieces: &mut Vec<Range<usize>>) {
    if fits(range.clone()) {
        return pieces.push(range);
    }
    let middle = range.start.midpoint(range.end);
    halve(range.start..middle, fits, pieces);
    halve(middle..range.end, fits, pieces);
}

/// Makes each piece as long as it can be, but leaves `least` entries for the last.
fn fill(len: usize, least: usize, fits: Fits, pieces: &mut Vec<Range<usize>>) {
    let mut start = 0;
    while start < len {
        // Doubling first keeps the search in proportion to the piece.
        let mut fitting = start + 1;
        let mut step = 32;
        while fitting < len && fits(start..len.min(fitting + step)) {
            fitting = len.min(fitting + step);
            step *= 2;
        }
        while step > 1 {
            step /= 2;
            if fitting + step < len && fits(start..fitting + step) {
                fitting += step;
            }
        }
        let end = if fitting < len { fitting.min(len - least).max(start + 1) } else { len };
        pieces.push(start..end);
        start = end;
    }
}
