//! Runs a hot path as it compiles for the x86-64 processors since 2015. Their rotations, shifts and
//! wider vectors save about a sixth of its instructions.

/// Runs `fast` if the processor allows that, and else `plain`, which must do the same. Only what is
/// inlined into `fast` gains, and only `fast` is compiled in here.
#[inline(always)]
pub(crate) fn fastest_of<A, R>(
    argument: A,
    fast: impl FnOnce(A) -> R,
    plain: impl FnOnce(A) -> R,
) -> R {
    cfg_select! {
        all(target_arch = "x86_64", not(miri)) => {
            if !x86::is_recent() {
                return plain(argument);
            }
            // SAFETY: the processor has just been asked.
            unsafe { x86::run(argument, fast) }
        }
        _ => {
            let _ = plain;
            fast(argument)
        }
    }
}

#[cfg(all(target_arch = "x86_64", not(miri)))]
mod x86 {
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

    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
    pub fn run<A, R>(argument: A, work: impl FnOnce(A) -> R) -> R {
        work(argument)
    }
}
