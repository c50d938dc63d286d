//! Dropping the postings that cannot score enough, without scoring them.

use super::bm25::Weight;
use super::shard::Shard;
use crate::Result;
use crate::store::posting::{self, HIGH_COUNT, Packed};

const GROUP_POSTINGS: usize = 64;

pub(super) struct Sieve {
    least_count: u32,
    /// For each rough count, a length beyond which no document scores enough. None if all do.
    longest: Option<[u32; HIGH_COUNT as usize + 1]>,
}

impl Sieve {
    pub fn new(weight: Weight, needed: f64) -> Self {
        if needed <= 0.0 {
            return Self { least_count: 0, longest: None };
        }
        let longest_with = weight.longest(needed);
        let mut longest = std::array::from_fn(|count| longest_with(count as u32));
        longest[HIGH_COUNT as usize] = u32::MAX;
        // A document is at least as long as any of its counts.
        let least_count = (1..HIGH_COUNT).find(|&count| longest[count as usize] >= count);
        Self { least_count: least_count.unwrap_or(HIGH_COUNT), longest: Some(longest) }
    }

    /// Appends the postings that may score enough.
    pub fn sift(&self, shard: &Shard, postings: &[Packed], kept: &mut Vec<Packed>) -> Result<()> {
        let Some(longest) = &self.longest else {
            kept.extend_from_slice(postings);
            return Ok(());
        };
        let start = kept.len();
        if self.least_count <= 1 {
            kept.extend_from_slice(postings);
        } else {
            for group in postings.chunks(GROUP_POSTINGS) {
                let mut wanted = self.with_enough_count(group);
                while wanted != 0 {
                    kept.push(group[wanted.trailing_zeros() as usize]);
                    wanted &= wanted - 1;
                }
            }
        }
        let mut end = start;
        for place in start..kept.len() {
            let packed = kept[place];
            let (document, count) = posting::unpack(packed);
            kept[end] = packed;
            end += usize::from(shard.length(document)? <= longest[count as usize]);
        }
        kept.truncate(end);
        Ok(())
    }

    /// A bit for each posting of a group.
    #[inline(always)]
    fn with_enough_count(&self, group: &[Packed]) -> u64 {
        let mut flags = [0u8; GROUP_POSTINGS];
        for (flag, &packed) in flags.iter_mut().zip(group) {
            *flag = u8::from(posting::unpack(packed).1 as u8 >= self.least_count as u8);
        }
        // The product gathers the low bits of eight bytes in its top byte.
        let gather =
            |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        flags.as_chunks().0.iter().rev().fold(0, |bits, eight| bits << 8 | gather(eight))
    }
}
