//! An open file, with errors that say where they happened.

use std::io::{self, IoSlice};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use parking_lot::Mutex;

use super::{Access, File, FileId, Lock, Mapping, SyncSite};
use crate::error::{Error, ErrorKind, Result};

/// An open file that finishes short reads and writes.
pub(crate) struct Handle {
    file: Box<dyn File>,
    pub(super) path: PathBuf,
    id: OnceLock<FileId>,
    /// The system reports lost writes to one sync only, so all later ones must fail here.
    sync_failed: Mutex<bool>,
}

impl Handle {
    pub(super) fn new(file: Box<dyn File>, path: &Path) -> Self {
        Self { file, path: path.to_owned(), id: OnceLock::new(), sync_failed: Mutex::new(false) }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn error(&self, action: &'static str, error: io::Error) -> Error {
        Error::io(&self.path, action, error)
    }

    pub fn damaged(&self, position: u64, problem: impl Into<String>) -> Error {
        Error::damaged(&self.path, position, problem)
    }

    pub fn id(&self) -> Result<FileId> {
        if let Some(&id) = self.id.get() {
            return Ok(id);
        }
        let id = self.file.id().map_err(|error| self.error("inspect", error))?;
        Ok(*self.id.get_or_init(|| id))
    }

    pub fn access(&self) -> Result<Access> {
        self.file.access().map_err(|error| self.error("read the permissions of", error))
    }

    pub fn grant(&self, access: &Access) -> Result<()> {
        self.file.grant(access).map_err(|error| self.error("set the permissions of", error))
    }

    /// Gives a nameless file its name.
    pub fn link(&mut self, path: &Path) -> Result<()> {
        self.file.link(path).map_err(|error| naming_error(path, "create", error))?;
        self.path = path.to_owned();
        Ok(())
    }

    pub fn size(&self) -> Result<u64> {
        self.file.size().map_err(|error| self.error("inspect", error))
    }

    /// Fills `buffer` as far as the file reaches, and says how far that is.
    pub fn read_some(&self, buffer: &mut [u8], position: u64) -> Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.file.read_at(&mut buffer[filled..], position + filled as u64) {
                Ok(0) => break,
                Ok(read) => filled += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(self.error("read", error)),
            }
        }
        Ok(filled)
    }

    pub fn read(&self, buffer: &mut [u8], position: u64) -> Result<()> {
        match self.read_some(buffer, position)? {
            filled if filled == buffer.len() => Ok(()),
            filled => Err(self.damaged(position + filled as u64, "the file is cut short")),
        }
    }

    pub fn write(&self, bytes: &[u8], position: u64) -> Result<()> {
        self.write_vectored(&mut [IoSlice::new(bytes)], position)
    }

    pub fn write_vectored(&self, mut buffers: &mut [IoSlice<'_>], mut position: u64) -> Result<()> {
        IoSlice::advance_slices(&mut buffers, 0);
        while !buffers.is_empty() {
            match self.file.write_at(buffers, position) {
                Ok(0) => return Err(self.error("write", io::ErrorKind::WriteZero.into())),
                Ok(written) => {
                    IoSlice::advance_slices(&mut buffers, written);
                    position += written as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(self.error("write", error)),
            }
        }
        Ok(())
    }

    pub fn resize(&self, size: u64) -> Result<()> {
        self.file.resize(size).map_err(|error| self.error("resize", error))
    }

    pub fn sync(&self, site: SyncSite) -> Result<()> {
        let mut failed = self.sync_failed.lock();
        if *failed {
            return Err(self.error("sync", io::Error::other("an earlier sync failed")));
        }
        let result = self.file.sync(site);
        *failed = result.is_err();
        result.map_err(|error| self.error("sync", error))
    }

    pub fn start_flush(&self, range: Range<u64>) -> Result<()> {
        self.file.start_flush(range).map_err(|error| self.error("flush", error))
    }

    pub fn cache_in_huge_pages(&self, range: Range<u64>) {
        self.file.cache_in_huge_pages(range);
    }

    pub fn read_ahead(&self, range: Range<u64>) {
        self.file.read_ahead(range);
    }

    pub fn map(&self, range: Range<u64>) -> Result<Box<dyn Mapping>> {
        self.file.map(range).map_err(|error| self.error("map", error))
    }

    pub fn lock(&self, range: Range<u64>, lock: Lock) -> Result<bool> {
        self.file.lock(range, lock).map_err(|error| self.error("lock", error))
    }

    pub fn other_lock(&self, range: Range<u64>) -> Result<Option<u64>> {
        self.file.other_lock(range).map_err(|error| self.error("inspect the locks of", error))
    }
}

/// The error of an attempt to give a file the name `path`.
pub(super) fn naming_error(path: &Path, action: &'static str, error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::AlreadyExists => ErrorKind::AlreadyExists { path: path.to_owned() }.into(),
        _ => Error::io(path, action, error),
    }
}
