//! Two numbers at a time, on AArch64.

use std::arch::aarch64::*;
use std::array::from_fn;
use std::ops::Range;

use super::plan::{PLANS, choice};
use super::{mark_singly, retain_singly, unpack_singly};

/// The first 16 bytes.
#[inline]
#[target_feature(enable = "neon")]
fn load(bytes: &[u8]) -> uint8x16_t {
    // SAFETY: the slice covers the 16 bytes read, and this load needs no alignment.
    unsafe { vld1q_u8(bytes[..16].as_ptr()) }
}

#[inline(always)]
fn bytes_of(vector: uint8x16_t) -> [u8; 16] {
    // SAFETY: both types are 16 bytes of any value.
    unsafe { std::mem::transmute(vector) }
}

#[target_feature(enable = "neon")]
pub(super) fn unpack(
    packed: &[u8],
    width: usize,
    origin: u64,
    Range { start, end }: Range<usize>,
    out: &mut Vec<u8>,
) {
    let mut next = start.next_multiple_of(8).min(end);
    out.reserve(8 * (end - start));
    unpack_singly(packed, width, origin, start..next, out);
    let plan = &PLANS[width];
    let picks: [_; 4] = from_fn(|pair| load(&plan.bytes.as_flattened()[16 * pair..]));
    // NEON shifts to the right by a negative count.
    let shift = |number: usize| vdup_n_s64(-(plan.shifts.as_flattened()[number] as i64));
    let shifts: [_; 4] = from_fn(|pair| vcombine_s64(shift(2 * pair), shift(2 * pair + 1)));
    let mask = vdupq_n_u64(!u64::MAX.unbounded_shl(width as u32));
    let origins = vdupq_n_u64(origin);
    let reach = plan.starts[3] + 16;
    // The last groups' loads may reach past the end.
    while next + 8 <= end
        && let Some(group) = packed.get(next / 8 * width..next / 8 * width + reach)
    {
        let pairs: [_; 4] = from_fn(|pair| {
            let lanes = vqtbl1q_u8(load(&group[plan.starts[pair]..]), picks[pair]);
            let numbers = vandq_u64(vshlq_u64(vreinterpretq_u64_u8(lanes), shifts[pair]), mask);
            bytes_of(vreinterpretq_u8_u64(vaddq_u64(numbers, origins)))
        });
        out.extend_from_slice(pairs.as_flattened());
        next += 8;
    }
    unpack_singly(packed, width, origin, next..end, out);
}

/// For each choice among four numbers: the bytes that go to the front, and how many numbers.
static CHOICES: [([u8; 32], usize); 16] = {
    let mut choices = [([0; 32], 0); 16];
    let mut step = 0;
    while step < 16 * 32 {
        let (bytes, len) = &mut choices[step / 32];
        let byte = step % 32;
        if (step / 32) >> (byte / 8) & 1 == 1 {
            bytes[8 * *len + byte % 8] = byte as u8;
            *len += byte % 8 / 7;
        }
        step += 1;
    }
    choices
};

#[target_feature(enable = "neon")]
pub(super) fn retain(words: &mut [[u8; 8]], marks: &[bool], wanted: bool) -> usize {
    let groups = marks[..words.len()].as_chunks::<4>().0;
    let mut len = 0;
    for (index, &marks) in groups.iter().enumerate() {
        let (picks, count) = &CHOICES[choice(marks, wanted)];
        let group = words[4 * index..][..4].as_flattened();
        let group = uint8x16x2_t(load(group), load(&group[16..]));
        let kept = [0, 16].map(|at| bytes_of(vqtbl2q_u8(group, load(&picks[at..]))));
        words[len..][..4].as_flattened_mut().copy_from_slice(kept.as_flattened());
        len += count;
    }
    retain_singly(words, marks, wanted, (4 * groups.len(), len))
}

/// Compares four numbers of each side with each other, and moves on where the last is less.
#[target_feature(enable = "neon")]
pub(super) fn mark_common(left: &[[u8; 8]], right: &[[u8; 8]], marks: &mut [bool]) {
    let lefts = left.as_chunks::<4>().0;
    let rights = right.as_chunks::<4>().0;
    let mut in_left = 0;
    let mut in_right = 0;
    while let (Some(first), Some(second)) = (lefts.get(in_left), rights.get(in_right)) {
        let [low, high] = [0, 16].map(|at| {
            let pair = vreinterpretq_u64_u8(load(&first.as_flattened()[at..]));
            let equal = second.map(|word| vceqq_u64(pair, vdupq_n_u64(u64::from_le_bytes(word))));
            vmovn_u64(vorrq_u64(vorrq_u64(equal[0], equal[1]), vorrq_u64(equal[2], equal[3])))
        });
        // Sixteen equal bits for each number of the left.
        let found = vget_lane_u64::<0>(vreinterpret_u64_u16(vmovn_u32(vcombine_u32(low, high))));
        for (number, mark) in marks[4 * in_left..][..4].iter_mut().enumerate() {
            *mark |= found >> (16 * number) & 1 == 1;
        }
        let first = u64::from_le_bytes(first[3]);
        let second = u64::from_le_bytes(second[3]);
        in_left += usize::from(first <= second);
        in_right += usize::from(second <= first);
    }
    mark_singly(&left[4 * in_left..], &right[4 * in_right..], &mut marks[4 * in_left..]);
}
