//! Linux and macOS: how the program ends when the system, and not a command, ends it.
#![allow(unsafe_code)]

use std::ffi::CString;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use libc::c_int;
use rustix::fs::{Stat, lstat, unlink};

use crate::new_database;

const OUT_OF_MEMORY: &str =
    "sheaf: out of memory; raise the limit (ulimit -d, ulimit -v), or lower --memory-budget\n";

/// Call it before any thread starts.
pub fn handle_signals() {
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

/// A database's files, in a form in which a signal's handler can remove them.
pub struct DatabaseFiles {
    data: CString,
    log: CString,
    identity: Stat,
}

impl DatabaseFiles {
    pub fn at(data: &Path, log: &Path) -> Option<Self> {
        let data = CString::new(data.as_os_str().as_bytes()).ok()?;
        let log = CString::new(log.as_os_str().as_bytes()).ok()?;
        let identity = lstat(&data).ok()?;
        Some(Self { data, log, identity })
    }

    /// Does nothing if another file has the name by now.
    pub fn remove(&self) {
        let is_same = |found: Stat| {
            found.st_dev == self.identity.st_dev && found.st_ino == self.identity.st_ino
        };
        if lstat(self.data.as_c_str()).is_ok_and(is_same) {
            // The log goes first: once the data file is gone, both names may be another's.
            // Whatever led here matters more than a failure to tidy up.
            let _ = unlink(self.log.as_c_str());
            let _ = unlink(self.data.as_c_str());
        }
    }
}

/// Whether the terminal acts on the codes for colours.
pub fn enable_colors() -> bool {
    true
}

/// The shell has done that.
pub fn expand_wildcards(paths: &[PathBuf]) -> Vec<PathBuf> {
    paths.to_vec()
}
