//! Unpacking and comparing lists of numbers: with AVX2 or NEON where the processor has it, else in loops.

cfg_select! {
    target_arch = "x86_64" => {
        mod avx2;
        mod plan;
        use avx2 as vectors;
        #[inline(always)]
        fn has_vectors() -> bool {
            is_x86_feature_detected!("avx2")
        }
    }
    all(target_arch = "aarch64", target_endian = "little") => {
        mod neon;
        mod plan;
        use neon as vectors;
        #[inline(always)]
        fn has_vectors() -> bool {
            std::arch::is_aarch64_feature_detected!("neon")
        }
    }
    _ => {}
}

use std::ops::Range;

/// The most bits that one load of eight bytes gives from any bit on.
pub(crate) const MAX_UNALIGNED_WIDTH: usize = 57;

/// The eight bytes from `at`, of which those past the end are zero.
#[inline(always)]
pub(crate) fn word_at(bytes: &[u8], at: usize) -> u64 {
    match (bytes.get(at..at + 8), bytes.last_chunk()) {
        (Some(word), _) => crate::bytes::get_u64(word, 0),
        (None, Some(&last)) => {
            u64::from_le_bytes(last).unbounded_shr(8 * (at + 8 - bytes.len()) as u32)
        }
        (None, None) => bytes.iter().skip(at).rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

/// Appends `origin` plus each of the numbers at `positions`, in eight bytes. They lie in `packed` side
/// by side, in `width` bits each: 64, or at most [`MAX_UNALIGNED_WIDTH`].
#[inline(always)]
pub(crate) fn unpack(
    packed: &[u8],
    width: usize,
    origin: u64,
    positions: Range<usize>,
    out: &mut Vec<u8>,
) {
    #[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
    if positions.len() >= 8 && has_vectors() {
        // SAFETY: the processor has just been asked.
        return unsafe { vectors::unpack(packed, width, origin, positions, out) };
    }
    unpack_singly(packed, width, origin, positions, out);
}

#[inline(always)]
fn unpack_singly(
    packed: &[u8],
    width: usize,
    origin: u64,
    positions: Range<usize>,
    out: &mut Vec<u8>,
) {
    let mask = !u64::MAX.unbounded_shl(width as u32);
    out.reserve(8 * positions.len());
    for bit in positions.map(|position| position * width) {
        let number = origin.wrapping_add(word_at(packed, bit / 8) >> (bit % 8) & mask);
        out.extend_from_slice(&number.to_le_bytes());
    }
}

/// Sets the mark of each number in `left` that is in `right`. Both ascend.
#[inline]
pub(crate) fn mark_common(left: &[[u8; 8]], right: &[[u8; 8]], marks: &mut [bool]) {
    #[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
    if has_vectors() {
        // SAFETY: the processor has just been asked.
        return unsafe { vectors::mark_common(left, right, marks) };
    }
    mark_singly(left, right, marks);
}

#[inline(always)]
fn mark_singly(left: &[[u8; 8]], right: &[[u8; 8]], marks: &mut [bool]) {
    let mut in_left = 0;
    let mut in_right = 0;
    while let (Some(&first), Some(&second)) = (left.get(in_left), right.get(in_right)) {
        let first = u64::from_le_bytes(first);
        let second = u64::from_le_bytes(second);
        marks[in_left] |= first == second;
        in_left += usize::from(first <= second);
        in_right += usize::from(second <= first);
    }
}

/// Keeps the numbers whose mark is `wanted`, at the start of `words`, and says how many they are.
#[inline]
pub(crate) fn retain(words: &mut [[u8; 8]], marks: &[bool], wanted: bool) -> usize {
    #[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
    if has_vectors() {
        // SAFETY: the processor has just been asked.
        return unsafe { vectors::retain(words, marks, wanted) };
    }
    retain_singly(words, marks, wanted, (0, 0))
}

/// Goes on from `start`, with `len` numbers kept.
#[inline(always)]
fn retain_singly(
    words: &mut [[u8; 8]],
    marks: &[bool],
    wanted: bool,
    (start, mut len): (usize, usize),
) -> usize {
    // Moving every number spares a branch that cannot be predicted.
    for (index, &mark) in marks.iter().enumerate().skip(start) {
        words[len] = words[index];
        len += usize::from(mark == wanted);
    }
    len
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_and_portable_paths_agree() {
        let mut rng = fastrand::Rng::with_seed(1);
        for width in (0..=MAX_UNALIGNED_WIDTH).chain([64]).flat_map(|width| [width; 40]) {
            let count = rng.usize(1..100);
            let mut packed = vec![0; (count * width).div_ceil(8) + rng.usize(..3) * 9];
            rng.fill(&mut packed);
            let origin = rng.u64(..);
            let positions = rng.usize(..count)..count;
            let mut fast = vec![1];
            let mut plain = vec![1];
            unpack(&packed, width, origin, positions.clone(), &mut fast);
            unpack_singly(&packed, width, origin, positions, &mut plain);
            assert_eq!(fast, plain);

            let [left, right] = [(); 2].map(|()| {
                let chance = rng.u8(..);
                Vec::from_iter((0..90u64).filter(|_| rng.u8(..) < chance).map(u64::to_le_bytes))
            });
            let expected: Vec<_> = left.iter().map(|word| right.contains(word)).collect();
            for mark in [mark_common, mark_singly] {
                let mut marks = vec![false; left.len()];
                mark(&left, &right, &mut marks);
                assert_eq!(marks, expected);
            }
            let wanted = rng.bool();
            let mut kept = left.clone();
            let len = retain(&mut kept, &expected, wanted);
            assert!(
                kept[..len].iter().eq(left.iter().filter(|word| right.contains(word) == wanted))
            );
        }
    }
}
