//! Dropping the postings that cannot score enough, without scoring them.

use super::bm25::Weight;
use super::join;
use super::list::List;
use crate::Result;
use crate::store::lengths::grade;
use crate::store::posting::{self, HIGH_COUNT, Packed};

pub(super) struct Sieve<'a> {
    least_count: u32,
    /// For each rough count, the grade of length beyond which no document scores enough.
    longest: [u8; HIGH_COUNT as usize + 1],
    /// Empty if lengths are not to be looked at.
    grades: &'a [u8],
}

impl<'a> Sieve<'a> {
    pub fn new(list: &List<'a>, weight: Weight, needed: f64) -> Result<Self> {
        if needed <= 0.0 {
            return Ok(Self { least_count: 0, longest: [u8::MAX; _], grades: &[] });
        }
        let longest_with = weight.longest(needed);
        let mut longest: [_; HIGH_COUNT as usize + 1] =
            std::array::from_fn(|count| longest_with(count as u32));
        longest[HIGH_COUNT as usize] = u32::MAX;
        // A document is at least as long as any of its counts.
        let least_count = (1..HIGH_COUNT).find(|&count| longest[count as usize] >= count);
        let least_count = least_count.unwrap_or(HIGH_COUNT);
        Ok(Self {
            least_count,
            longest: longest.map(grade),
            grades: list.grades()?.unwrap_or_default(),
        })
    }

    /// Appends the postings that may score enough.
    pub fn sift(&self, postings: &[Packed], kept: &mut Vec<Packed>) {
        let start = kept.len();
        if self.least_count <= 1 && self.grades.is_empty() {
            return kept.extend_from_slice(postings);
        }
        kept.resize(start + postings.len(), Packed::default());
        let (room, mut end) = (&mut kept[start..], 0);
        let mut offer = |packed| {
            let (document, count) = posting::unpack(packed);
            room[end] = packed;
            // A document without a grade stays. If it cannot exist, scoring it reports that.
            let grade = self.grades.get(document as usize).copied().unwrap_or(0);
            end += usize::from(grade <= self.longest[count as usize]);
        };
        if self.least_count <= 1 {
            postings.iter().for_each(|&packed| offer(packed));
        } else {
            let is_enough = |packed| posting::unpack(packed).1 as u8 >= self.least_count as u8;
            for group in postings.chunks(join::GROUP) {
                join::places_where(group, is_enough).for_each(|place| offer(group[place]));
            }
        }
        kept.truncate(start + end);
    }
}
