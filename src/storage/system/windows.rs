//! Windows has no limits that a process is refused at before its memory is gone, and does not
//! count the page faults that waited for the disk.

use std::io;

use windows_sys::Win32::Foundation::ERROR_NOT_ENOUGH_MEMORY;
use windows_sys::Win32::System::Memory::{PrefetchVirtualMemory, WIN32_MEMORY_RANGE_ENTRY};
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
use windows_sys::Win32::System::Threading::GetCurrentProcess;

use super::{DiskUse, Limit};

pub fn out_of_memory() -> io::Error {
    io::Error::from_raw_os_error(ERROR_NOT_ENOUGH_MEMORY as i32)
}

pub fn limit_bytes(_: Limit) -> Option<u64> {
    None
}

pub fn used_bytes(_: Limit) -> Option<u64> {
    None
}

/// The machine's memory.
pub fn memory_bytes() -> Option<u64> {
    let mut status =
        MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the pointer is to a live value that states its length.
    (unsafe { GlobalMemoryStatusEx(&raw mut status) } != 0).then_some(status.ullTotalPhys)
}

pub fn disk_use() -> DiskUse {
    DiskUse { waits: 0, pages_read: 0 }
}

/// Has the system start to read what it does not hold in memory of some mapped bytes.
pub fn read_soon(start: *const u8, len: usize) {
    let range =
        WIN32_MEMORY_RANGE_ENTRY { VirtualAddress: start.cast_mut().cast(), NumberOfBytes: len };
    // SAFETY: this advice changes no contents, and an address that is not mapped only fails it.
    unsafe { PrefetchVirtualMemory(GetCurrentProcess(), 1, &raw const range, 0) };
}

/// Large pages take a privilege.
pub fn prefer_huge_pages(_: *const u8, _: usize) {}
