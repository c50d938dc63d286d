//! Buffering and sorting that go to unnamed temporary files once they outgrow their memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;

use crate::error::{Error, Result};
use crate::storage::file::ScratchFile;

const BUFFER_BYTES: usize = 16 << 10;
/// Bounds the files that are open at once.
const MAX_FAN_IN: usize = 32;

/// Where temporary files go.
#[derive(Clone, Copy)]
pub(super) struct SpillFolder<'a>(pub &'a Path);

impl SpillFolder<'_> {
    fn create(self) -> Result<BufWriter<ScratchFile>> {
        let file = ScratchFile::create(self.0);
        Ok(BufWriter::with_capacity(BUFFER_BYTES, self.check(file)?))
    }

    fn rewind(self, file: BufWriter<ScratchFile>) -> Result<ScratchFile> {
        let mut file = self.check(file.into_inner().map_err(io::IntoInnerError::into_error))?;
        self.check(file.rewind())?;
        Ok(file)
    }

    fn check<T>(self, result: io::Result<T>) -> Result<T> {
        result.map_err(|error| Error::io(self.0, "use a temporary file in", error))
    }
}

/// Bytes that are written once and then read once.
pub(super) struct Spool<'a> {
    folder: SpillFolder<'a>,
    earlier: Option<BufWriter<ScratchFile>>,
    latest: Vec<u8>,
}

impl<'a> Spool<'a> {
    pub fn new(folder: SpillFolder<'a>) -> Self {
        Self { folder, earlier: None, latest: Vec::new() }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.latest.extend_from_slice(bytes);
        if self.latest.len() >= BUFFER_BYTES {
            let file = match &mut self.earlier {
                Some(file) => file,
                none => none.insert(self.folder.create()?),
            };
            self.folder.check(file.write_all(&self.latest))?;
            self.latest.clear();
        }
        Ok(())
    }

    /// Hands the bytes over piece by piece.
    pub fn drain(self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if let Some(file) = self.earlier {
            let mut file = self.folder.rewind(file)?;
            let mut buffer = vec![0; BUFFER_BYTES];
            while let read @ 1.. = self.folder.check(file.read(&mut buffer))? {
                visit(&buffer[..read])?;
            }
        }
        visit(&self.latest)
    }
}

/// What is sorted. The number decides most comparisons without a visit to the bytes.
pub(super) type Item = (u64, Box<[u8]>);

/// Sorted items in a file.
struct SortedFile {
    file: ScratchFile,
    len: u64,
    /// How many merges its items have been through.
    level: u32,
}

/// An external merge sort.
pub(super) struct Sorter<'a> {
    folder: SpillFolder<'a>,
    budget_bytes: usize,
    items: Vec<Item>,
    used_bytes: usize,
    largest_item_bytes: usize,
    /// Levels never rise from first to last.
    files: Vec<SortedFile>,
}

impl<'a> Sorter<'a> {
    pub fn new(folder: SpillFolder<'a>, budget_bytes: usize) -> Self {
        let items = Vec::new();
        let files = Vec::new();
        Self { folder, budget_bytes, items, used_bytes: 0, largest_item_bytes: 0, files }
    }

    pub fn push(&mut self, number: u64, bytes: &[u8]) -> Result<()> {
        // The vector may be half empty, and the allocator rounds up.
        self.used_bytes += 2 * size_of::<Item>() + bytes.len().next_multiple_of(32);
        self.largest_item_bytes = self.largest_item_bytes.max(bytes.len());
        self.items.push((number, bytes.into()));
        if self.used_bytes >= self.budget_bytes { self.spill() } else { Ok(()) }
    }

    /// Hands the items over in order, which leaves the sorter ready for more.
    pub fn drain(&mut self, mut visit: impl FnMut(Item) -> Result<()>) -> Result<()> {
        if self.files.is_empty() {
            return self.sorted().try_for_each(visit);
        }
        self.spill()?;
        while self.files.len() > self.fan_in() {
            self.merge_last_files()?;
        }
        merge(self.folder, std::mem::take(&mut self.files), &mut visit)
    }

    fn sorted(&mut self) -> impl Iterator<Item = Item> {
        self.used_bytes = 0;
        self.items.sort_unstable();
        self.items.drain(..)
    }

    /// How many files can be merged at once, each with a buffer and one item in memory.
    fn fan_in(&self) -> usize {
        (self.budget_bytes / (BUFFER_BYTES + self.largest_item_bytes)).clamp(2, MAX_FAN_IN)
    }

    fn spill(&mut self) -> Result<()> {
        let folder = self.folder;
        let len = self.items.len() as u64;
        let mut file = folder.create()?;
        folder.check(self.sorted().try_for_each(|item| write_item(&mut file, &item)))?;
        self.items = Vec::new();
        self.files.push(SortedFile { file: folder.rewind(file)?, len, level: 0 });
        while let Some(first) = self.files.len().checked_sub(self.fan_in())
            && self.files[first].level == self.files[self.files.len() - 1].level
        {
            self.merge_last_files()?;
        }
        Ok(())
    }

    fn merge_last_files(&mut self) -> Result<()> {
        let files = self.files.split_off(self.files.len() - self.fan_in());
        let len = files.iter().map(|file| file.len).sum();
        let level = files[0].level + 1;
        let mut file = self.folder.create()?;
        merge(self.folder, files, &mut |item| self.folder.check(write_item(&mut file, &item)))?;
        self.files.push(SortedFile { file: self.folder.rewind(file)?, len, level });
        Ok(())
    }
}

fn merge(
    folder: SpillFolder,
    files: Vec<SortedFile>,
    visit: &mut dyn FnMut(Item) -> Result<()>,
) -> Result<()> {
    let items_of = |sorted: SortedFile| {
        let mut file = BufReader::with_capacity(BUFFER_BYTES, sorted.file);
        (0..sorted.len).map(move |_| folder.check(read_item(&mut file)))
    };
    let mut files: Vec<_> = files.into_iter().map(items_of).collect();
    let mut heads = BinaryHeap::with_capacity(files.len());
    for (number, file) in files.iter_mut().enumerate() {
        heads.extend(file.next().transpose()?.map(|item| Reverse((item, number))));
    }
    while let Some(Reverse((item, number))) = heads.pop() {
        visit(item)?;
        heads.extend(files[number].next().transpose()?.map(|item| Reverse((item, number))));
    }
    Ok(())
}

fn write_item(file: &mut impl Write, (number, bytes): &Item) -> io::Result<()> {
    file.write_all(&number.to_le_bytes())?;
    file.write_all(&(bytes.len() as u32).to_le_bytes())?;
    file.write_all(bytes)
}

fn read_item(file: &mut impl Read) -> io::Result<Item> {
    let mut number = [0; 8];
    let mut len = [0; 4];
    file.read_exact(&mut number)?;
    file.read_exact(&mut len)?;
    let mut bytes = vec![0; u32::from_le_bytes(len) as usize].into_boxed_slice();
    file.read_exact(&mut bytes)?;
    Ok((u64::from_le_bytes(number), bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorts_alike_in_memory_and_through_several_levels_of_files() {
        let folder = tempfile::tempdir().unwrap();
        let mut rng = fastrand::Rng::with_seed(1);
        for budget_bytes in [2_000, 50_000, usize::MAX] {
            let mut sorter = Sorter::new(SpillFolder(folder.path()), budget_bytes);
            for len in [0, 5_000, 1, 700] {
                let item = |_| (rng.u64(..50), vec![rng.u8(..); rng.usize(..40)].into());
                let mut items: Vec<Item> = (0..len).map(item).collect();
                items.iter().for_each(|(number, bytes)| sorter.push(*number, bytes).unwrap());
                items.sort();
                let mut expected = items.into_iter();
                let visit = |item| {
                    assert_eq!(Some(item), expected.next());
                    Ok(())
                };
                sorter.drain(visit).unwrap();
                assert_eq!(expected.next(), None);
            }
        }
    }

    #[test]
    fn a_spool_gives_back_more_than_its_buffer() {
        let folder = tempfile::tempdir().unwrap();
        let bytes: Vec<u8> = (0..20_000u32).flat_map(u32::to_le_bytes).collect();
        let mut spool = Spool::new(SpillFolder(folder.path()));
        bytes.chunks(7).for_each(|piece| spool.write(piece).unwrap());
        let mut read = Vec::new();
        let visit = |piece: &[u8]| {
            read.extend_from_slice(piece);
            Ok(())
        };
        spool.drain(visit).unwrap();
        assert_eq!(read, bytes);
    }
}
