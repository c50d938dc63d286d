//! A database runs unattended on a real system: beside other processes and threads, within its
//! memory, on a disk that fills, and for a long time.

#![allow(clippy::unwrap_used)]

#[cfg(unix)]
mod full_disk;
#[cfg(unix)]
mod idle;
mod kills;
#[cfg(unix)]
mod limits;
#[cfg(unix)]
mod memory;
mod moved_files;
#[cfg(unix)]
mod new_files;
#[cfg(unix)]
mod permissions;
mod sharing;
#[path = "../support/mod.rs"]
mod support;
mod system;
mod threads;
mod turns;
mod views;
mod wear;
#[cfg(windows)]
mod windows;

use std::path::Path;
use std::time::{Duration, Instant};

use sheafdb::internals::{FileSystem, OsFileSystem};
use sheafdb::{Database, MultimapDef};

const NUMBERS: MultimapDef<u64, u64> = MultimapDef::new("numbers");

fn add(db: &Database, pairs: impl IntoIterator<Item = (u64, u64)>) -> sheafdb::Result<()> {
    let txn = db.begin_write()?;
    txn.open_multimap(NUMBERS)?.extend(pairs)?;
    txn.commit()
}

fn len(db: &Database) -> u64 {
    db.begin_read().unwrap().open_multimap(NUMBERS).unwrap().len()
}

fn wait_until(what: &str, patience: Duration, holds: impl Fn() -> bool) {
    let deadline = Instant::now() + patience;
    while !holds() {
        assert!(Instant::now() < deadline, "never: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The names in a folder, in order.
fn names(folder: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Frees the name of an open file at once, which Wine and older Windows do not by themselves.
fn remove(path: impl AsRef<Path>) -> std::io::Result<()> {
    OsFileSystem.remove(path.as_ref())
}

/// Renames over an open file, which they refuse.
fn replace(from: impl AsRef<Path>, to: impl AsRef<Path>) -> std::io::Result<()> {
    OsFileSystem.rename(from.as_ref(), to.as_ref(), true)
}

/// Leaves so much free space that compaction makes a new file.
fn make_sparse(db: &Database) {
    add(db, (0..20_000).map(|value| (u64::MAX, value))).unwrap();
    let txn = db.begin_write().unwrap();
    txn.open_multimap(NUMBERS).unwrap().remove_all(u64::MAX).unwrap();
    txn.commit().unwrap();
}

/// Makes the whole process that of another user and group, if it is the superuser's.
#[cfg(unix)]
#[allow(unsafe_code)]
fn become_user(id: u32) -> bool {
    // SAFETY: with a count of zero the pointer is not read, and the other calls take none.
    unsafe {
        libc::setgroups(0, std::ptr::null()) == 0 && libc::setgid(id) == 0 && libc::setuid(id) == 0
    }
}

/// A figure of this process from `/proc`, without its unit.
#[cfg(unix)]
fn status(name: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    line.trim_start_matches(':').trim_end_matches("kB").trim().parse().unwrap()
}
