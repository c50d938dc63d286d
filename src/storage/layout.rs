//! Pages, and where the data file keeps them.
//!
//! Two header pages come first. Then follow groups, each of one page of checksums and the 1,024
//! data pages that it covers.

pub(super) const PAGE_BYTES: usize = 4096;
pub(super) const HEADER_PAGES: u64 = 2;
pub(super) const CHECKSUM_BYTES: usize = 4;
pub(super) const GROUP_PAGES: u32 = (PAGE_BYTES / CHECKSUM_BYTES) as u32;
/// Keeps page arithmetic within 32 bits, and the space just under 16 TiB.
pub(super) const MAX_PAGES: u32 = u32::MAX - (1 << 20) + 1;

pub(super) type Page = [u8; PAGE_BYTES];
pub(super) const ZERO_PAGE: Page = [0; PAGE_BYTES];

/// A page of the flat space.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PageNo(pub(super) u32);

impl PageNo {
    pub(super) fn group(self) -> u32 {
        self.0 / GROUP_PAGES
    }

    /// Where this page's group, and so its page of checksums, starts in the file.
    pub(super) fn group_position(self) -> u64 {
        (HEADER_PAGES + u64::from(self.group()) * u64::from(GROUP_PAGES + 1)) * PAGE_BYTES as u64
    }

    pub(super) fn position(self) -> u64 {
        self.group_position() + u64::from(1 + self.0 % GROUP_PAGES) * PAGE_BYTES as u64
    }

    pub(super) fn checksum_position(self) -> u64 {
        self.group_position() + u64::from(self.0 % GROUP_PAGES) * CHECKSUM_BYTES as u64
    }

    /// Whether `next` lies right behind this page in the file.
    pub(super) fn adjoins(self, next: Self) -> bool {
        next.0 == self.0 + 1 && next.group() == self.group()
    }
}

/// The length of a data file of `page_count` pages.
pub(super) fn file_bytes(page_count: u32) -> u64 {
    PageNo(page_count.saturating_sub(1)).position() + PAGE_BYTES as u64
}

/// The most pages that a data file of `bytes` holds, which is more than its first group.
pub(super) fn pages_in(bytes: u64) -> u64 {
    let pages = bytes / PAGE_BYTES as u64 - HEADER_PAGES;
    pages - pages.div_ceil(u64::from(GROUP_PAGES) + 1)
}

/// A commit's number. Commits count from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TxnId(pub u64);

impl TxnId {
    /// Larger numbers would not fit the ranges of the file locks.
    pub(super) const MAX: Self = Self(1 << 60);

    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// A committed state of the space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Commit {
    pub txn: TxnId,
    pub page_count: u32,
}
