//! Files that appear whole or not at all: new databases, backups and compacted copies.

use super::file::{Folder, Handle, OpenMode, SyncSite};
use super::header::Header;
use super::layout::{Commit, Page, PageNo, TxnId, ZERO_PAGE, file_bytes};
use super::{locks, page_io};
use crate::error::{ErrorKind, Result};

/// A file under its temporary name, with the writer's lock. Dropping it removes it.
pub(crate) struct NewFile {
    folder: Folder,
    file: Option<Handle>,
}

impl NewFile {
    /// Starts an empty file that is to become `folder`'s database.
    pub(super) fn start(folder: &Folder, mode: OpenMode, wait: bool) -> Result<Self> {
        let path = folder.temporary_path();
        loop {
            let file = locks::open_as_writer(folder, &path, mode, wait)?;
            let size = file.size();
            let new = Self { folder: folder.clone(), file: Some(file) };
            if size? == 0 {
                return Ok(new);
            }
            // What a crash left is removed, not cut: it may have another name as well.
            folder.remove(&path)?;
        }
    }

    /// Starts a file that is to hold `source`'s contents at `target`, where nothing may be yet.
    pub fn start_copy(source: &Folder, target: &std::path::Path) -> Result<Self> {
        let folder = source.elsewhere(target)?;
        if folder.id(folder.data_path())?.is_some() {
            return Err(ErrorKind::AlreadyExists { path: target.to_owned() }.into());
        }
        let new = Self::start(&folder, OpenMode::CreatePrivate, false)?;
        source.share_permissions(new.file())?;
        Ok(new)
    }

    /// Removes what a crash left under the temporary name of `data`, whose writer's lock is held.
    pub(super) fn remove_leftover(folder: &Folder, data: &Handle) -> Result<()> {
        let path = folder.temporary_path();
        match folder.id(&path)? {
            None => Ok(()),
            // Half of a rename leaves the database with both names.
            Some(id) if id == data.id()? => folder.remove(&path),
            Some(_) => Self::start(folder, OpenMode::CreatePrivate, false).map(drop),
        }
    }

    pub fn file(&self) -> &Handle {
        self.file.as_ref().expect("the file is taken only at the end")
    }

    /// Writes a database that needs no log, with the version, id and seed of a header.
    pub(super) fn write_database<'a>(
        &self,
        Header { version, file_id, hash_seed, .. }: Header,
        page_count: u32,
        mut page: impl FnMut(PageNo) -> Result<&'a Page>,
    ) -> Result<()> {
        let (file, checkpoint) = (self.file(), Commit { txn: TxnId(0), page_count });
        file.resize(file_bytes(page_count))?;
        let contents = |number| Ok(Some(page(number)?).filter(|bytes| **bytes != ZERO_PAGE));
        page_io::append_pages(file, file_id, (0, page_count), contents)?;
        Header { version, file_id, hash_seed, checkpoint, ..Header::default() }.write(file)
    }

    /// Syncs the file and gives it its name. The folder is not synced yet, and the lock stays.
    pub(super) fn rename(mut self, replace: bool) -> Result<Handle> {
        self.file().sync(SyncSite::NewFile)?;
        if let Some(file) = &mut self.file {
            self.folder.rename(file, replace)?;
        }
        Ok(self.file.take().expect("the file is taken only here"))
    }

    /// Gives the file its name for good, unless something else has that name by now.
    pub fn finish(self) -> Result<()> {
        let folder = self.folder.clone();
        let file = self.rename(false)?;
        let synced = folder.sync(SyncSite::NewFileName);
        locks::release_all(&file);
        synced
    }
}

impl Drop for NewFile {
    fn drop(&mut self) {
        if let Some(file) = &self.file {
            // The next file that needs this name removes what is left.
            if self.folder.is_current(file).unwrap_or(false) {
                let _ = self.folder.remove(file.path());
            }
            locks::release_all(file);
        }
    }
}
