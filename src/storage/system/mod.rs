//! What the system tells of its memory, and the advice that it takes about it.
#![allow(unsafe_code)]

cfg_select! {
    windows => { mod windows; pub(super) use windows::*; }
    _ => { mod unix; pub(super) use unix::*; }
}

/// What a process's memory can be limited in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Limit {
    AddressSpace,
    Data,
}

/// How much a thread has read from the disk.
#[derive(Clone, Copy)]
pub(super) struct DiskUse {
    pub waits: usize,
    /// In the system's pages, since it reads no less for one of ours.
    pub pages_read: usize,
}
