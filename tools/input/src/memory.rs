//! Living within `ulimit -d` and `ulimit -v`. Rust aborts when an allocation fails, so buffers are
//! sized to the limit, and whatever is as large as its input is asked for beforehand.

use std::io;

use rustix::process::{Resource, getrlimit};

/// The tools' buffers have their full sizes when there is this much room.
const AMPLE_BYTES: u64 = 1 << 30;
/// The most by which a buffer shrinks.
const MOST_DIVISOR: u64 = 64;
/// Less than this is not worth asking for: if it is missing, any next step could fail.
const SMALL_BYTES: usize = 1 << 20;

/// Whether the process has a limit on its memory. It neither allocates nor locks.
pub fn is_limited() -> bool {
    [Resource::Data, Resource::As].into_iter().any(|kind| getrlimit(kind).current.is_some())
}

/// What to divide the sizes of buffers by, so that they fit in what the limits leave: 1 if there
/// are none.
pub fn buffer_divisor() -> usize {
    if !is_limited() {
        return 1;
    }
    // Without `/proc`, the limits alone must do.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let room = |(kind, label): (Resource, &str)| {
        let line = status.lines().find_map(|line| line.strip_prefix(label));
        let used_kib = line.and_then(|line| line.trim_end_matches("kB").trim().parse::<u64>().ok());
        Some(getrlimit(kind).current?.saturating_sub(used_kib.unwrap_or(0) << 10))
    };
    let rooms = [(Resource::Data, "VmData:"), (Resource::As, "VmSize:")].map(room);
    let least = rooms.into_iter().flatten().fold(AMPLE_BYTES, u64::min);
    AMPLE_BYTES.div_ceil(least.max(1)).min(MOST_DIVISOR) as usize
}

/// Fails unless so many more bytes could be allocated now. Call it before work that will take them.
#[inline]
pub fn check_room(bytes: usize) -> io::Result<()> {
    if bytes < SMALL_BYTES {
        return Ok(());
    }
    let mut probe = Vec::<u8>::new();
    probe.try_reserve_exact(bytes)?;
    // An unused allocation may be optimised away, and then never fails.
    std::hint::black_box(&mut probe);
    Ok(())
}

/// Appends to `text`, or fails if there is no memory for that.
#[inline]
pub fn try_push(text: &mut String, more: &str) -> io::Result<()> {
    text.try_reserve(more.len())?;
    text.push_str(more);
    Ok(())
}
