//! A database's place: its names, with errors that say where they happened.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Weak};

use parking_lot::Mutex;

use super::handle::naming_error;
use super::{Access, FileId, FileSystem, Handle, OpenMode, ScratchFile, SyncSite};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::per_process::process_id;

/// A database's resolved path, and the file system that it is on.
#[derive(Clone, Debug)]
pub(crate) struct Folder {
    fs: Arc<dyn FileSystem>,
    path: PathBuf,
    /// The process that opened the database.
    process: u32,
    /// The file that the handle and its clones have open, wherever the path leads by now.
    opened: Arc<Mutex<Option<FileId>>>,
    /// Those of the handle, and of the copies that are being made from it.
    scratch_files: Arc<Mutex<Vec<Weak<Mutex<ScratchFile>>>>>,
}

impl Folder {
    /// Follows links, so that every name of a database leads to the same log.
    pub fn resolve(fs: Arc<dyn FileSystem>, path: &Path, creates: bool) -> Result<Self> {
        let path = fs.resolve(path).map_err(|error| match creates {
            true if error.kind() == io::ErrorKind::NotFound => {
                Error::io(path, "create", io::Error::new(error.kind(), "there is no such folder"))
            }
            true => Error::io(path, "create", error),
            false => open_error(path, error),
        })?;
        Ok(Self::new(fs, path))
    }

    pub fn new(fs: Arc<dyn FileSystem>, path: PathBuf) -> Self {
        let process = process_id();
        Self { fs, path, process, opened: Arc::default(), scratch_files: Arc::default() }
    }

    /// Refuses a forked child, which shares the parent's locks but none of its later knowledge.
    pub fn check_process(&self) -> Result<()> {
        match self.process == process_id() {
            true => Ok(()),
            false => Err(ErrorKind::Forked { path: self.path.clone() }.into()),
        }
    }

    /// The place of a copy of this database.
    pub fn elsewhere(&self, path: &Path) -> Result<Self> {
        let scratch_files = self.scratch_files.clone();
        let fs =
            if self.fs.is_in_memory() { Arc::new(super::OsFileSystem) } else { self.fs.clone() };
        Ok(Self { scratch_files, ..Self::resolve(fs, path, true)? })
    }

    pub const LOG_SUFFIX: &str = "-log";
    pub const TEMPORARY_SUFFIX: &str = "-sheaf-tmp";

    pub fn data_path(&self) -> &Path {
        &self.path
    }

    pub fn log_path(&self) -> PathBuf {
        self.with_suffix(Self::LOG_SUFFIX)
    }

    pub fn temporary_path(&self) -> PathBuf {
        self.with_suffix(Self::TEMPORARY_SUFFIX)
    }

    fn with_suffix(&self, suffix: &str) -> PathBuf {
        let mut path = self.path.clone().into_os_string();
        path.push(suffix);
        path.into()
    }

    pub fn directory(&self) -> &Path {
        static TEMPORARY: LazyLock<PathBuf> = LazyLock::new(std::env::temp_dir);
        if self.fs.is_in_memory() { &TEMPORARY } else { self.path.parent().unwrap_or(&self.path) }
    }

    pub fn open(&self, path: &Path, mode: OpenMode) -> Result<Handle> {
        let file = self.fs.open(path, mode).map_err(|error| match mode.creates() {
            true => naming_error(path, "create", error),
            false => open_error(path, error),
        })?;
        let file = Handle::new(file, path);
        if path == self.path && self.opened.lock().is_none() {
            self.set_opened(&file)?;
        }
        Ok(file)
    }

    /// A file that is to become the database, if the file system can make one without a name.
    pub fn create_nameless(&self, mode: OpenMode) -> Result<Option<Handle>> {
        let file = self.fs.create_nameless(self.directory(), mode);
        let file = file.map_err(|error| Error::io(&self.path, "create", error))?;
        Ok(file.map(|file| Handle::new(file, &self.path)))
    }

    /// Notes that the handle reads this file from now on, and not the first that it opened.
    pub fn set_opened(&self, file: &Handle) -> Result<()> {
        let id = file.id()?;
        *self.opened.lock() = Some(id);
        Ok(())
    }

    /// Whether the path has ceased to lead to the file that the handle reads.
    pub fn is_replaced(&self) -> Result<bool> {
        let opened = *self.opened.lock();
        Ok(self.id(&self.path)? != opened)
    }

    /// Who may use the file that the handle reads; unknown if the path leads elsewhere.
    pub fn access(&self) -> Result<Option<Access>> {
        if self.fs.is_in_memory() {
            return Ok(None);
        }
        let opened = *self.opened.lock();
        match self.open(&self.path, OpenMode::Read) {
            Ok(file) if Some(file.id()?) == opened => file.access().map(Some),
            Err(error) if error.is_io_other_than_denial() => Err(error),
            _ => Ok(None),
        }
    }

    pub fn id(&self, path: &Path) -> Result<Option<FileId>> {
        self.fs.id(path).map_err(|error| Error::io(path, "inspect", error))
    }

    /// Whether the name that `file` was opened by still leads to it.
    pub fn is_current(&self, file: &Handle) -> Result<bool> {
        Ok(self.id(&file.path)? == Some(file.id()?))
    }

    /// Gives `file` the database's name.
    pub fn rename(&self, file: &mut Handle, replace: bool) -> Result<()> {
        let renamed = self.fs.rename(&file.path, &self.path, replace);
        renamed.map_err(|error| naming_error(&self.path, "rename a file to", error))?;
        file.path.clone_from(&self.path);
        Ok(())
    }

    pub fn remove(&self, path: &Path) -> Result<()> {
        self.fs.remove(path).map_err(|error| Error::io(path, "remove", error))
    }

    pub fn remove_leftovers(&self) {
        self.fs.remove_leftovers(&self.path);
    }

    /// A scratch file that is read by calls, each of which checks it.
    pub fn create_plain_scratch_file(&self) -> io::Result<ScratchFile> {
        ScratchFile::create_on(self.fs.clone(), self.directory())
    }

    /// A scratch file for frames, which [`Self::check_scratch_files`] covers while it lives.
    pub fn create_scratch_file(&self) -> io::Result<Arc<Mutex<ScratchFile>>> {
        let file = Arc::new(Mutex::new(self.create_plain_scratch_file()?));
        let mut files = self.scratch_files.lock();
        files.retain(|file| file.strong_count() > 0);
        files.push(Arc::downgrade(&file));
        Ok(file)
    }

    /// Fails if any page that the handle has spilled, or a copy of it has, may have been lost.
    pub fn check_scratch_files(&self) -> Result<()> {
        let files = self.scratch_files.lock().clone();
        files.iter().filter_map(Weak::upgrade).try_for_each(|file| file.lock().check_frames())
    }

    pub fn sync(&self, site: SyncSite) -> Result<()> {
        let folder = self.directory();
        self.fs.sync_folder(folder, site).map_err(|error| Error::io(folder, "sync", error))
    }
}

fn open_error(path: &Path, error: io::Error) -> Error {
    let reason = match error.kind() {
        io::ErrorKind::NotFound => {
            return ErrorKind::NotFound { path: path.to_owned() }.into();
        }
        io::ErrorKind::IsADirectory => "it is a folder",
        io::ErrorKind::InvalidInput => "it is not a regular file",
        _ => return Error::io(path, "open", error),
    };
    ErrorKind::NotADatabase { path: path.to_owned(), reason }.into()
}
