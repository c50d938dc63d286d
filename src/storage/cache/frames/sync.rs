//! What threads share. Under `--cfg loom` these are the model checker's, which also learns of each
//! access to a page and can weaken an ordering.

use std::sync::atomic::Ordering;

cfg_select! {
    all(test, loom) => {
        pub(super) use loom::sync::Arc as CheckedArc;
        pub(super) use loom::sync::atomic::{AtomicPtr, AtomicU64};
        pub(super) use super::models::{Mutex, note_read, note_write};
    }
    _ => {
        pub(super) use std::sync::Arc as CheckedArc;
        pub(super) use std::sync::atomic::{AtomicPtr, AtomicU64};
        pub(super) use parking_lot::Mutex;

        #[inline(always)]
        pub(super) fn note_read(_cell: *const u8) {}

        #[inline(always)]
        pub(super) fn note_write(_cell: *const u8) {}
    }
}

/// The orderings that no lock stands in for. A model fails if any one of them is relaxed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Site {
    /// A version is hidden before its frame is replaced...
    ReplaceFrame,
    /// ...so a reader that gets the new frame finds out.
    LoadFrame,
    /// A slip holds its cells before it counts them...
    CountCells,
    /// ...so a reader finds them there.
    TakeSlip,
    /// A window has copied a page before it lets go...
    ReturnPage,
    /// ...and only then does the writer change that.
    ClaimCells,
}

impl Site {
    #[inline(always)]
    pub fn is_weakened(self) -> bool {
        cfg_select! {
            all(test, loom) => { super::models::is_weakened(self) }
            _ => { false }
        }
    }

    #[inline(always)]
    pub fn orders(self, ordering: Ordering) -> Ordering {
        if self.is_weakened() { Ordering::Relaxed } else { ordering }
    }
}

/// Whether the rules are asserted. That takes locks, which would hide races from a model.
pub(super) const ASSERTS_RULES: bool = cfg!(all(debug_assertions, not(loom)));
