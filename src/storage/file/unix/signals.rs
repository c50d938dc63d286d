//! Puts off the signals by which people stop a program.
#![allow(unsafe_code)]

use std::marker::PhantomData;

/// While this lives, Ctrl-C and its like do not go to this thread, nor ever to those that it starts.
pub(in crate::storage) struct HeldSignals {
    before: libc::sigset_t,
    /// The mask belongs to one thread.
    _not_send: PhantomData<*const ()>,
}

impl HeldSignals {
    pub fn new() -> Self {
        // SAFETY: a set holds only integers, for which zero is valid, and each pointer is to a live one.
        unsafe {
            let mut held = std::mem::zeroed();
            let mut before = std::mem::zeroed();
            libc::sigemptyset(&raw mut held);
            for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM] {
                libc::sigaddset(&raw mut held, signal);
            }
            libc::pthread_sigmask(libc::SIG_BLOCK, &raw const held, &raw mut before);
            Self { before, _not_send: PhantomData }
        }
    }
}

impl Drop for HeldSignals {
    fn drop(&mut self) {
        // SAFETY: the first pointer is to a live set, and the second may be null.
        unsafe {
            libc::pthread_sigmask(libc::SIG_SETMASK, &raw const self.before, std::ptr::null_mut())
        };
    }
}
