//! Pages in the data file's mapping, checked the first time that they are touched.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::time::Instant;

use super::slot::LEAF_PAGES;
use crate::error::{Error, Result};
use crate::storage::cache::Cache;
use crate::storage::cache::warming::DISK_WAIT;
use crate::storage::checksum;
use crate::storage::file::{Advice, Mapping};
use crate::storage::layout::{PAGE_BYTES, Page, PageNo};
use crate::storage::{memory, system};

/// In all of these `page` must be below the page count of a commit, so that the file has it.
impl Cache {
    /// The mapping that covers `page` and its checksum, and the file position of its start.
    fn mapping(&self, page: PageNo) -> Result<(&dyn Mapping, u64)> {
        let slab = self.frames.table.slab(page);
        let start = slab.first_page.group_position();
        if let Some(mapping) = slab.mapping.get() {
            return Ok((&**mapping, start));
        }
        let end = slab.last_page.position() + PAGE_BYTES as u64;
        let file = self.file.as_ref().ok_or_else(|| self.past_the_end(page))?;
        if !memory::has_room_to_map(end - start) {
            return Err(Error::io(self.path(), "map", system::out_of_memory()));
        }
        let mapping = file.map(start..end)?;
        mapping.advise(0..(end - start) as usize, Advice::Random);
        Ok((&**slab.mapping.get_or_init(|| mapping), start))
    }

    /// Where the mapping has a page, and the checksum that the file has for it.
    pub(super) fn unchecked_page(&self, page: PageNo) -> Result<(*const Page, u32)> {
        if page.position() + PAGE_BYTES as u64 > self.file_end {
            return Err(Error::damaged(self.path(), self.file_end, "the file is cut short"));
        }
        let (mapping, start) = self.mapping(page)?;
        let distance = |position: u64| (position - start) as usize;
        let part = distance(page.group_position())..distance(page.position()) + PAGE_BYTES;
        let origin =
            mapping.start_for(part).map_err(|error| Error::io(self.path(), "map", error))?;
        let address = |position: u64| origin.wrapping_add(distance(position));
        // SAFETY: the checksum lies within the mapping and, being before its page, within the file.
        let stored = unsafe { address(page.checksum_position()).cast::<[u8; 4]>().read_volatile() };
        let checksum = checksum::salted(u32::from_le_bytes(stored), page, self.file_id);
        Ok((address(page.position()).cast(), checksum))
    }

    /// Checks a page that the caller's snapshot sees in the data file, and gives its CRC too.
    #[inline(never)]
    pub(super) fn check_page(&self, page: PageNo) -> Result<(*const Page, u32)> {
        let (address, expected) = self.unchecked_page(page)?;
        let start = Instant::now();
        // SAFETY: the page is in the mapping and the file. Reading it from the disk now spares
        // others the wait for the backlog's lock.
        unsafe { address.cast::<u8>().read_volatile() };
        if let Some(file) = self.file.as_ref().filter(|_| start.elapsed() >= DISK_WAIT) {
            self.warming.note_wait(file);
        }
        if let Some(patched) = self.patched_page(page, address)? {
            return Ok(patched);
        }
        // SAFETY: the page is in the mapping and the file, and by rule 3 nobody writes it.
        if checksum::of_page(unsafe { &*address }) != expected {
            return Err(self.wrong_checksum(page));
        }
        self.note_checked(page, address)?;
        Ok((address, expected))
    }

    /// Lets readers go straight to a page. Where the mapping is made of several views, the leaf moves
    /// on to later ones, which reach further, and must never go back.
    fn note_checked(&self, page: PageNo, address: *const Page) -> Result<()> {
        let leaf = self.frames.table.leaf(page);
        let first = |page_at: *const Page| page_at.wrapping_sub((page.0 % LEAF_PAGES) as usize);
        let mut seen = leaf.mapped.load(Acquire);
        while seen.cast_const() != first(address) {
            let latest = first(self.unchecked_page(page)?.0).cast_mut();
            match leaf.mapped.compare_exchange(seen, latest, AcqRel, Acquire) {
                Ok(_) => break,
                Err(other) => seen = other,
            }
        }
        leaf.set_checked(page);
        Ok(())
    }

    /// The page with its changes from the backlog, if it has any.
    fn patched_page(
        &self,
        page: PageNo,
        stored: *const Page,
    ) -> Result<Option<(*const Page, u32)>> {
        let mut backlog = self.backlog.lock();
        let Some(backlog) = backlog.as_mut() else { return Ok(None) };
        let Some(checksum) = backlog.checksum(page) else { return Ok(None) };
        let mut patched = self.frames.patched.lock();
        if let Some(frame) = patched.get(&page) {
            return Ok(Some((frame.address().page(), checksum)));
        }
        let mut frame = self.frames.pool.take()?;
        // SAFETY: the new frame is nobody else's. Another process may be writing the stored page
        // back, so no reference to it is made; the bytes that this changes are patched anyway.
        unsafe { frame.address().copy_page(stored) };
        backlog.patch(page, &mut frame);
        if checksum::of_page(&frame) != checksum {
            return Err(self.wrong_checksum(page));
        }
        let address = frame.address().page();
        patched.insert(page, frame);
        Ok(Some((address, checksum)))
    }

    /// Has the system read `first..=last` from the disk, as far as one mapping goes.
    pub(in crate::storage::cache) fn read_ahead(&self, first: PageNo, last: PageNo) {
        if let Ok((mapping, start)) = self.mapping(first) {
            let end =
                last.min(self.frames.table.slab(first).last_page).position() + PAGE_BYTES as u64;
            let range = (first.position() - start) as usize..(end - start) as usize;
            mapping.advise(range, Advice::Soon);
        }
    }
}
