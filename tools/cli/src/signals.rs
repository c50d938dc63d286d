//! How the program ends when the system, and not a command, ends it.
#![allow(unsafe_code)]

use std::io;

use libc::c_int;

use crate::new_database;

const OUT_OF_MEMORY: &str =
    "sheaf: out of memory; raise the limit (ulimit -d, ulimit -v), or lower --memory-budget\n";

/// Call it before any thread starts.
pub fn install() {
    // A write past `ulimit -f` then fails with an error, as it does on a full disk.
    set_action(libc::SIGXFSZ, libc::SIG_IGN);
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // `nohup` and shells' background jobs start us with some of these ignored.
        if set_action(signal, libc::SIG_IGN) != libc::SIG_IGN {
            set_action(signal, on_interrupt as extern "C" fn(c_int) as libc::sighandler_t);
        }
    }
    set_action(libc::SIGABRT, on_abort as extern "C" fn(c_int) as libc::sighandler_t);
}

/// Returns the action that the signal had.
fn set_action(signal: c_int, action: libc::sighandler_t) -> libc::sighandler_t {
    // SAFETY: the handlers below neither allocate nor lock, and make only signal-safe calls.
    unsafe { libc::signal(signal, action) }
}

/// Dies of the signal after all, so that a shell's loop stops too.
extern "C" fn on_interrupt(signal: c_int) {
    new_database::remove_if_uncommitted();
    set_action(signal, libc::SIG_DFL);
    // SAFETY: it has no preconditions. The signal arrives when this handler returns.
    unsafe { libc::raise(signal) };
}

/// Rust aborts when an allocation fails, and has no stable hook for that. An allocator that exits
/// would not do either: it would also end the program where `try_reserve` has a better answer.
extern "C" fn on_abort(signal: c_int) {
    let was_refused_memory = io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM);
    if !was_refused_memory && !sheaf_input::memory::is_limited() {
        return on_interrupt(signal);
    }
    new_database::remove_if_uncommitted();
    // SAFETY: the pointer and the length are those of one string.
    unsafe {
        libc::write(libc::STDERR_FILENO, OUT_OF_MEMORY.as_ptr().cast(), OUT_OF_MEMORY.len());
        libc::_exit(2);
    }
}
