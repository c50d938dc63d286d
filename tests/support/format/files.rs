//! From the data file and the log to the flat space. The same walk checks checksums or repairs them.

use super::space::Space;
use super::{get, set};

pub const PAGE: usize = 4096;

/// Where the data file has a byte of the space.
pub fn position(offset: usize) -> usize {
    let page = offset / PAGE;
    (3 + page / 1024 * 1025 + page % 1024) * PAGE + offset % PAGE
}

pub fn checksum_position(page: usize) -> usize {
    (2 + page / 1024 * 1025) * PAGE + page % 1024 * 4
}

#[derive(Clone)]
pub struct Files {
    pub data: Vec<u8>,
    pub log: Option<Vec<u8>>,
}

/// What a log's replay leaves.
pub struct Replay {
    pub space: Space,
    /// Each record of a whole commit behind the checkpoint.
    pub records: Vec<std::ops::Range<usize>>,
}

/// Whether the checksum at `at` is `right`, after making it so if `repair` is set.
fn settle(bytes: &mut [u8], at: usize, right: u32, repair: bool) -> bool {
    if repair {
        set(bytes, at, 4, right as usize);
    }
    get(bytes, at, 4) == right as usize
}

impl Files {
    /// The latest commit, unless something is damaged.
    pub fn read(&self) -> Option<Replay> {
        self.clone().walk(false)
    }

    /// Makes all checksums right, as far as the fields still lead to them.
    pub fn repair(&mut self) {
        // A record's checksum covers those of its pages, which are known only once it is applied.
        self.walk(true);
        self.walk(true);
    }

    /// Replaces the pages of a file that has no log.
    pub fn with_space(&self, space: &Space) -> Self {
        let mut files = self.clone();
        for (index, page) in space.bytes.chunks(PAGE).enumerate() {
            files.data[position(index * PAGE)..][..PAGE].copy_from_slice(page);
        }
        files.repair();
        files
    }

    fn header(&mut self, repair: bool) -> Option<Vec<u8>> {
        let intact = [0, PAGE].map(|at| {
            let copy = self.data.get_mut(at..at + 512)?;
            let checksum = crc32fast::hash(&copy[..508]);
            settle(copy, 508, checksum, repair).then(|| copy.to_vec())
        });
        let header = intact.into_iter().flatten().rev().max_by_key(|copy| get(copy, 32, 8))?;
        (header.starts_with(b"SHEAFDB\0") && get(&header, 8, 4) <= 2 && get(&header, 16, 8) == 0)
            .then_some(header)
    }

    fn walk(&mut self, repair: bool) -> Option<Replay> {
        let header = self.header(repair)?;
        let mut pages = Vec::new();
        while let Some(page) =
            self.data.get(position(pages.len() * PAGE)..).and_then(|rest| rest.get(..PAGE))
        {
            let page = page.to_vec();
            let number = pages.len();
            let stored = crc32fast::hash(&page) ^ number as u32 ^ get(&header, 40, 4) as u32;
            pages.push((page, settle(&mut self.data, checksum_position(number), stored, repair)));
        }
        let mut page_count = get(&header, 12, 4);
        let mut records = Vec::new();
        if get(&header, 80, 8) != 0 {
            let log = self.log.as_mut()?;
            records = chain(&header, log, repair)?;
            for record in &records {
                page_count = get(log, record.start + 32, 4);
                redo(&mut log[record.start + 48..record.end], &mut pages, repair)?;
            }
        }
        let pages = pages.get(..page_count).filter(|pages| pages.iter().all(|page| page.1))?;
        let bytes = pages.iter().map(|page| &page.0[..]).collect::<Vec<_>>().concat();
        Some(Replay { space: Space { bytes, seed: header[48..64].try_into().ok()? }, records })
    }
}

/// The records of the whole commits behind the checkpoint's.
fn chain(header: &[u8], log: &mut [u8], repair: bool) -> Option<Vec<std::ops::Range<usize>>> {
    let mut at = get(header, 88, 8);
    let mut commit = get(header, 64, 8);
    let mut previous = None;
    let mut records = Vec::new();
    let mut whole = 0;
    while let Some(fields) = log.get(at..).and_then(|rest| rest.get(..48))
        && records.len() < log.len() / 48
    {
        let len = 48 + get(fields, 4, 4) % (1 << 31);
        let ends_commit = fields[7] >= 128;
        let Some(record) = log.get_mut(at..at + len).filter(|record| record.starts_with(b"SLOG"))
        else {
            break;
        };
        if get(record, 8, 8) != commit
            || !previous.is_none_or(|previous| settle(record, 36, previous, repair))
        {
            break;
        }
        let checksum = crc32fast::hash(
            &[&header[80..88], &at.to_le_bytes(), &record[..44], &record[48..]].concat(),
        );
        if !settle(record, 44, checksum, repair) {
            break;
        }
        records.push(at..at + len);
        if ends_commit {
            commit = commit.wrapping_add(1);
            whole = records.len();
        }
        at = get(record, 24, 8);
        previous = Some(checksum);
    }
    (commit > get(header, 72, 8)).then(|| records.get(1..whole))?.map(<[_]>::to_vec)
}

fn redo(mut payload: &mut [u8], pages: &mut [(Vec<u8>, bool)], repair: bool) -> Option<()> {
    while !payload.is_empty() {
        let fields = payload.split_off_mut(..9)?;
        let cells: Vec<usize> = match fields[8] {
            0 => {
                let mask = payload.split_off_mut(..32)?;
                (0..256).filter(|cell| mask[cell / 8] >> (cell % 8) & 1 == 1).collect()
            }
            count => payload
                .split_off_mut(..usize::from(count))?
                .iter()
                .map(|&cell| cell.into())
                .collect(),
        };
        let (page, is_intact) = pages.get_mut(get(fields, 0, 4))?;
        for cell in cells {
            page[16 * cell..][..16].copy_from_slice(payload.split_off_mut(..16)?);
        }
        // The file may hold the page torn or newer, so only its last entry has to agree.
        *is_intact = settle(fields, 4, crc32fast::hash(page), repair);
    }
    Some(())
}
