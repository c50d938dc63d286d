//! The parts of a frozen file: a header, a body, and a checksum for each page of the body.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::spill::{SpillFolder, Spool};
use crate::bytes::{array_at, get_u32, get_u64, set_uint};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::file::{Handle, Mapping};

const MAGIC: &[u8; 8] = b"SHEAFFRZ";
/// Version 2 has sorted tables. A file without any is of version 1.
const LATEST_VERSION: u32 = 2;
const HEADER_BYTES: usize = 64;
const VERSION_AT: usize = 8;
const FEATURES_AT: usize = 16;
const LEN_AT: usize = 24;
const CATALOG_AT: usize = 32;
const SEED_AT: usize = 40;
const CHECKSUM_AT: usize = HEADER_BYTES - 4;
const PAGE_BYTES: usize = 4096;
const WRITE_BYTES: usize = 16 * PAGE_BYTES;

/// A distance from the start of the body.
pub(super) type Position = usize;

/// Salted, so that a page from another place or another file does not pass.
fn page_checksum(seed: &[u8; 16], number: usize, page: &[u8]) -> u32 {
    crc32fast::hash(page) ^ get_u32(seed, 0) ^ number as u32
}

/// Whether the file starts like a frozen one.
pub(super) fn is_frozen(file: &Handle) -> Result<bool> {
    let mut start = [0; MAGIC.len()];
    file.read_some(&mut start, 0)?;
    Ok(start == *MAGIC)
}

/// A mapped frozen file, whose pages are checked the first time that they are read.
pub(super) struct Body {
    path: PathBuf,
    mapping: Box<dyn Mapping>,
    file_len: usize,
    len: usize,
    checked_pages: Box<[AtomicU64]>,
    pub seed: [u8; 16],
    pub catalog: Range<Position>,
}

impl Body {
    pub fn open(file: &Handle) -> Result<Self> {
        let mut header = [0; HEADER_BYTES];
        file.read(&mut header, 0)?;
        if crc32fast::hash(&header[..CHECKSUM_AT]) != get_u32(&header, CHECKSUM_AT) {
            return Err(file.damaged(0, "the header's checksum is wrong"));
        }
        let path = file.path().to_owned();
        let version = get_u32(&header, VERSION_AT);
        let features = get_u64(&header, FEATURES_AT);
        if !(1..=LATEST_VERSION).contains(&version) || features != 0 {
            return Err(ErrorKind::UnsupportedFormat { path, version, features }.into());
        }
        let len = get_u64(&header, LEN_AT);
        let catalog = get_u64(&header, CATALOG_AT);
        let size = file.size()?;
        let pages = len.div_ceil(PAGE_BYTES as u64);
        let expected = len.saturating_add(HEADER_BYTES as u64 + 4 * pages);
        if size != expected {
            let problem = format!("the file has {size} bytes, and its header says {expected}");
            return Err(file.damaged(size.min(expected), problem));
        }
        // Once the file is mapped, its lengths are known to fit a `usize`.
        let mapping = file.map(0..size)?;
        Ok(Self {
            path,
            mapping,
            file_len: size as usize,
            len: len as usize,
            checked_pages: (0..pages.div_ceil(64)).map(|_| AtomicU64::new(0)).collect(),
            seed: *array_at(&header, SEED_AT),
            catalog: catalog.min(len) as usize..len as usize,
        })
    }

    /// Every byte of the file, checked or not.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn whole_file(&self) -> &[u8] {
        // SAFETY: the mapping covers `file_len` bytes, all within the file, and lives as long as
        // `self`. Nothing writes to a frozen file.
        unsafe { std::slice::from_raw_parts(self.mapping.start(), self.file_len) }
    }

    /// The bytes from `start` to the end of the file, of which the first `len` are checked.
    #[inline(always)]
    pub fn read_on(&self, start: Position, len: usize) -> Result<&[u8]> {
        if start > self.len || len > self.len - start {
            return Err(self.damaged(start, "a reference leads past the end"));
        }
        let mut page = start / PAGE_BYTES;
        let end = (start + len).div_ceil(PAGE_BYTES);
        while page < end {
            match (self.checked_pages[page / 64].load(Relaxed) >> (page % 64)).trailing_ones() {
                0 => self.check_page(page)?,
                checked => page += checked as usize,
            }
        }
        Ok(&self.whole_file()[HEADER_BYTES + start..])
    }

    #[inline(always)]
    pub fn read(&self, start: Position, len: usize) -> Result<&[u8]> {
        Ok(&self.read_on(start, len)?[..len])
    }

    #[inline(never)]
    fn check_page(&self, number: usize) -> Result<()> {
        let (body, checksums) = self.whole_file()[HEADER_BYTES..].split_at(self.len);
        let start = number * PAGE_BYTES;
        let page = &body[start..body.len().min(start + PAGE_BYTES)];
        if page_checksum(&self.seed, number, page) != get_u32(checksums, 4 * number) {
            return Err(self.damaged(start, "the page does not match its checksum"));
        }
        self.checked_pages[number / 64].fetch_or(1 << (number % 64), Relaxed);
        Ok(())
    }

    /// Checks every page, also those that passed before.
    pub fn check_all(&self) -> Result<()> {
        (0..self.len.div_ceil(PAGE_BYTES)).try_for_each(|page| self.check_page(page))
    }

    #[cold]
    pub fn damaged(&self, position: Position, problem: &str) -> Error {
        Error::damaged(&self.path, (position as u64).saturating_add(HEADER_BYTES as u64), problem)
    }
}

/// Writes a body from start to end.
pub(super) struct BodyWriter<'a> {
    file: &'a Handle,
    seed: [u8; 16],
    written: usize,
    buffer: Vec<u8>,
    checksums: Spool<'a>,
}

impl<'a> BodyWriter<'a> {
    pub fn new(file: &'a Handle, seed: [u8; 16], spill: SpillFolder<'a>) -> Self {
        let buffer = Vec::with_capacity(WRITE_BYTES);
        Self { file, seed, written: 0, buffer, checksums: Spool::new(spill) }
    }

    pub fn position(&self) -> Position {
        self.written + self.buffer.len()
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some(filling) = bytes.split_off(..WRITE_BYTES - self.buffer.len()) {
            self.buffer.extend_from_slice(filling);
            self.flush()?;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        for (page, number) in self.buffer.chunks(PAGE_BYTES).zip(self.written / PAGE_BYTES..) {
            self.checksums.write(&page_checksum(&self.seed, number, page).to_le_bytes())?;
        }
        self.file.write(&self.buffer, (HEADER_BYTES + self.written) as u64)?;
        self.written += self.buffer.len();
        self.buffer.clear();
        Ok(())
    }

    /// Ends the body with the catalog, and writes the checksums and the header.
    pub fn finish(mut self, catalog: &[u8], has_sorted_tables: bool) -> Result<()> {
        let catalog_at = self.position();
        self.write(catalog)?;
        self.flush()?;
        let mut end = (HEADER_BYTES + self.written) as u64;
        self.checksums.drain(|piece| {
            end += piece.len() as u64;
            self.file.write(piece, end - piece.len() as u64)
        })?;

        let mut header = [0; HEADER_BYTES];
        header[..MAGIC.len()].copy_from_slice(MAGIC);
        set_uint::<4>(&mut header, VERSION_AT, if has_sorted_tables { LATEST_VERSION } else { 1 });
        set_uint::<8>(&mut header, LEN_AT, self.written as u64);
        set_uint::<8>(&mut header, CATALOG_AT, catalog_at as u64);
        header[SEED_AT..][..self.seed.len()].copy_from_slice(&self.seed);
        let checksum = crc32fast::hash(&header[..CHECKSUM_AT]);
        set_uint::<4>(&mut header, CHECKSUM_AT, checksum);
        self.file.write(&header, 0)
    }
}
