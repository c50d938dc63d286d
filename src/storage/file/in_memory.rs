//! Files that lie in this process's memory. They serve one handle, so no lock is ever in the way.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, ErrorKind, IoSlice};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::{MmapMut, MmapRaw};
use parking_lot::Mutex;

use super::{
    Access, Advice, File, FileId, FileSystem, Lock, Mapping, OpenMode, OsFileSystem, SyncSite,
};

const BLOCK_BYTES: usize = 4096;

type Inode = Arc<Mutex<Contents>>;

#[derive(Default)]
pub(crate) struct MemoryFileSystem(Mutex<BTreeMap<PathBuf, Inode>>);

/// A block lies in every area that covers it, and else in `blocks` unless it was never written.
#[derive(Default)]
struct Contents {
    size: u64,
    blocks: BTreeMap<u64, Box<[u8; BLOCK_BYTES]>>,
    areas: Vec<Area>,
}

/// Whole blocks of a file that have been mapped, side by side in memory that never moves.
struct Area {
    range: Range<u64>,
    memory: Arc<MmapRaw>,
}

impl Area {
    fn address(&self, position: u64) -> Option<*mut u8> {
        let at = || self.memory.as_mut_ptr().wrapping_add((position - self.range.start) as usize);
        self.range.contains(&position).then(at)
    }
}

/// The parts of `range` that each lie within one block: a position and a length.
fn pieces(mut range: Range<u64>) -> impl Iterator<Item = (u64, usize)> {
    std::iter::from_fn(move || {
        let start = range.start;
        range.start = range.end.min((start + 1).next_multiple_of(BLOCK_BYTES as u64));
        (start < range.end).then(|| (start, (range.start - start) as usize))
    })
}

fn block_and_offset(position: u64) -> (u64, usize) {
    (position / BLOCK_BYTES as u64, position as usize % BLOCK_BYTES)
}

#[allow(unsafe_code)]
impl Contents {
    fn read(&self, buffer: &mut [u8], position: u64) {
        for (at, len) in pieces(position..position + buffer.len() as u64) {
            let piece = &mut buffer[(at - position) as usize..][..len];
            let (block, offset) = block_and_offset(at);
            if let Some(address) = self.areas.iter().find_map(|area| area.address(at)) {
                // SAFETY: the area has the piece's whole block, and only `write` changes it,
                // which cannot run while `self` is shared.
                unsafe { address.copy_to_nonoverlapping(piece.as_mut_ptr(), len) };
            } else if let Some(block) = self.blocks.get(&block) {
                piece.copy_from_slice(&block[offset..][..len]);
            } else {
                piece.fill(0);
            }
        }
    }

    fn write(&mut self, bytes: &[u8], position: u64) {
        for (at, len) in pieces(position..position + bytes.len() as u64) {
            let piece = &bytes[(at - position) as usize..][..len];
            let mut is_mapped = false;
            for address in self.areas.iter().filter_map(|area| area.address(at)) {
                // SAFETY: the area has the piece's whole block. As with a file on a disk, the
                // engine writes no bytes that anybody is reading through a mapping.
                unsafe { address.copy_from(piece.as_ptr(), len) };
                is_mapped = true;
            }
            if !is_mapped {
                let (block, offset) = block_and_offset(at);
                let block = self.blocks.entry(block).or_insert_with(|| Box::new([0; _]));
                block[offset..][..len].copy_from_slice(piece);
            }
        }
    }

    fn resize(&mut self, size: u64) {
        self.blocks.split_off(&size.div_ceil(BLOCK_BYTES as u64));
        // What is cut off must read as zeros when the file grows again.
        for (at, len) in pieces(size..self.size) {
            if len < BLOCK_BYTES || self.areas.iter().any(|area| area.range.contains(&at)) {
                self.write(&[0; BLOCK_BYTES][..len], at);
            }
        }
        self.size = size;
    }

    fn map(&mut self, wanted: Range<u64>) -> io::Result<MemoryMapping> {
        let block = BLOCK_BYTES as u64;
        let range = wanted.start / block * block..wanted.end.next_multiple_of(block);
        let offset = (wanted.start - range.start) as usize;
        if let Some(area) = self.areas.iter().find(|area| area.range == range) {
            return Ok(MemoryMapping { memory: area.memory.clone(), offset });
        }
        let mut memory = MmapMut::map_anon((range.end - range.start) as usize)?;
        for (at, len) in pieces(range.start..range.end.min(self.size)) {
            self.read(&mut memory[(at - range.start) as usize..][..len], at);
            self.blocks.remove(&(at / block));
        }
        let memory = Arc::new(MmapRaw::from(memory));
        self.areas.push(Area { range, memory: memory.clone() });
        Ok(MemoryMapping { memory, offset })
    }
}

struct MemoryMapping {
    memory: Arc<MmapRaw>,
    offset: usize,
}

// SAFETY: the mapping keeps its area's memory, which covers the mapped range and never moves.
#[allow(unsafe_code)]
unsafe impl Mapping for MemoryMapping {
    fn start(&self) -> *const u8 {
        self.memory.as_ptr().wrapping_add(self.offset)
    }

    fn advise(&self, _: Range<usize>, _: Advice) {}
}

/// No two files that both exist have the same address.
fn id_of(inode: &Inode) -> FileId {
    (0, Arc::as_ptr(inode).addr() as u64)
}

impl fmt::Debug for MemoryFileSystem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MemoryFileSystem")
    }
}

impl FileSystem for MemoryFileSystem {
    fn is_in_memory(&self) -> bool {
        true
    }

    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let mut names = self.0.lock();
        let inode = match names.get(path) {
            Some(_) if mode == OpenMode::CreateNew => return Err(ErrorKind::AlreadyExists.into()),
            Some(inode) => inode,
            None if mode.creates() => names.entry(path.to_owned()).or_default(),
            None => return Err(ErrorKind::NotFound.into()),
        };
        Ok(Box::new(MemoryFile(inode.clone())))
    }

    fn create_nameless(&self, _: &Path, _: OpenMode) -> io::Result<Option<Box<dyn File>>> {
        Ok(None)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(path.to_owned())
    }

    fn id(&self, path: &Path) -> io::Result<Option<FileId>> {
        Ok(self.0.lock().get(path).map(id_of))
    }

    fn rename(&self, from: &Path, to: &Path, replace: bool) -> io::Result<()> {
        let mut names = self.0.lock();
        if !replace && names.contains_key(to) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        let inode = names.remove(from).ok_or(ErrorKind::NotFound)?;
        names.insert(to.to_owned(), inode);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        Ok(self.0.lock().remove(path).map(drop).ok_or(ErrorKind::NotFound)?)
    }

    fn check_scratch(&self, file: &std::fs::File, folder: &Path) -> io::Result<()> {
        OsFileSystem.check_scratch(file, folder)
    }

    fn sync_folder(&self, _: &Path, _: SyncSite) -> io::Result<()> {
        Ok(())
    }
}

struct MemoryFile(Inode);

impl File for MemoryFile {
    fn id(&self) -> io::Result<FileId> {
        Ok(id_of(&self.0))
    }

    fn access(&self) -> io::Result<Access> {
        Ok(Access::default())
    }

    fn grant(&self, _: &Access) -> io::Result<()> {
        Ok(())
    }

    fn link(&self, _: &Path) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.0.lock().size)
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let contents = self.0.lock();
        let len = buffer.len().min(contents.size.saturating_sub(position) as usize);
        contents.read(&mut buffer[..len], position);
        Ok(len)
    }

    fn write_at(&self, buffers: &[IoSlice<'_>], position: u64) -> io::Result<usize> {
        let mut contents = self.0.lock();
        let mut end = position;
        for buffer in buffers {
            contents.write(buffer, end);
            end += buffer.len() as u64;
        }
        contents.size = contents.size.max(end);
        Ok((end - position) as usize)
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        self.0.lock().resize(size);
        Ok(())
    }

    fn sync(&self, _: SyncSite) -> io::Result<()> {
        Ok(())
    }

    fn start_flush(&self, _: Range<u64>) -> io::Result<()> {
        Ok(())
    }

    fn map(&self, range: Range<u64>) -> io::Result<Box<dyn Mapping>> {
        Ok(Box::new(self.0.lock().map(range)?))
    }

    fn lock(&self, _: Range<u64>, _: Lock) -> io::Result<bool> {
        Ok(true)
    }

    fn other_lock(&self, _: Range<u64>) -> io::Result<Option<u64>> {
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[allow(unsafe_code)]
    fn reads_and_overlapping_mappings_agree_with_a_vector() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let file = MemoryFile(Inode::default());
            let mut model = Vec::new();
            let mut mappings = Vec::new();
            for _ in 0..40 {
                let start = rng.usize(..40_000);
                let end = start + rng.usize(1..10_000);
                match rng.u8(..6) {
                    0 => {
                        file.resize(start as u64).unwrap();
                        model.resize(start, 0);
                    }
                    1 => mappings.push((start, end, file.map(start as u64..end as u64).unwrap())),
                    _ => {
                        model.resize(model.len().max(end), 0);
                        rng.fill(&mut model[start..end]);
                        file.write_at(&[IoSlice::new(&model[start..end])], start as u64).unwrap();
                    }
                }
                let mut read = vec![1; model.len() + 1];
                assert_eq!(file.read_at(&mut read, 0).unwrap(), model.len());
                assert!(read[..model.len()] == model);
                for (start, end, mapping) in &mappings {
                    let expected = model.get(*start..model.len().min(*end)).unwrap_or_default();
                    // SAFETY: these bytes lie within the mapping, and nothing writes meanwhile.
                    let seen =
                        unsafe { std::slice::from_raw_parts(mapping.start(), expected.len()) };
                    assert!(seen == expected);
                }
            }
        }
    }
}
