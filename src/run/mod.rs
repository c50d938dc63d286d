//! A *run*: some sort forms in ascending order, packed. Reading never trusts its bytes, and gives
//! `None` for what cannot be a run.

mod numbers;
mod strings;
#[cfg(test)]
mod tests;

use std::ops::Range;

use numbers::Numbers;
use strings::Strings;
pub(crate) use strings::shared_len;

use crate::order::{Domain, Rank, SortForm, Unpacked};

/// Every run starts with its count, in the low bits of two bytes.
const COUNT_MASK: u16 = 0xfff;

#[derive(Clone, Copy)]
pub(crate) enum Run<'a> {
    Numbers(Numbers<'a>),
    Strings(Strings<'a>),
}

/// What adding or removing a value makes of a run.
pub(crate) enum Edit {
    Unchanged,
    Packed(Vec<u8>),
    /// It changes in a way that only packing it anew can do.
    Repack,
}

/// How many values a run with these bytes says that it has.
#[inline(always)]
pub(crate) fn count_of(bytes: &[u8]) -> usize {
    bytes.first_chunk().map_or(0, |&start| (u16::from_le_bytes(start) & COUNT_MASK).into())
}

/// The length of the run of these forms, of which there are some.
#[inline]
pub(crate) fn packed_len(forms: &Unpacked, range: Range<usize>) -> usize {
    match forms.domain() {
        Domain::Numbers => numbers::packed_len(&forms.words()[range]),
        Domain::Strings => strings::packed_len(forms, range),
    }
}

/// Appends the run of these forms. There are some, and they take less than 4 KiB or are at most 32.
pub(crate) fn pack(forms: &Unpacked, range: Range<usize>, out: &mut Vec<u8>) {
    match forms.domain() {
        Domain::Numbers => numbers::pack(&forms.words()[range], out),
        Domain::Strings => strings::pack(forms, range, out),
    }
}

/// The values of a run, if they are numbers that it holds in eight bytes each.
#[inline]
pub(crate) fn bare_words(domain: Domain, run: &[u8]) -> Option<&[u8]> {
    numbers::bare_words(run).filter(|_| domain == Domain::Numbers)
}

macro_rules! either {
    ($run:expr, $name:ident => $body:expr) => {
        match $run {
            Run::Numbers($name) => $body,
            Run::Strings($name) => $body,
        }
    };
}

impl<'a> Run<'a> {
    /// The run at the start of `bytes`. Bytes behind it only let whole words be loaded.
    #[inline(always)]
    pub fn parse(domain: Domain, bytes: &'a [u8]) -> Option<Self> {
        match domain {
            Domain::Numbers => Numbers::parse(bytes).map(Self::Numbers),
            Domain::Strings => Strings::parse(bytes).map(Self::Strings),
        }
    }

    /// The run with these [`bare_words`], of which there are one to three.
    #[inline(always)]
    pub fn of_words(words: &'a [u8]) -> Option<Self> {
        Numbers::of_words(words).map(Self::Numbers)
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        either!(self, run => run.count)
    }

    /// Its length in bytes.
    pub fn size(&self) -> usize {
        either!(self, run => run.size())
    }

    #[inline(always)]
    pub fn rank(&self, form: SortForm<'_>) -> Option<Rank> {
        match (self, form) {
            (Self::Numbers(run), SortForm::Number(number)) => Some(run.rank(number)),
            (Self::Strings(run), SortForm::String(string)) => run.rank(string),
            _ => None,
        }
    }

    /// Appends the values at these positions.
    #[inline(always)]
    pub fn unpack(&self, positions: Range<usize>, out: &mut Unpacked) -> Option<()> {
        if positions.end > self.count() {
            return None;
        }
        either!(self, run => run.unpack(positions, out))
    }

    /// Sets the mark of each of the ascending forms in `range` that the run has.
    #[inline]
    pub fn mark(&self, forms: &Unpacked, range: Range<usize>, marks: &mut [bool]) -> Option<()> {
        match self {
            Self::Numbers(run) => {
                range.for_each(|index| marks[index] |= run.rank(forms.number(index)).is_found)
            }
            Self::Strings(run) => run.mark(forms, range, marks)?,
        }
        Some(())
    }

    /// For each form in `range`, appends the greatest value that is not above it. Stops at a form that
    /// has none, and says how many it has done.
    #[inline]
    pub fn floors(
        &self,
        forms: &Unpacked,
        range: Range<usize>,
        out: &mut Unpacked,
    ) -> Option<usize> {
        for (done, index) in range.clone().enumerate() {
            let Some(position) = self.rank(forms.get(index))?.floor() else { return Some(done) };
            let position = position as usize;
            match self {
                Self::Numbers(run) => out.push(SortForm::Number(run.get(position))),
                Self::Strings(run) => run.unpack(position..position + 1, out)?,
            }
        }
        Some(range.len())
    }

    #[inline]
    pub fn with(&self, form: SortForm<'_>) -> Option<Edit> {
        match (self, form) {
            (Self::Numbers(run), SortForm::Number(number)) => Some(run.with(number)),
            (Self::Strings(run), SortForm::String(string)) => run.with(string),
            _ => None,
        }
    }

    /// A run has a value, so removing its last needs packing anew.
    #[inline]
    pub fn without(&self, form: SortForm<'_>) -> Option<Edit> {
        match (self, form) {
            (Self::Numbers(run), SortForm::Number(number)) => Some(run.without(number)),
            (Self::Strings(run), SortForm::String(string)) => run.without(string),
            _ => None,
        }
    }
}
