//! Sort forms in memory.

use std::ops::Range;

/// What the sort forms of one type are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Numbers,
    Strings,
}

/// What a key or value is sorted by. Only those of one domain meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SortForm<'a> {
    Number(u64),
    String(&'a [u8]),
}

/// A list of sort forms, without an allocation for each.
#[derive(Clone, Debug, PartialEq)]
pub struct Unpacked {
    domain: Domain,
    /// The strings, or the numbers in eight little-endian bytes each: then a list of `u64` is
    /// handed out without a copy.
    bytes: Vec<u8>,
    /// Where each string ends.
    ends: Vec<u32>,
}

impl Unpacked {
    #[inline(always)]
    pub fn new(domain: Domain) -> Self {
        Self { domain, bytes: Vec::new(), ends: Vec::new() }
    }

    #[inline(always)]
    pub fn with_capacity(domain: Domain, len: usize) -> Self {
        let ends = if domain == Domain::Strings { Vec::with_capacity(len) } else { Vec::new() };
        Self { domain, bytes: Vec::with_capacity(8 * len), ends }
    }

    #[inline(always)]
    pub fn domain(&self) -> Domain {
        self.domain
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        match self.domain {
            Domain::Numbers => self.bytes.len() / 8,
            Domain::Strings => self.ends.len(),
        }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The memory that the forms take.
    pub fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&*self.ends)
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> SortForm<'_> {
        match self.domain {
            Domain::Numbers => SortForm::Number(self.number(index)),
            Domain::Strings => SortForm::String(self.string(index)),
        }
    }

    pub fn last(&self) -> Option<SortForm<'_>> {
        Some(self.get(self.len().checked_sub(1)?))
    }

    #[inline(always)]
    pub fn number(&self, index: usize) -> u64 {
        u64::from_le_bytes(self.words()[index])
    }

    #[inline(always)]
    pub fn string(&self, index: usize) -> &[u8] {
        &self.bytes[self.start(index)..self.ends[index] as usize]
    }

    #[inline(always)]
    fn start(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |previous| self.ends[previous] as usize)
    }

    /// The numbers, in little-endian bytes.
    #[inline(always)]
    pub fn words(&self) -> &[[u8; 8]] {
        self.bytes.as_chunks().0
    }

    /// For appending numbers, as [`Self::words`] has them.
    #[inline(always)]
    pub fn number_bytes(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }

    #[inline(always)]
    pub fn numbers(&self) -> impl Iterator<Item = u64> {
        self.words().iter().map(|&word| u64::from_le_bytes(word))
    }

    pub fn iter(&self) -> impl Iterator<Item = SortForm<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    #[inline(always)]
    pub fn push(&mut self, form: SortForm<'_>) {
        match form {
            SortForm::Number(number) => self.bytes.extend_from_slice(&number.to_le_bytes()),
            SortForm::String(string) => {
                self.bytes.extend_from_slice(string);
                self.ends.push(self.bytes.len() as u32);
            }
        }
    }

    #[inline]
    pub fn extend_from(&mut self, other: &Self, range: Range<usize>) {
        match self.domain {
            Domain::Numbers => self.bytes.extend_from_slice(other.words()[range].as_flattened()),
            Domain::Strings => range.for_each(|index| self.push(other.get(index))),
        }
    }

    /// The first index in `range` whose form is at least `bound`, or its end. The forms ascend.
    #[inline]
    pub fn first_from(&self, Range { mut start, mut end }: Range<usize>, bound: SortForm) -> usize {
        if let SortForm::Number(bound) = bound {
            let words = &self.words()[start..end];
            return start + words.partition_point(|&word| u64::from_le_bytes(word) < bound);
        }
        while start < end {
            let middle = start.midpoint(end);
            match self.get(middle) < bound {
                true => start = middle + 1,
                false => end = middle,
            }
        }
        start
    }

    /// Sorts the forms, and drops repeated ones. It is quick if they ascend already.
    pub fn sort(&mut self) {
        if self.domain == Domain::Numbers {
            if !self.numbers().is_sorted_by(|left, right| left < right) {
                let mut words = self.words().to_vec();
                words.sort_unstable_by_key(|&word| u64::from_le_bytes(word));
                words.dedup();
                self.bytes = words.into_flattened();
            }
        } else if !self.iter().is_sorted_by(|left, right| left < right) {
            let mut forms: Vec<_> = self.iter().collect();
            forms.sort_unstable();
            forms.dedup();
            let mut sorted = Self::with_capacity(self.domain, forms.len());
            forms.into_iter().for_each(|form| sorted.push(form));
            *self = sorted;
        }
    }

    /// The forms of both ranges, each of which ascends, in order and each once.
    pub fn merged(
        (left, mut lefts): (&Self, Range<usize>),
        (right, mut rights): (&Self, Range<usize>),
    ) -> Self {
        let mut merged = Self::with_capacity(left.domain, lefts.len() + rights.len());
        if !rights.is_empty() {
            // New values mostly come behind the old ones.
            let before = left.first_from(lefts.clone(), right.get(rights.start));
            merged.extend_from(left, lefts.start..before);
            lefts.start = before;
        }
        while !lefts.is_empty() && !rights.is_empty() {
            let first = left.get(lefts.start);
            let second = right.get(rights.start);
            merged.push(first.min(second));
            lefts.start += usize::from(first <= second);
            rights.start += usize::from(second <= first);
        }
        merged.extend_from(left, lefts);
        merged.extend_from(right, rights);
        merged
    }

    /// Keeps the forms whose mark is `wanted`.
    pub fn retain(&mut self, marks: &[bool], wanted: bool) {
        if self.domain == Domain::Numbers {
            let len = crate::simd::retain(self.bytes.as_chunks_mut().0, marks, wanted);
            return self.bytes.truncate(8 * len);
        }
        let mut kept = Self::new(self.domain);
        self.iter()
            .zip(marks)
            .filter(|(_, mark)| **mark == wanted)
            .for_each(|(form, _)| kept.push(form));
        *self = kept;
    }

    /// The bytes, and where each string ends.
    #[inline(always)]
    pub fn into_parts(self) -> (Vec<u8>, Vec<u32>) {
        (self.bytes, self.ends)
    }
}
