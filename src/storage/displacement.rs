//! What the writer does when its data file or log is deleted, renamed or replaced.
//!
//! It takes no more commits, since nobody would find them. Those that it took before lie in a log
//! that is gone or has been parted from the data file, so it writes them back through the open file.

use std::path::PathBuf;

use super::file::Handle;
use super::new_file::NewFile;
use super::writer::Writer;
use crate::error::{ErrorKind, Result};

const COPY_BYTES: usize = 256 << 10;

impl Writer {
    /// Fails, from now on, unless the database's names still lead to its files.
    pub(super) fn check_place(&mut self) -> Result<()> {
        if self.displaced.is_none()
            && let Some(file) = self.find_displaced()?
        {
            return self.give_up(file.path().to_owned());
        }
        self.refuse_if_displaced()
    }

    /// Saves what has been committed, and fails from now on because of the name `path`.
    pub(super) fn give_up(&mut self, path: PathBuf) -> Result<()> {
        self.displaced = Some(path);
        // Closing reports a failure, or tries again if a reader was in the way.
        let _ = self.guarded(Self::rescue);
        self.refuse_if_displaced()
    }

    pub(super) fn refuse_if_displaced(&self) -> Result<()> {
        match &self.displaced {
            Some(path) => Err(ErrorKind::Replaced { path: path.clone() }.into()),
            None => Ok(()),
        }
    }

    pub(super) fn find_displaced(&self) -> Result<Option<&Handle>> {
        for file in std::iter::once(&self.data).chain(self.log.as_ref().map(|log| &log.file)) {
            if !self.is_in_place(file)? {
                return Ok(Some(file));
            }
        }
        Ok(None)
    }

    pub(super) fn is_in_place(&self, file: &Handle) -> Result<bool> {
        // A program that has given up its privileges may have no right to look any more.
        let current = self.folder.is_current(file);
        current.or_else(|error| if error.is_io_other_than_denial() { Err(error) } else { Ok(true) })
    }

    fn rescue(&mut self) -> Result<()> {
        if !self.write_back_all()? {
            // Without it, the commits are as safe as they were.
            let _ = self.put_log_back();
        }
        Ok(())
    }

    /// While a reader holds write-back up, only a copy of a deleted log can outlast this process.
    /// The copy never takes the place of another file.
    fn put_log_back(&self) -> Result<()> {
        let Some(log) = self.log.as_ref().map(|log| &log.file) else {
            return Ok(());
        };
        if !self.folder.is_current(&self.data)? {
            return Ok(());
        }
        let new = NewFile::start_copy(&self.folder, log.path())?;
        let mut buffer = vec![0; COPY_BYTES];
        for position in (0..log.size()?).step_by(COPY_BYTES) {
            let len = log.read_some(&mut buffer, position)?;
            new.file().write(&buffer[..len], position)?;
        }
        new.finish()
    }
}
