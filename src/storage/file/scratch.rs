//! Nameless files for what outgrows the memory budget.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::{MmapOptions, MmapRaw};

use super::os::{lengthen, read_exact_at, read_soon, write_all_at};
use super::{FileSystem, OsFileSystem};
use crate::error::{Error, Result};

/// A file that is never synced, since nobody reads it after a crash. It is used either by
/// position or as a stream, never both.
#[derive(Debug)]
pub(crate) struct ScratchFile {
    fs: Arc<dyn FileSystem>,
    folder: PathBuf,
    file: File,
    /// The system reports a lost write only once.
    has_lost_writes: bool,
}

impl ScratchFile {
    /// In `folder` or, since a reader may have no right to write there, in the system's.
    pub fn create(folder: &Path) -> io::Result<Self> {
        Self::create_on(Arc::new(OsFileSystem), folder)
    }

    pub(super) fn create_on(fs: Arc<dyn FileSystem>, folder: &Path) -> io::Result<Self> {
        let file = tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile())?;
        Ok(Self { fs, folder: folder.to_owned(), file, has_lost_writes: false })
    }

    /// Adds `len` bytes to a file of `start`, and maps them for writing. Their space is set aside
    /// first, so that a full disk is an error here and not a signal later.
    pub fn grow_mapped(&self, start: u64, len: usize) -> io::Result<MmapRaw> {
        lengthen(&self.file, start, start + len as u64)?;
        let mapping = MmapOptions::new().offset(start).len(len).map_raw(&self.file)?;
        #[cfg(unix)]
        let _ = mapping.advise(memmap2::Advice::Random);
        // A forked child would otherwise write to its parent's pages.
        #[cfg(target_os = "linux")]
        mapping.advise(memmap2::Advice::DontFork)?;
        Ok(mapping)
    }

    /// Fails if the system could not write some page out. It may then have dropped that page, and
    /// read older bytes back, so this must pass before anything read from the file is stored.
    fn check(&mut self) -> io::Result<()> {
        if self.has_lost_writes {
            return Err(io::Error::other("an earlier write failed"));
        }
        self.fs.check_scratch(&self.file, &self.folder).inspect_err(|_| self.has_lost_writes = true)
    }

    /// The same check, for a file that holds frames.
    pub fn check_frames(&mut self) -> Result<()> {
        self.check().map_err(|error| Error::io(&self.folder, "spill pages into", error))
    }

    pub fn write_at(&self, bytes: &[u8], position: u64) -> io::Result<()> {
        write_all_at(&self.file, bytes, position)
    }

    pub fn read_at(&mut self, buffer: &mut [u8], position: u64) -> io::Result<()> {
        read_exact_at(&self.file, buffer, position)?;
        self.check()
    }

    /// Has the system start to read a part that it does not hold in memory.
    pub fn ask_for(&self, position: u64, len: usize) {
        read_soon(&self.file, position..position + len as u64);
    }

    pub fn rewind(&mut self) -> io::Result<()> {
        self.file.rewind()
    }
}

impl Read for ScratchFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.file.read(buffer)?;
        self.check().map(|()| read)
    }
}

impl Write for ScratchFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
