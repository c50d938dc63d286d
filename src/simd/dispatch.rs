//! Runs a hot path as it compiles for the x86-64 processors since 2015, whose rotations, shifts and
//! wider vectors save many instructions.

/// Shows that the processor is a recent one. On other architectures every processor is.
#[derive(Clone, Copy)]
pub(crate) struct Recent(());

impl Recent {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        cfg_select! {
            all(target_arch = "x86_64", not(miri)) => { x86::is_recent().then_some(Self(())) }
            _ => { Some(Self(())) }
        }
    }

    /// Calls `work`, of which whatever is inlined may use those instructions.
    #[inline(always)]
    pub fn run<A, B, C, D, R>(
        self,
        (a, b, c, d): (A, B, C, D),
        work: impl FnOnce(A, B, C, D) -> R,
    ) -> R {
        cfg_select! {
            // SAFETY: `self` shows that the processor has them.
            all(target_arch = "x86_64", not(miri)) => { unsafe { x86::run(a, b, c, d, work) } }
            _ => { work(a, b, c, d) }
        }
    }

    /// SipHash-1-3 of each of two words, if doing both at once is quicker.
    #[inline(always)]
    pub fn sip_hash_both(self, _keys: &[u64; 2], _words: [&[u8; 8]; 2]) -> Option<[u64; 2]> {
        cfg_select! {
            all(target_arch = "x86_64", not(miri)) => {
                // SAFETY: `self` shows that the processor has AVX2.
                Some(unsafe { x86::sip_hash_both(_keys, _words.map(|word| i64::from_le_bytes(*word))) })
            }
            _ => { None }
        }
    }
}

#[cfg(all(target_arch = "x86_64", not(miri)))]
mod x86 {
    use std::arch::x86_64::*;
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::Relaxed;

    static IS_RECENT: AtomicBool = AtomicBool::new(false);

    #[inline(always)]
    pub fn is_recent() -> bool {
        IS_RECENT.load(Relaxed) || detect()
    }

    #[cold]
    fn detect() -> bool {
        let is_recent = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        if is_recent {
            IS_RECENT.store(true, Relaxed);
        }
        is_recent
    }

    /// The arguments come apart, so that they stay in registers and the compiler knows that they
    /// do not overlap.
    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
    pub fn run<A, B, C, D, R>(a: A, b: B, c: C, d: D, work: impl FnOnce(A, B, C, D) -> R) -> R {
        work(a, b, c, d)
    }

    /// Each half of a vector serves one word. `even` has SipHash's v0 and v2, and `odd` v1 and v3.
    ///
    /// # Safety
    ///
    /// The processor must have AVX2.
    #[inline(always)]
    pub unsafe fn sip_hash_both(keys: &[u64; 2], [first, second]: [i64; 2]) -> [u64; 2] {
        /// The last block of a message of eight bytes.
        const LENGTH: i64 = 8 << 56;
        // SAFETY: the caller promises the instructions, and they touch no memory.
        unsafe {
            macro_rules! lanes {
                ($low:expr, $high:expr) => {
                    _mm256_setr_epi64x($low, $high, $low, $high)
                };
            }
            let start = |text: &[u8; 8]| i64::from_be_bytes(*text);
            let mut even = lanes!(start(b"somepseu"), start(b"lygenera"));
            let mut odd = lanes!(start(b"dorandom"), start(b"tedbytes"));
            even = _mm256_xor_si256(even, _mm256_set1_epi64x(keys[0] as i64));
            odd = _mm256_xor_si256(odd, _mm256_set1_epi64x(keys[1] as i64));
            macro_rules! half_round {
                ($v1_bits:expr, $v3_bits:expr) => {
                    even = _mm256_add_epi64(even, odd);
                    let left = _mm256_sllv_epi64(odd, lanes!($v1_bits, $v3_bits));
                    let right = _mm256_srlv_epi64(odd, lanes!(64 - $v1_bits, 64 - $v3_bits));
                    odd = _mm256_xor_si256(_mm256_or_si256(left, right), even);
                    // v0 and v2 change places, and the one that was first turns by 32 bits.
                    even = _mm256_shuffle_epi32::<0b00_01_11_10>(even);
                };
            }
            macro_rules! round {
                () => {
                    half_round!(13, 16);
                    half_round!(17, 21);
                };
            }
            let words = _mm256_setr_epi64x(first, 0, second, 0);
            odd = _mm256_xor_si256(odd, _mm256_bslli_epi128::<8>(words));
            round!();
            even = _mm256_xor_si256(even, words);
            odd = _mm256_xor_si256(odd, lanes!(0, LENGTH));
            round!();
            even = _mm256_xor_si256(even, lanes!(LENGTH, 0xff));
            round!();
            round!();
            round!();
            let halves = _mm256_xor_si256(even, odd);
            let hashes = _mm256_xor_si256(halves, _mm256_bsrli_epi128::<8>(halves));
            [_mm256_extract_epi64::<0>(hashes) as u64, _mm256_extract_epi64::<2>(hashes) as u64]
        }
    }
}
