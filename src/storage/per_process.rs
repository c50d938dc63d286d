//! Tells a forked child from its parent, and keeps values that each of them has for itself.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};

/// This process's id. A commit asks for it several times, so it is kept where a fork erases it.
#[inline]
pub(super) fn process_id() -> u32 {
    static KEPT: OnceLock<Option<&AtomicU32>> = OnceLock::new();
    static IS_TRIED: AtomicBool = AtomicBool::new(false);
    let Some(Some(kept)) = KEPT.get() else {
        // Nobody waits for the first caller, whom a forked child might not have.
        if !IS_TRIED.swap(true, Relaxed) {
            let _ = KEPT.set(word_erased_by_fork());
        }
        return std::process::id();
    };
    if kept.load(Relaxed) == 0 {
        kept.store(std::process::id(), Relaxed);
    }
    kept.load(Relaxed)
}

#[cfg(target_os = "linux")]
fn word_erased_by_fork() -> Option<&'static AtomicU32> {
    let page = Box::leak(Box::new(memmap2::MmapMut::map_anon(size_of::<u32>()).ok()?));
    let start = page.as_mut_ptr();
    // SAFETY: the mapping is aligned, zeroed, never unmapped, and used through this word alone.
    unsafe {
        let is_taken = |advice| libc::madvise(start.cast(), page.len(), advice) == 0;
        // qemu takes any advice, even one that does not exist, and ignores it.
        let is_erased = !is_taken(-1) && is_taken(libc::MADV_WIPEONFORK);
        is_erased.then(|| AtomicU32::from_ptr(start.cast()))
    }
}

#[cfg(not(target_os = "linux"))]
fn word_erased_by_fork() -> Option<&'static AtomicU32> {
    None
}

/// A value that all handles of a process share, and that a forked child starts anew.
///
/// It takes no lock, since a child would inherit that from a thread that it does not have.
pub(super) struct PerProcess<T>(AtomicPtr<(u32, T)>, PhantomData<T>);

impl<T: Default + Sync> PerProcess<T> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(std::ptr::null_mut()), PhantomData)
    }

    pub fn get(&'static self) -> &'static T {
        let process = process_id();
        loop {
            let seen = self.0.load(Acquire);
            // SAFETY: the pointer is null or comes from a box that is never freed.
            if let Some((owner, value)) = unsafe { seen.as_ref() }
                && *owner == process
            {
                return value;
            }
            // A thread that loses this race leaks a few words, once.
            let new = Box::into_raw(Box::new((process, T::default())));
            let _ = self.0.compare_exchange(seen, new, AcqRel, Acquire);
        }
    }
}
