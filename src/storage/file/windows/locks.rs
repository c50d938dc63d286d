//! Locks on ranges, as [`File`](super::File) promises them. Windows unlocks only whole locks, and
//! tells of another's only by refusing one.
//!
//! So a lock is found by *probes*: exclusive locks that are given up at once. Lest one be taken for
//! a real lock, probes are made under a *gate*, and a lock counts as refused only if it is refused
//! under that gate too.

use std::ops::Range;
use std::os::windows::io::AsRawHandle;
use std::sync::Arc;
use std::{fs, io};

use parking_lot::Mutex;
use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFileEx,
};
use windows_sys::Win32::System::IO::OVERLAPPED;

use super::{Lock, check, has_code};

/// Each range of 2^60 bytes has its own gate, a byte from here on. A reader that is stopped while
/// it looks for the last commit thus keeps no writer from looking for readers.
const GATES: u64 = 1 << 59;
const GATE_SHIFT: u32 = 60;

pub(super) struct Locks {
    file: Arc<fs::File>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    held: Vec<(Range<u64>, Lock)>,
    /// What the last search found. The next most likely finds the same, or a little more.
    last_found: u64,
}

impl Locks {
    pub fn new(file: Arc<fs::File>) -> Self {
        Self { file, state: Mutex::default() }
    }

    pub fn change(&self, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        let held = &mut self.state.lock().held;
        let kind = match lock {
            Lock::Release => return self.release(held, &range).map(|()| true),
            Lock::Shared => Lock::Shared,
            Lock::Exclusive | Lock::ExclusiveWait => Lock::Exclusive,
        };
        if held.contains(&(range.clone(), kind)) {
            return Ok(true);
        }
        let is_taken = self.take(&range, lock)?
            || self.under_gate(&range, || self.take(&range, lock))?.unwrap_or(false);
        held.extend(is_taken.then_some((range, kind)));
        Ok(is_taken)
    }

    /// What is to stay of a shared lock is taken again first. That always works, since no probe can
    /// lie within a lock, and so others see the lock shrink in one step. Later locks go first,
    /// so that a writer has stopped publishing before the next can start.
    fn release(&self, held: &mut Vec<(Range<u64>, Lock)>, range: &Range<u64>) -> io::Result<()> {
        let overlaps = |old: &Range<u64>| old.start < range.end && range.start < old.end;
        held.sort_unstable_by_key(|(old, _)| old.start);
        while let Some(place) = held.iter().rposition(|(old, _)| overlaps(old)) {
            let (old, kind) = held[place].clone();
            for rest in [old.start..range.start, range.end..old.end] {
                if rest.is_empty() {
                    continue;
                }
                if kind != Lock::Shared || !self.take(&rest, kind)? {
                    return Err(io::Error::other("a part of this lock cannot be given up"));
                }
                held.push((rest, kind));
            }
            self.unlock(&old)?;
            held.remove(place);
        }
        Ok(())
    }

    /// The first byte of `range` that is locked.
    pub fn first_taken(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        let mut state = self.state.lock();
        let found = self.under_gate(&range, || {
            let mut probes = Vec::new();
            let found = self.search(&range, state.last_found, &mut probes);
            probes.iter().map(|probe| self.unlock(probe)).fold(Ok(()), Result::and).and(found)
        })?;
        let found =
            found.ok_or_else(|| io::Error::other("another program has locked all of it"))?;
        state.last_found = found.map_or(state.last_found, |found| found.max(state.last_found));
        Ok(found)
    }

    /// Keeps all that lies before the answer locked, so the answer is right at the moment when its
    /// probe is refused, however the locks have changed meanwhile.
    fn search(
        &self,
        range: &Range<u64>,
        guess: u64,
        probes: &mut Vec<Range<u64>>,
    ) -> io::Result<Option<u64>> {
        let mut probe = |part: Range<u64>| {
            let is_free = self.take(&part, Lock::Exclusive)?;
            probes.extend(is_free.then_some(part));
            Ok::<_, io::Error>(is_free)
        };
        if probe(range.clone())? {
            return Ok(None);
        }
        let is_guess_free = range.start < guess && guess < range.end && probe(range.start..guess)?;
        let mut start = if is_guess_free { guess } else { range.start };
        let mut len = 1u64;
        while start < range.end {
            len = len.min(range.end - start);
            if probe(start..start + len)? {
                start += len;
                len = len.saturating_mul(2);
            } else if len == 1 {
                return Ok(Some(start));
            } else {
                len /= 2;
            }
        }
        Ok(None)
    }

    /// None if another program has locked the whole file, and so the gate, for who knows how long.
    fn under_gate<T>(
        &self,
        range: &Range<u64>,
        work: impl FnOnce() -> io::Result<T>,
    ) -> io::Result<Option<T>> {
        let byte = |at: u64| at..at + 1;
        let gate = byte(GATES + (range.start >> GATE_SHIFT));
        if !self.take(&gate, Lock::Exclusive)? {
            // No other handle of Sheaf's ever locks this one.
            let handle = self.file.as_raw_handle().addr() as u64 % (1 << 24);
            let own = byte(GATES - 1 - (u64::from(std::process::id()) << 24 | handle));
            if !self.take(&own, Lock::Exclusive)? {
                return Ok(None);
            }
            self.unlock(&own)?;
            self.take(&gate, Lock::ExclusiveWait)?;
        }
        let result = work();
        self.unlock(&gate).and(result).map(Some)
    }

    fn take(&self, range: &Range<u64>, lock: Lock) -> io::Result<bool> {
        let flags = match lock {
            Lock::Exclusive => LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY,
            Lock::ExclusiveWait => LOCKFILE_EXCLUSIVE_LOCK,
            _ => LOCKFILE_FAIL_IMMEDIATELY,
        };
        let (mut start, [low, high]) = describe(range);
        // SAFETY: the handle is open and synchronous, so the call is done with `start` on return.
        let taken =
            unsafe { LockFileEx(self.file.as_raw_handle(), flags, 0, low, high, &raw mut start) };
        match check(taken) {
            Err(error) if has_code(&error, ERROR_LOCK_VIOLATION) && lock != Lock::ExclusiveWait => {
                Ok(false)
            }
            result => result.map(|()| true),
        }
    }

    fn unlock(&self, range: &Range<u64>) -> io::Result<()> {
        let (mut start, [low, high]) = describe(range);
        // SAFETY: as for `LockFileEx`.
        check(unsafe { UnlockFileEx(self.file.as_raw_handle(), 0, low, high, &raw mut start) })
    }
}

/// A range's start, and the halves of its length.
fn describe(range: &Range<u64>) -> (OVERLAPPED, [u32; 2]) {
    let mut start = OVERLAPPED::default();
    let len = range.end - range.start;
    start.Anonymous.Anonymous.Offset = range.start as u32;
    start.Anonymous.Anonymous.OffsetHigh = (range.start >> 32) as u32;
    (start, [len as u32, (len >> 32) as u32])
}

impl Drop for Locks {
    /// The system may take its time over the locks of a closed file, and views keep it open.
    fn drop(&mut self) {
        let _ = self.change(0..u64::MAX, Lock::Release);
    }
}
