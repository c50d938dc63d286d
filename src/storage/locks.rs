//! How processes tell each other what they do: by locks on ranges far past the end of the data
//! file. That needs no shared memory and no right to write, and a dead process holds nothing.

use std::time::{Duration, Instant};

use super::file::{Folder, Handle, Lock, OpenMode};
use super::layout::TxnId;
use crate::error::{ErrorKind, Result};

/// A handle that takes turns shares this byte from the end of its first turn: it is a *member*.
const MEMBERS: u64 = WRITER - 1;
/// The one writer holds this byte.
const WRITER: u64 = 1 << 60;
/// A reader shares the byte at `PINS + t` while it reads commit `t`.
const PINS: u64 = 1 << 61;
/// The writer holds the byte at `UNPUBLISHED + t` until commit `t` is complete.
const UNPUBLISHED: u64 = 1 << 62;
const END: u64 = i64::MAX as u64;

/// Windows can give up a part of a lock only if that is shared. The writer is alone either way.
const PUBLISHING: Lock = if cfg!(windows) { Lock::Shared } else { Lock::Exclusive };

const FIRST_PAUSE: Duration = Duration::from_micros(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(2);

pub(super) fn lock_as_writer(folder: &Folder, file: &Handle, wait: bool) -> Result<()> {
    let lock = if wait { Lock::ExclusiveWait } else { Lock::Exclusive };
    match file.lock(WRITER..WRITER + 1, lock)? {
        true => Ok(()),
        false => Err(ErrorKind::Locked { path: folder.data_path().to_owned() }.into()),
    }
}

/// Waits for the writer's lock, until `deadline` if there is one.
pub(super) fn start_turn(folder: &Folder, file: &Handle, deadline: Option<Instant>) -> Result<()> {
    let mut pause = FIRST_PAUSE;
    // The system's own wait has no time limit.
    while let Some(left) = deadline.and_then(|end| end.checked_duration_since(Instant::now())) {
        if file.lock(WRITER..WRITER + 1, Lock::Exclusive)? {
            return Ok(());
        }
        std::thread::sleep(pause.min(left));
        pause = LONGEST_PAUSE.min(2 * pause);
    }
    lock_as_writer(folder, file, deadline.is_none())
}

/// Gives up the writer's lock, and stops publishing.
pub(super) fn end_turn(file: &Handle) -> Result<()> {
    file.lock(WRITER..END, Lock::Release).map(drop)
}

pub(super) fn join_members(file: &Handle) -> Result<()> {
    take(file, MEMBERS..MEMBERS + 1, Lock::Shared)
}

pub(super) fn has_other_members(file: &Handle) -> Result<bool> {
    Ok(file.other_lock(MEMBERS..MEMBERS + 1)?.is_some())
}

/// Opens the file that is at `path` at the moment when its writer's lock is won.
pub(super) fn open_as_writer(
    folder: &Folder,
    path: &std::path::Path,
    mode: OpenMode,
    wait: bool,
) -> Result<Handle> {
    loop {
        let file = folder.open(path, mode)?;
        lock_as_writer(folder, &file, wait)?;
        // The lock's last holder may have renamed or replaced the file.
        match folder.is_current(&file) {
            Ok(true) => return Ok(file),
            other => {
                release_all(&file);
                other?;
            }
        }
    }
}

/// Closing the file is not enough: a child that is being spawned may hold a copy of it.
pub(super) fn release_all(file: &Handle) {
    // If this fails, closing the file is all that is left to do.
    let _ = file.lock(0..END, Lock::Release);
}

/// Tells readers from now on which commits are complete, starting with those up to `txn`.
pub(super) fn start_publishing(file: &Handle, txn: TxnId) -> Result<()> {
    take(file, UNPUBLISHED + txn.next().0..END, PUBLISHING)
}

pub(super) fn publish(file: &Handle, txn: TxnId) -> Result<()> {
    file.lock(UNPUBLISHED..UNPUBLISHED + txn.next().0, Lock::Release).map(drop)
}

/// The writer's last complete commit, if there is a writer.
pub(super) fn published(file: &Handle) -> Result<Option<TxnId>> {
    let start = file.other_lock(UNPUBLISHED..END)?;
    Ok(start.and_then(|start| start.checked_sub(UNPUBLISHED + 1)).map(TxnId))
}

pub(super) fn pin(file: &Handle, txn: TxnId) -> Result<()> {
    take(file, PINS + txn.0..PINS + txn.next().0, Lock::Shared)
}

pub(super) fn unpin(file: &Handle, txn: TxnId) {
    // A pin that stays only delays write-back until the file is closed.
    let _ = file.lock(PINS + txn.0..PINS + txn.next().0, Lock::Release);
}

/// Some commit before `txn` that another handle still reads.
pub(super) fn pinned_before(file: &Handle, txn: TxnId) -> Result<Option<TxnId>> {
    if txn.0 == 0 {
        return Ok(None);
    }
    let start = file.other_lock(PINS..PINS + txn.0)?;
    Ok(start.map(|start| TxnId(start.saturating_sub(PINS))))
}

/// Only a foreign program's lock can be in the way.
fn take(file: &Handle, range: std::ops::Range<u64>, lock: Lock) -> Result<()> {
    match file.lock(range, lock)? {
        true => Ok(()),
        false => Err(ErrorKind::Locked { path: file.path().to_owned() }.into()),
    }
}
