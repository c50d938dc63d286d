//! Records what the structures read and write. Without the `internals` feature it compiles to
//! nothing.

use super::space::Offset;

#[inline(always)]
pub(super) fn read(_at: Offset, _len: usize) {
    #[cfg(feature = "internals")]
    recording::note(_at, _len, false);
}

#[inline(always)]
pub(super) fn write(_at: Offset, _len: usize) {
    #[cfg(feature = "internals")]
    recording::note(_at, _len, true);
}

#[cfg(feature = "internals")]
pub(crate) mod recording {
    use std::cell::{Cell, RefCell};
    use std::ops::Range;

    use super::Offset;

    /// One read or write of the flat space.
    #[derive(Clone, Debug)]
    pub struct Access {
        /// The bytes touched; never empty.
        pub bytes: Range<u64>,
        /// Whether they were written.
        pub is_write: bool,
    }

    thread_local! {
        static RECORDING: Cell<bool> = const { Cell::new(false) };
        static ACCESSES: RefCell<Vec<Access>> = const { RefCell::new(Vec::new()) };
    }

    #[inline(always)]
    pub(super) fn note(at: Offset, len: usize, is_write: bool) {
        if RECORDING.get() && len > 0 {
            let bytes = at.0..(at + len as u64).0;
            ACCESSES.with_borrow_mut(|accesses| accesses.push(Access { bytes, is_write }));
        }
    }

    /// Runs `operation`, and replaces the contents of `accesses` with what it touched on this thread.
    pub fn trace<T>(accesses: &mut Vec<Access>, operation: impl FnOnce() -> T) -> T {
        accesses.clear();
        ACCESSES.set(std::mem::take(accesses));
        RECORDING.set(true);
        let result = operation();
        RECORDING.set(false);
        *accesses = ACCESSES.take();
        result
    }
}
