//! A value that all handles of a process share, and that a forked child starts anew.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

/// It takes no lock, since a child would inherit that from a thread that it does not have.
pub(super) struct PerProcess<T>(AtomicPtr<(u32, T)>, PhantomData<T>);

impl<T: Default + Sync> PerProcess<T> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(std::ptr::null_mut()), PhantomData)
    }

    pub fn get(&'static self) -> &'static T {
        let process = std::process::id();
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
