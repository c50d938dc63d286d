//! How the data file grows.

use std::sync::Arc;

use super::file::{HUGE_PAGE_BYTES, Handle};
use super::layout::{MAX_PAGES, file_bytes, pages_in};
use super::threads;
use crate::error::Result;

/// Growing costs a sync, so a file grows by this share, and by at least so many pages.
const GROWTH_DIVISOR: u32 = 64;
const MIN_GROWTH_PAGES: u32 = 8;
/// From this size on it grows to the end of a huge page instead.
const LARGE_FILE_PAGES: u32 = 8192;
const MAX_AHEAD_BYTES: u64 = 16 * HUGE_PAGE_BYTES;

/// How many pages a file of `old_count` gets when it needs `needed`, which is more.
pub(super) fn grown_page_count(old_count: u32, needed: u32) -> u32 {
    if needed < LARGE_FILE_PAGES {
        return needed.max(old_count + MIN_GROWTH_PAGES.max(old_count / GROWTH_DIVISOR));
    }
    pages_in(file_bytes(needed).next_multiple_of(HUGE_PAGE_BYTES)).min(MAX_PAGES.into()) as u32
}

/// Makes the file long enough for `page_count` pages.
pub(super) fn lengthen(data: &Handle, page_count: u32) -> Result<()> {
    let size = file_bytes(page_count);
    if data.size()? < size { data.resize(size) } else { Ok(()) }
}

/// Lengthens a large file past its last page, and has a thread cache that room in huge pages. The
/// system would give small ones to the writes that come there, and reads through those are slower.
pub(super) fn prepare_room(data: &Arc<Handle>, page_count: u32) -> Result<()> {
    // Windows has no such pages, and would not take the room back while it is mapped.
    if page_count < LARGE_FILE_PAGES || cfg!(windows) {
        return Ok(());
    }
    let size = data.size()?;
    let used = file_bytes(page_count);
    let end = (used + (used / 16).min(MAX_AHEAD_BYTES)).next_multiple_of(HUGE_PAGE_BYTES);
    // Without the room, or the thread, everything works as before.
    if size < end && data.resize(end).is_ok() {
        let data = data.clone();
        threads::spawn("sheaf-growth", move || data.cache_in_huge_pages(size..end));
    }
    Ok(())
}

/// Cuts off what lies past the last page: prepared room, or what an incomplete commit left where
/// later growth counts on zeros.
pub(super) fn trim(data: &Handle, page_count: u32) -> Result<()> {
    let size = file_bytes(page_count);
    if data.size()? > size { data.resize(size) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_file_ends_with_a_huge_page() {
        for needed in (LARGE_FILE_PAGES..600_000).chain([MAX_PAGES - 1, MAX_PAGES]) {
            let count = grown_page_count(needed - 1, needed);
            assert!((needed..=MAX_PAGES.min(needed + 512)).contains(&count));
            let end = file_bytes(needed).next_multiple_of(HUGE_PAGE_BYTES);
            assert!(
                file_bytes(count) <= end && (count == MAX_PAGES || file_bytes(count + 1) > end)
            );
        }
    }
}
