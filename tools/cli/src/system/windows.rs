//! Windows: Ctrl-C, the console, and shells that leave wildcards to the program.
#![allow(unsafe_code)]

use std::fs;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};
use same_file::Handle;
use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;

use crate::new_database;

pub fn handle_signals() {
    // SAFETY: the handler is a function of the right type, which the system runs on a new thread.
    unsafe { SetConsoleCtrlHandler(Some(on_interrupt), 1) };
}

/// Passes the event on to the system's handler, which ends the process.
extern "system" fn on_interrupt(_event: u32) -> i32 {
    new_database::remove_if_uncommitted();
    0
}

/// A database's files.
pub struct DatabaseFiles {
    data: PathBuf,
    log: PathBuf,
    identity: Handle,
}

impl DatabaseFiles {
    pub fn at(data: &Path, log: &Path) -> Option<Self> {
        let identity = Handle::from_path(data).ok()?;
        Some(Self { data: data.to_owned(), log: log.to_owned(), identity })
    }

    /// Does nothing if another file has the name by now.
    pub fn remove(&self) {
        if Handle::from_path(&self.data).is_ok_and(|found| found == self.identity) {
            // The log goes first: once the data file is gone, both names may be another's.
            let _ = fs::remove_file(&self.log);
            let _ = fs::remove_file(&self.data);
        }
    }
}

/// Whether the console acts on the codes for colours, as an old one does not.
pub fn enable_colors() -> bool {
    anstyle_query::windows::enable_ansi_colors() == Some(true)
}

/// Replaces each path with `*` or `?` by those that match. Without a match it stays, to be reported.
pub fn expand_wildcards(paths: &[PathBuf]) -> Vec<PathBuf> {
    let options = MatchOptions {
        case_sensitive: false,
        require_literal_leading_dot: true,
        ..MatchOptions::new()
    };
    let matches = |path: &PathBuf| {
        let text = path.to_str().filter(|text| text.contains(['*', '?']) && !path.exists())?;
        // Brackets are ordinary letters in a name.
        let pattern = Pattern::escape(text).replace("[*]", "*").replace("[?]", "?");
        let found = glob::glob_with(&pattern, options).ok()?;
        // A folder that cannot be listed is reported when it is walked.
        let found = found.map(|entry| entry.unwrap_or_else(|error| error.path().to_owned()));
        Some(found.collect::<Vec<_>>()).filter(|found| !found.is_empty())
    };
    paths.iter().flat_map(|path| matches(path).unwrap_or_else(|| vec![path.clone()])).collect()
}
