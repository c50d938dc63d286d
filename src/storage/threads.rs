//! The engine's own threads. The system may refuse one, so every caller can do without.

use std::thread::{Builder, JoinHandle};

use super::file::HeldSignals;

/// Starts a thread that leaves the signals which stop a program to the program's own threads.
pub(super) fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Option<JoinHandle<T>> {
    let _inherited = HeldSignals::new();
    Builder::new().name(name.into()).spawn(work).ok()
}
