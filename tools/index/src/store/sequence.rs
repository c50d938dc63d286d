//! A document's words in order, as term numbers in LEB128.
//!
//! The sequence tells which postings to remove with the document, and a phrase is a substring of it.

use memchr::memmem::Finder;

use super::TermNumber;

/// Stands for any stop word.
pub(crate) const STOP_WORD: TermNumber = 0;
/// Stands where no phrase may cross: between fields, and for a word that was too long.
pub(crate) const BREAK: TermNumber = 1;
pub(crate) const FIRST_TERM: TermNumber = 2;

const MORE: u8 = 0x80;

/// A number's encoding in the low bytes, and how many bytes that is in the top byte.
#[derive(Clone, Copy)]
pub(crate) struct Code([u8; 8]);

impl Code {
    pub fn of(mut number: u32) -> Self {
        let mut bytes = [0; 8];
        let mut length = 0;
        while number >= u32::from(MORE) {
            bytes[length] = number as u8 | MORE;
            number >>= 7;
            length += 1;
        }
        bytes[length] = number as u8;
        bytes[7] = length as u8 + 1;
        Self(bytes)
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0[..self.0[7].into()]
    }
}

/// Encodes a sequence in `buffer`, which is kept long between calls.
pub(crate) fn encode(codes: impl ExactSizeIterator<Item = Code>, buffer: &mut Vec<u8>) -> &[u8] {
    buffer.resize(buffer.len().max(codes.len() * 5 + 8), 0);
    let mut end = 0;
    for Code(bytes) in codes {
        // Copying all eight bytes avoids a branch on the length.
        buffer[end..end + 8].copy_from_slice(&bytes);
        end += usize::from(bytes[7]);
    }
    &buffer[..end]
}

/// Takes the first number off `bytes`.
pub(crate) fn take_number(bytes: &mut &[u8]) -> Option<u32> {
    let mut number = 0;
    for shift in [0, 7, 14, 21, 28] {
        let byte = *bytes.split_off_first()?;
        number |= u32::from(byte & !MORE) << shift;
        if byte < MORE {
            return Some(number);
        }
    }
    None
}

/// Each term of a sequence with how often it occurs, in order of number.
pub(crate) fn count_terms(mut sequence: &[u8]) -> Vec<(TermNumber, u32)> {
    let numbers = std::iter::from_fn(|| take_number(&mut sequence));
    let mut terms: Vec<_> = numbers.filter(|&number| number >= FIRST_TERM).collect();
    terms.sort_unstable();
    terms.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as u32)).collect()
}

/// A run of terms to look for in sequences.
pub(crate) struct Pattern(Finder<'static>);

impl Pattern {
    /// `terms` must not be empty.
    pub fn new(terms: &[TermNumber]) -> Self {
        let codes = terms.iter().map(|&term| Code::of(term));
        Self(Finder::new(encode(codes, &mut Vec::new())).into_owned())
    }

    /// For each occurrence, the rest of the sequence after it.
    pub fn occurrences<'a>(&'a self, sequence: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        let mut from = 0;
        std::iter::from_fn(move || {
            loop {
                let start = from + self.0.find(&sequence[from..])?;
                from = start + 1;
                // Otherwise the match begins inside a longer number.
                if start == 0 || sequence[start - 1] < MORE {
                    return Some(&sequence[start + self.0.needle().len()..]);
                }
            }
        })
    }
}
