//! A value that threads can wait on for long.
//!
//! `parking_lot` keeps its waiters in a table that a forked child inherits with dangling entries,
//! so this takes the standard library's locks.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

#[derive(Default)]
pub(super) struct Watched<T> {
    value: Mutex<T>,
    changed: Condvar,
}

impl<T> Watched<T> {
    pub fn new(value: T) -> Self {
        Self { value: Mutex::new(value), changed: Condvar::new() }
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.value.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the value, and wakes a thread that waits.
    pub fn change(&self, change: impl FnOnce(&mut T)) {
        change(&mut self.lock());
        self.changed.notify_one();
    }

    /// Waits while `condition` holds, but no longer than `limit`.
    pub fn wait_while(
        &self,
        limit: Option<Duration>,
        condition: impl FnMut(&mut T) -> bool,
    ) -> MutexGuard<'_, T> {
        let waited =
            self.changed.wait_timeout_while(self.lock(), limit.unwrap_or(Duration::MAX), condition);
        waited.unwrap_or_else(PoisonError::into_inner).0
    }
}
