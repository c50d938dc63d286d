//! Four numbers at a time, on x86-64.

use std::arch::x86_64::*;
use std::hint::{black_box, select_unpredictable};
use std::ops::Range;

use super::plan::{PLANS, choice};
use super::{mark_singly, retain_singly, unpack_singly};

/// A group's loads end within so many bytes of its start.
const GROUP_REACH: usize = 64;

#[inline]
#[target_feature(enable = "avx2")]
fn load<T: Copy, const N: usize>(items: &[T; N]) -> __m256i {
    const { assert!(size_of::<[T; N]>() == 32) };
    // SAFETY: the reference covers the 32 bytes read, and this load needs no alignment.
    unsafe { _mm256_loadu_si256(items.as_ptr().cast()) }
}

#[target_feature(enable = "avx2")]
pub(super) fn unpack(
    packed: &[u8],
    width: usize,
    origin: u64,
    Range { start, end }: Range<usize>,
    out: &mut Vec<u8>,
) {
    let aligned = start.next_multiple_of(8).min(end);
    unpack_singly(packed, width, origin, start..aligned, out);
    let plan = &PLANS[width];
    let bytes = plan.bytes.map(|half| load(&half));
    let shifts = plan.shifts.map(|half| load(&half));
    let mask = _mm256_set1_epi64x(!u64::MAX.unbounded_shl(width as u32) as i64);
    let origins = _mm256_set1_epi64x(origin as i64);
    let reach = plan.starts[3] + 16;
    let unpack_groups = |mut from: *const u8, mut to: *mut __m256i, groups: usize| {
        for _ in 0..groups {
            for half in 0..2 {
                let [low, high] =
                    [0, 1].map(|pair| from.wrapping_add(plan.starts[2 * half + pair]));
                // SAFETY: each caller has `reach` bytes from the start of each group, and room
                // for eight numbers of each.
                unsafe {
                    let loaded = _mm256_loadu2_m128i(high.cast(), low.cast());
                    let lanes = _mm256_shuffle_epi8(loaded, bytes[half]);
                    let numbers = _mm256_and_si256(_mm256_srlv_epi64(lanes, shifts[half]), mask);
                    _mm256_storeu_si256(to.add(half), _mm256_add_epi64(numbers, origins));
                }
            }
            from = from.wrapping_add(width);
            to = to.wrapping_add(2);
        }
    };

    let mut rest = &packed[aligned / 8 * width..];
    let mut groups = (end - aligned).div_ceil(8);
    out.reserve(64 * groups);
    let mut to = out.spare_capacity_mut().as_mut_ptr().cast::<__m256i>();
    let mut direct = groups;
    while direct > 0 && (direct - 1) * width + reach > rest.len() {
        direct -= 1;
    }
    unpack_groups(rest.as_ptr(), to, direct);
    to = to.wrapping_add(2 * direct);
    groups -= direct;
    if groups > 0 {
        // The last groups' loads would reach past the end.
        rest = &rest[direct * width..];
        let mut padded = [0; 2 * GROUP_REACH];
        padded[..rest.len()].copy_from_slice(rest);
        assert!((groups - 1) * width + reach <= padded.len());
        unpack_groups(padded.as_ptr(), to, groups);
    }
    // SAFETY: at least these bytes have just been written, within the capacity.
    unsafe { out.set_len(out.len() + 8 * (end - aligned)) };
}

/// For each choice among four numbers: the halves that go to the front, and how many numbers.
static CHOICES: [([u32; 8], usize); 16] = {
    let mut choices = [([0; 8], 0); 16];
    let mut step = 0;
    while step < 16 * 4 {
        let (halves, len) = &mut choices[step / 4];
        let number = step as u32 % 4;
        if (step / 4) >> number & 1 == 1 {
            halves[2 * *len] = 2 * number;
            halves[2 * *len + 1] = 2 * number + 1;
            *len += 1;
        }
        step += 1;
    }
    choices
};

#[target_feature(enable = "avx2")]
pub(super) fn retain(words: &mut [[u8; 8]], marks: &[bool], wanted: bool) -> usize {
    let groups = marks[..words.len()].as_chunks::<4>().0;
    let mut len = 0;
    let start = words.as_mut_ptr();
    for (index, marks) in groups.iter().enumerate() {
        let (halves, count) = &CHOICES[choice(*marks, wanted)];
        // SAFETY: `words` has this group of four, and `len` is not past its start.
        unsafe {
            let group = _mm256_loadu_si256(start.add(4 * index).cast());
            _mm256_storeu_si256(
                start.add(len).cast(),
                _mm256_permutevar8x32_epi32(group, load(halves)),
            );
        }
        len += count;
    }
    retain_singly(words, marks, wanted, (4 * groups.len(), len))
}

/// Compares eight numbers of each side with each other, and moves on where the last is less.
#[target_feature(enable = "avx2")]
pub(super) fn mark_common(left: &[[u8; 8]], right: &[[u8; 8]], marks: &mut [bool]) {
    let lefts = left.as_chunks::<8>().0;
    let rights = right.as_chunks::<8>().0;
    let mut in_left = 0;
    let mut in_right = 0;
    // The bits of the matches so far, for each eight of the left.
    let mut found = vec![0u8; lefts.len()];
    let mut bits = 0;
    // The same, unknown to the compiler, which would take the last number out of its vector.
    let lefts_again = &black_box(lefts)[..lefts.len()];
    while let (Some(first), Some(second)) = (lefts.get(in_left), rights.get(in_right)) {
        let halves = first.as_chunks::<4>().0;
        let low = load(&halves[0]);
        let high = load(&halves[1]);
        let mut in_low = _mm256_setzero_si256();
        let mut in_high = _mm256_setzero_si256();
        for &word in second {
            let other = _mm256_set1_epi64x(i64::from_le_bytes(word));
            // With `or`, the compiler would narrow each result first, at twice the cost.
            in_low = _mm256_add_epi64(in_low, _mm256_cmpeq_epi64(low, other));
            in_high = _mm256_add_epi64(in_high, _mm256_cmpeq_epi64(high, other));
        }
        bits |= _mm256_movemask_pd(_mm256_castsi256_pd(in_low))
            | _mm256_movemask_pd(_mm256_castsi256_pd(in_high)) << 4;
        found[in_left] = bits as u8;
        let first = u64::from_le_bytes(lefts_again[in_left][7]);
        let second = u64::from_le_bytes(second[7]);
        bits = select_unpredictable(first <= second, 0, bits);
        in_left += usize::from(first <= second);
        in_right += usize::from(second <= first);
    }
    for (marks, &bits) in marks.as_chunks_mut::<8>().0.iter_mut().zip(&found).take(in_left + 1) {
        // The product has bit `i` in the lowest place of byte `i`.
        let spread = (u64::from(bits & 0x7f) * 0x0002_0408_1020_4081) & 0x0101_0101_0101_0101;
        let spread = spread | u64::from(bits >> 7) << 56;
        let old = u64::from_le_bytes(marks.map(u8::from));
        // SAFETY: each byte is zero or one.
        *marks = unsafe { std::mem::transmute::<[u8; 8], [bool; 8]>((old | spread).to_le_bytes()) };
    }
    mark_singly(&left[8 * in_left..], &right[8 * in_right..], &mut marks[8 * in_left..]);
}
