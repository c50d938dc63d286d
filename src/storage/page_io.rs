//! Writes pages, and their checksums, to a data file.

use std::io::IoSlice;

use super::checksum;
use super::file::Handle;
use super::layout::{CHECKSUM_BYTES, GROUP_PAGES, PAGE_BYTES, Page, PageNo};
use crate::bytes::set_uint;
use crate::error::Result;

/// Writes pages that are in ascending order, and starts them on their way to the disk.
pub(super) fn write_pages(file: &Handle, file_id: u64, pages: &[(PageNo, &Page)]) -> Result<()> {
    for group in pages.chunk_by(|left, right| left.0.group() == right.0.group()) {
        let first = group[0].0;
        let last = group[group.len() - 1].0;
        let mut checksums = vec![0; (last.0 - first.0 + 1) as usize * CHECKSUM_BYTES];
        if checksums.len() > group.len() * CHECKSUM_BYTES {
            file.read(&mut checksums, first.checksum_position())?;
        }
        write_group(file, file_id, group, (first, checksums), |_, _| ())?;
    }
    Ok(())
}

/// Adds the pages `start..end` to a file that is long enough and has zeros there. `contents` gives
/// none for a page that stays so. Returns the CRCs of the others.
pub(super) fn append_pages<'a>(
    file: &Handle,
    file_id: u64,
    (mut start, end): (u32, u32),
    mut contents: impl FnMut(PageNo) -> Result<Option<&'a Page>>,
) -> Result<Vec<(PageNo, u32)>> {
    let mut written = Vec::new();
    while start < end {
        let group_end = end.min((start + 1).next_multiple_of(GROUP_PAGES));
        let mut pages = Vec::new();
        let mut checksums = Vec::new();
        for page in (start..group_end).map(PageNo) {
            checksums
                .extend(checksum::salted(checksum::of_zero_page(), page, file_id).to_le_bytes());
            pages.extend(contents(page)?.map(|bytes| (page, bytes)));
        }
        let note = |page, checksum| written.push((page, checksum));
        write_group(file, file_id, &pages, (PageNo(start), checksums), note)?;
        start = group_end;
    }
    Ok(written)
}

/// Writes pages of one group, and `checksums` from that of page `first` on, with theirs put in.
fn write_group(
    file: &Handle,
    file_id: u64,
    pages: &[(PageNo, &Page)],
    (first, mut checksums): (PageNo, Vec<u8>),
    mut note: impl FnMut(PageNo, u32),
) -> Result<()> {
    for span in pages.chunk_by(|left, right| left.0.adjoins(right.0)) {
        for &(page, bytes) in span {
            let checksum = checksum::of_page(bytes);
            note(page, checksum);
            let stored = checksum::salted(checksum, page, file_id);
            set_uint::<4>(&mut checksums, (page.0 - first.0) as usize * CHECKSUM_BYTES, stored);
        }
        let mut buffers: Vec<_> = span.iter().map(|(_, bytes)| IoSlice::new(*bytes)).collect();
        file.write_vectored(&mut buffers, span[0].0.position())?;
    }
    file.write(&checksums, first.checksum_position())?;
    match pages {
        [(first, _), .., (last, _)] => {
            file.start_flush(first.position()..last.position() + PAGE_BYTES as u64)
        }
        _ => Ok(()),
    }
}
