//! Writes a database from start to end, to something that cannot seek.

use super::cache::Snapshot;
use super::checksum;
use super::header::Header;
use super::layout::{CHECKSUM_BYTES, Commit, GROUP_PAGES, HEADER_PAGES, PageNo, TxnId, ZERO_PAGE};
use super::space::Pages;
use crate::bytes::set_uint;
use crate::error::Result;

/// Gives `write` the bytes of a data file that holds `snapshot` and needs no log. The last page comes
/// only once `confirm` has passed, so that a copy which fails is cut short, and does not open.
pub(super) fn write_database(
    snapshot: &Snapshot,
    header: Header,
    confirm: impl Fn() -> Result<()>,
    mut write: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let file_id = header.file_id;
    let page_count = snapshot.page_count();
    let checkpoint = Commit { txn: TxnId(0), page_count };
    let encoded = Header { checkpoint, generation: 1, ..header }.encode();
    let mut first = ZERO_PAGE;
    first[..encoded.len()].copy_from_slice(&encoded);
    (0..HEADER_PAGES).try_for_each(|_| write(&first))?;
    for start in (0..page_count).step_by(GROUP_PAGES as usize) {
        let mut checksums = ZERO_PAGE;
        let mut pages = Vec::new();
        for number in (start..page_count.min(start + GROUP_PAGES)).map(PageNo) {
            snapshot.read_ahead(number, PageNo(u32::MAX));
            let page = snapshot.page(number)?;
            let stored = checksum::salted(checksum::of_page(page), number, file_id);
            set_uint::<4>(&mut checksums, pages.len() * CHECKSUM_BYTES, stored);
            pages.push((number, page));
        }
        write(&checksums)?;
        for (number, page) in pages {
            if number.0 + 1 == page_count {
                confirm()?;
            }
            write(page)?;
        }
    }
    Ok(())
}
