//! Living within `ulimit -d` and `ulimit -v`. Rust aborts when an allocation fails, so buffers are
//! sized to the limit, and whatever is as large as its input is asked for beforehand.

use std::io;

/// The number of the system's error for a lack of memory.
pub(crate) const OUT_OF_MEMORY: i32 = cfg_select! {
    unix => rustix::io::Errno::NOMEM.raw_os_error(),
    _ => 8,
};
/// The tools' buffers have their full sizes when there is this much room.
const AMPLE_BYTES: u64 = 1 << 30;
/// The most by which a buffer shrinks.
const MOST_DIVISOR: u64 = 64;
/// Less than this is not worth asking for: if it is missing, any next step could fail.
const SMALL_BYTES: usize = 1 << 20;

/// The limits on data and on address space.
#[cfg(unix)]
fn limits() -> [Option<u64>; 2] {
    use rustix::process::{Resource, getrlimit};
    [Resource::Data, Resource::As].map(|kind| getrlimit(kind).current)
}

#[cfg(windows)]
fn limits() -> [Option<u64>; 2] {
    [None; 2]
}

/// Whether the process has a limit on its memory. It neither allocates nor locks.
pub fn is_limited() -> bool {
    limits().iter().any(Option::is_some)
}

/// What to divide the sizes of buffers by, so that they fit in what the limits leave: 1 if there
/// are none.
pub fn buffer_divisor() -> usize {
    if !is_limited() {
        return 1;
    }
    // Without `/proc`, the limits alone must do.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let room = |(limit, label): (Option<u64>, &str)| {
        let line = status.lines().find_map(|line| line.strip_prefix(label));
        let used_kib = line.and_then(|line| line.trim_end_matches("kB").trim().parse::<u64>().ok());
        Some(limit?.saturating_sub(used_kib.unwrap_or(0) << 10))
    };
    let rooms = limits().into_iter().zip(["VmData:", "VmSize:"]).filter_map(room);
    let least = rooms.fold(AMPLE_BYTES, u64::min);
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
