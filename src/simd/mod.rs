//! The few vector instructions that the tables use: SSE2 on x86-64, NEON on AArch64, and plain
//! loops elsewhere. Both sets belong to their architecture's baseline, so nothing is detected at
//! run time, other than in [`numbers`] and [`dispatch`].
#![allow(unsafe_code)]

mod dispatch;
mod numbers;

pub(crate) use dispatch::Recent;
pub(crate) use numbers::{MAX_UNALIGNED_WIDTH, mark_common, retain, unpack, word_at};

cfg_select! {
    all(target_arch = "x86_64", target_feature = "sse2", not(miri)) => { use sse2 as native; }
    all(target_arch = "aarch64", target_feature = "neon", target_endian = "little", not(miri)) => {
        use neon as native;
    }
    _ => { use portable as native; }
}

/// Returns a mask with bit `i` set where `bytes[i] == byte`. `N` is 16, 32, 48 or 64.
#[inline(always)]
pub(crate) fn match_bytes<const N: usize>(bytes: &[u8; N], byte: u8) -> u64 {
    const { assert!(N.is_multiple_of(16) && N <= 64) };
    let mut mask = 0;
    for (index, vector) in bytes.as_chunks::<16>().0.iter().enumerate() {
        mask |= u64::from(native::match_vector(vector, byte)) << (16 * index);
    }
    mask
}

/// Counts how many of the sixteen little-endian `u32` in `keys` are below `key`.
#[inline(always)]
pub(crate) fn rank(keys: &[u8; 64], key: u32) -> usize {
    native::rank(keys, key)
}

/// Hints that the cache line at `address` will be read soon. Any address is allowed.
#[inline(always)]
pub(crate) fn prefetch(address: *const u8) {
    native::prefetch(address);
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(miri)))]
mod sse2 {
    use std::arch::x86_64::*;

    #[inline(always)]
    fn load(vector: &[u8; 16]) -> __m128i {
        // SAFETY: the reference covers the 16 bytes read, and this load needs no alignment.
        unsafe { _mm_loadu_si128(vector.as_ptr().cast()) }
    }

    #[inline(always)]
    pub(super) fn match_vector(vector: &[u8; 16], byte: u8) -> u16 {
        // SAFETY: the module is compiled only with SSE2, and these instructions touch no memory.
        unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(load(vector), _mm_set1_epi8(byte as i8))) as u16 }
    }

    #[inline(always)]
    pub(super) fn rank(keys: &[u8; 64], key: u32) -> usize {
        let vectors = keys.as_chunks::<16>().0;
        // SAFETY: the module is compiled only with SSE2, and these instructions touch no memory.
        let mask = unsafe {
            // SSE2 compares signed numbers only; flipping the top bits gives the unsigned order.
            let top = _mm_set1_epi32(i32::MIN);
            let key = _mm_xor_si128(_mm_set1_epi32(key as i32), top);
            let below = |at: usize| _mm_cmplt_epi32(_mm_xor_si128(load(&vectors[at]), top), key);
            let first = _mm_packs_epi32(below(0), below(1));
            let second = _mm_packs_epi32(below(2), below(3));
            _mm_movemask_epi8(_mm_packs_epi16(first, second))
        };
        mask.count_ones() as usize
    }

    #[inline(always)]
    pub(super) fn prefetch(address: *const u8) {
        // SAFETY: a prefetch never faults and changes nothing that a program can observe.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }
}

#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little", not(miri)))]
mod neon {
    use std::arch::aarch64::*;

    #[inline(always)]
    fn load(vector: &[u8; 16]) -> uint8x16_t {
        // SAFETY: the reference covers the 16 bytes read, and this load needs no alignment.
        unsafe { vld1q_u8(vector.as_ptr()) }
    }

    #[inline(always)]
    pub(super) fn match_vector(vector: &[u8; 16], byte: u8) -> u16 {
        // NEON cannot gather one bit per byte, so each byte keeps its bit's weight and they add up.
        const WEIGHTS: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128];
        // SAFETY: the module is compiled only with NEON, and these instructions touch no memory.
        unsafe {
            let bits = vandq_u8(vceqq_u8(load(vector), vdupq_n_u8(byte)), load(&WEIGHTS));
            u16::from_le_bytes([vaddv_u8(vget_low_u8(bits)), vaddv_u8(vget_high_u8(bits))])
        }
    }

    #[inline(always)]
    pub(super) fn rank(keys: &[u8; 64], key: u32) -> usize {
        // SAFETY: the module is compiled only with NEON, and these instructions touch no memory.
        unsafe {
            let key = vdupq_n_u32(key);
            let mut counts = vdupq_n_u32(0);
            for vector in keys.as_chunks::<16>().0 {
                // A true comparison is all ones, so subtracting it counts one.
                counts = vsubq_u32(counts, vcltq_u32(vreinterpretq_u32_u8(load(vector)), key));
            }
            vaddvq_u32(counts) as usize
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(address: *const u8) {
        // SAFETY: a prefetch never faults and changes nothing that a program can observe.
        unsafe {
            std::arch::asm!(
                "prfm pldl1keep, [{address}]",
                address = in(reg) address,
                options(nostack, readonly, preserves_flags),
            );
        }
    }
}

// Always compiled, so that no platform's fallback goes unchecked.
#[allow(dead_code)]
mod portable {
    #[inline(always)]
    pub(super) fn match_vector(vector: &[u8; 16], byte: u8) -> u16 {
        let bits = vector.iter().enumerate();
        bits.fold(0, |mask, (at, &b)| mask | u16::from(b == byte) << at)
    }

    #[inline(always)]
    pub(super) fn rank(keys: &[u8; 64], key: u32) -> usize {
        let keys = keys.as_chunks::<4>().0.iter();
        keys.filter(|&&k| u32::from_le_bytes(k) < key).count()
    }

    #[inline(always)]
    pub(super) fn prefetch(_address: *const u8) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_and_portable_paths_agree() {
        let mut rng = fastrand::Rng::with_seed(1);
        // Few distinct bytes, on both sides of the sign bit, so that ties are common.
        let mut byte = || [0, 1, 0x7f, 0x80, 0xff][rng.usize(..5)];
        for _ in 0..5_000 {
            let bytes: [u8; 64] = std::array::from_fn(|_| byte());
            let wanted = byte();
            let mask = match_bytes(&bytes, wanted);
            for (index, vector) in bytes.as_chunks::<16>().0.iter().enumerate() {
                let expected = portable::match_vector(vector, wanted);
                assert_eq!((mask >> (16 * index)) as u16, expected);
            }
            let short = bytes.first_chunk::<48>().unwrap();
            assert_eq!(match_bytes(short, wanted), mask & ((1 << 48) - 1));
            let key = u32::from_le_bytes([byte(), byte(), byte(), byte()]);
            assert_eq!(rank(&bytes, key), portable::rank(&bytes, key));
        }
    }

    #[test]
    fn prefetch_accepts_any_address() {
        prefetch(std::ptr::null());
        prefetch(std::ptr::without_provenance(usize::MAX));
    }
}
