//! The system's pages may be larger than ours: 16 or 64 KiB on some ARM machines. It takes advice
//! only from the start of one.

use std::io;
use std::ops::Range;

use rustix::process::{Resource, getrlimit};

use super::{DiskUse, Limit};

/// The unit in which the system counts what it reads.
const BLOCK_BYTES: usize = 512;

/// `rustix` asks the kernel in a way that crashes under Valgrind.
pub fn page_size() -> usize {
    // SAFETY: the call takes and gives only an integer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

pub fn out_of_memory() -> io::Error {
    io::Error::from_raw_os_error(libc::ENOMEM)
}

pub fn limit_bytes(of: Limit) -> Option<u64> {
    getrlimit(if of == Limit::AddressSpace { Resource::As } else { Resource::Data }).current
}

/// How much of its address space or data the process uses, where the system tells.
pub fn used_bytes(of: Limit) -> Option<u64> {
    let name = if of == Limit::AddressSpace { "VmSize:" } else { "VmData:" };
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix(name))?.strip_suffix("kB")?;
    Some(kib.trim().parse::<u64>().ok()? << 10)
}

/// The machine's memory, or the least limit on this process's control group.
#[cfg(target_os = "linux")]
pub fn memory_bytes() -> Option<u64> {
    use std::fs::read_to_string;
    let system = rustix::system::sysinfo();
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = groups.lines().filter_map(limit_files).flatten();
    let limits = limits.filter_map(|file| read_to_string(file).ok()?.trim().parse().ok());
    let total = (system.totalram as u64).saturating_mul(system.mem_unit.into());
    Some(limits.fold(total, u64::min))
}

/// The files that may limit the memory of a line of `/proc/self/cgroup`, in either version.
#[cfg(target_os = "linux")]
fn limit_files(line: &str) -> Option<impl Iterator<Item = std::path::PathBuf>> {
    use std::path::Path;
    let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
    let (root, names): (_, &[&str]) = match controllers {
        "" => ("/sys/fs/cgroup", &["memory.max", "memory.high"]),
        "memory" => ("/sys/fs/cgroup/memory", &["memory.limit_in_bytes"]),
        _ => return None,
    };
    let folders = Path::new(group).ancestors().map(move |group| Path::new(root).join(group));
    Some(folders.flat_map(move |folder| names.iter().map(move |name| folder.join(name))))
}

/// The machine's memory.
#[cfg(target_os = "macos")]
pub fn memory_bytes() -> Option<u64> {
    let mut bytes = 0u64;
    let mut len = size_of::<u64>();
    let name = c"hw.memsize".as_ptr();
    let nothing = std::ptr::null_mut();
    // SAFETY: the name ends with a zero, `bytes` has room for `len` bytes, and nothing is set.
    let result =
        unsafe { libc::sysctlbyname(name, (&raw mut bytes).cast(), &raw mut len, nothing, 0) };
    (result == 0).then_some(bytes)
}

pub fn disk_use() -> DiskUse {
    #[cfg(target_os = "linux")]
    let who = libc::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    let who = libc::RUSAGE_SELF;
    // SAFETY: `rusage` holds only integers, for which zero is valid, and the call fills in one.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(who, &raw mut usage);
        usage
    };
    DiskUse {
        waits: usage.ru_majflt as usize,
        pages_read: usage.ru_inblock as usize / (page_size() / BLOCK_BYTES),
    }
}

/// Has the system start to read what it does not hold in memory of some mapped bytes.
pub fn read_soon(start: *const u8, len: usize) {
    advise(start, pages_around(start.addr()..start.addr() + len, page_size()), libc::MADV_WILLNEED);
}

/// Asks for huge pages behind untouched memory. Without them everything works, a little slower.
pub fn prefer_huge_pages(_start: *const u8, _len: usize) {
    #[cfg(target_os = "linux")]
    advise(
        _start,
        pages_within(_start.addr().._start.addr() + _len, page_size()),
        libc::MADV_HUGEPAGE,
    );
}

fn advise(near: *const u8, pages: Range<usize>, advice: i32) {
    // SAFETY: the advice of this module changes no contents, and an address that is not mapped only
    // fails it.
    unsafe { libc::madvise(near.with_addr(pages.start).cast_mut().cast(), pages.len(), advice) };
}

/// Here and below, `page_bytes` is a power of two.
fn pages_around(bytes: Range<usize>, page_bytes: usize) -> Range<usize> {
    bytes.start & !(page_bytes - 1)..(bytes.end + page_bytes - 1) & !(page_bytes - 1)
}

#[cfg(target_os = "linux")]
fn pages_within(bytes: Range<usize>, page_bytes: usize) -> Range<usize> {
    bytes.start.next_multiple_of(page_bytes)..bytes.end & !(page_bytes - 1)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::path::Path;

    use super::*;

    #[test]
    fn advice_is_for_whole_pages_of_any_size() {
        let kib = |range: Range<usize>| range.start << 10..range.end << 10;
        for (page_kib, around, within) in
            [(4, 20..200, 20..200), (16, 16..208, 32..192), (64, 0..256, 64..192)]
        {
            assert_eq!(pages_around(kib(20..200), page_kib << 10), kib(around));
            assert_eq!(pages_within(kib(20..200), page_kib << 10), kib(within));
        }
        assert!(pages_within(kib(4..60), 64 << 10).is_empty());
    }

    #[test]
    fn limits_are_sought_in_a_control_group_and_its_ancestors() {
        let files = |line| limit_files(line).into_iter().flatten().collect::<Vec<_>>();
        let second = ["a/memory.max", "a/memory.high", "memory.max", "memory.high"];
        let first = ["memory/a/memory.limit_in_bytes", "memory/memory.limit_in_bytes"];
        assert_eq!(files("0::/a"), second.map(|file| Path::new("/sys/fs/cgroup").join(file)));
        assert_eq!(files("4:memory:/a"), first.map(|file| Path::new("/sys/fs/cgroup").join(file)));
        assert!(files("3:cpuset:/a").is_empty());
    }
}
