//! Waiting for the turn to write, without the GIL and so that Ctrl-C works.
//!
//! The engine has its own queue, but a wait in it cannot be interrupted. Every writer passes this
//! gate first, and so never waits there.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::error::{LockedError, Result};

/// How long a wait goes on before Python gets to handle signals.
pub const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);

/// These are not `parking_lot`'s, whose global table of waiting threads does not survive a fork.
#[derive(Default)]
pub struct Gate {
    holder: Mutex<Option<ThreadId>>,
    freed: Condvar,
}

/// The right to write, until it is dropped.
pub struct Turn(Arc<Gate>);

impl Gate {
    fn holder(&self) -> MutexGuard<'_, Option<ThreadId>> {
        self.holder.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for at most `timeout` seconds, or for as long as it takes.
    pub fn enter(self: &Arc<Self>, py: Python<'_>, timeout: Option<f64>) -> Result<Turn> {
        if timeout.is_some_and(|seconds| seconds.is_nan() || seconds < 0.0) {
            return Err(PyValueError::new_err("timeout must be zero or more seconds").into());
        }
        let start = Instant::now();
        let this_thread = thread::current().id();
        loop {
            match &mut *self.holder() {
                Some(holder) if *holder == this_thread && timeout.is_none() => {
                    let message = "this thread already has a write transaction; finish that first";
                    return Err(LockedError::new_err(message).into());
                }
                Some(_) => {}
                free => {
                    *free = Some(this_thread);
                    return Ok(Turn(self.clone()));
                }
            }
            if let Some(seconds) = timeout.filter(|&most| start.elapsed().as_secs_f64() >= most) {
                let message = format!("another write transaction did not finish in {seconds} s");
                return Err(LockedError::new_err(message).into());
            }
            py.detach(|| {
                let is_held = |holder: &mut Option<ThreadId>| holder.is_some();
                drop(self.freed.wait_timeout_while(self.holder(), SIGNAL_INTERVAL, is_held));
            });
            py.check_signals()?;
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        *self.0.holder() = None;
        self.0.freed.notify_one();
    }
}
