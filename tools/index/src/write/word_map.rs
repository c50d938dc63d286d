//! Containers for many short strings.

use std::ops::Range;

use foldhash::HashMap;

/// A word of up to 16 bytes, padded with zeros. Words hold no zero bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ShortWord([u64; 2]);

impl ShortWord {
    #[inline]
    fn new(word: &str) -> Option<Self> {
        // A copy of varying length would have to reach the cache before it could be read back.
        let bytes = word.as_bytes();
        let number = |bytes: &[u8]| bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
        match bytes.split_first_chunk() {
            None => Some(Self([number(bytes), 0])),
            Some((first, rest)) => {
                (rest.len() <= 8).then(|| Self([u64::from_le_bytes(*first), number(rest)]))
            }
        }
    }

    /// The normal form of a span, if it is short, ASCII and not at the very end of the text.
    #[inline]
    pub fn from_ascii_span(text: &str, span: &Range<usize>) -> Option<Self> {
        const ONES: u128 = u128::MAX / 0xff;
        const MASKS: [u128; 17] = {
            let mut masks = [0; 17];
            let mut length = 1;
            while length < masks.len() {
                masks[length] = masks[length - 1] << 8 | 0xff;
                length += 1;
            }
            masks
        };
        let mask = MASKS.get(span.end - span.start)?;
        let bytes = text.as_bytes().get(span.start..)?.first_chunk()?;
        // Digits already have the bit that makes a letter lower case.
        let folded = (u128::from_le_bytes(*bytes) | (ONES * 0x20)) & mask;
        (folded & (ONES * 0x80) == 0).then(|| Self::from_bits(folded))
    }

    /// Two halves, because a `u128`'s alignment would make table entries a third larger.
    #[inline]
    fn from_bits(bits: u128) -> Self {
        Self([bits as u64, (bits >> 64) as u64])
    }
}

impl std::hash::Hash for ShortWord {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(self.0[0]);
        state.write_u64(self.0[1]);
    }
}

/// A map from words to numbers that keeps short words inside its table.
#[derive(Default)]
pub(super) struct WordMap {
    short: HashMap<ShortWord, u32>,
    long: HashMap<Box<str>, u32>,
}

impl WordMap {
    #[inline]
    pub fn get_short(&self, word: ShortWord) -> Option<u32> {
        self.short.get(&word).copied()
    }

    #[inline]
    pub fn get(&self, word: &str) -> Option<u32> {
        match ShortWord::new(word) {
            Some(short) => self.get_short(short),
            None => self.long.get(word).copied(),
        }
    }

    pub fn insert(&mut self, word: &str, number: u32) {
        match ShortWord::new(word) {
            Some(short) => self.short.insert(short, number),
            None => self.long.insert(word.into(), number),
        };
    }
}

/// A list of words in one allocation.
#[derive(Default)]
pub(super) struct WordList {
    text: String,
    ends: Vec<usize>,
}

impl WordList {
    pub fn push(&mut self, word: &str) {
        self.text.push_str(word);
        self.ends.push(self.text.len());
    }

    pub fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.text[start..self.ends[index]]
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The length of all the words together.
    pub fn bytes(&self) -> usize {
        self.text.len()
    }
}
