//! Files that appear whole or not at all: new databases, backups and compacted copies.

use std::path::Path;

use super::cache::Draft;
use super::file::{Access, Folder, Handle, HeldSignals, OpenMode, SyncSite};
use super::header::Header;
use super::layout::{Commit, Page, PageNo, TxnId, ZERO_PAGE, file_bytes};
use super::space::Pages;
use super::{locks, page_io};
use crate::error::{ErrorKind, Result};

/// A file in the making, with the writer's lock. Dropping it removes it.
///
/// It has no name, so that nothing is left however the program ends. Where the file system cannot
/// do that, it has the temporary one.
pub(crate) struct NewFile {
    folder: Folder,
    file: Option<Handle>,
    has_temporary_name: bool,
    /// Held from when a nameless file gets the temporary name.
    signals: Option<HeldSignals>,
}

impl NewFile {
    /// Starts an empty file that is to become `folder`'s database.
    pub(super) fn start(folder: &Folder, mode: OpenMode, wait: bool) -> Result<Self> {
        let Some(file) = folder.create_nameless(mode)? else {
            return Self::start_named(folder, mode, wait);
        };
        locks::lock_as_writer(folder, &file, false)?;
        Ok(Self {
            folder: folder.clone(),
            file: Some(file),
            has_temporary_name: false,
            signals: None,
        })
    }

    fn start_named(folder: &Folder, mode: OpenMode, wait: bool) -> Result<Self> {
        let path = folder.temporary_path();
        loop {
            let file = locks::open_as_writer(folder, &path, mode, wait)?;
            let size = file.size();
            let new = Self {
                folder: folder.clone(),
                file: Some(file),
                has_temporary_name: true,
                signals: None,
            };
            if size? == 0 {
                return Ok(new);
            }
            // What a crash left is removed, not cut: it may have another name as well.
            folder.remove(&path)?;
        }
    }

    /// Starts a file that grants `access`, or that is private if that is unknown.
    pub(super) fn start_with(folder: &Folder, access: Option<Access>) -> Result<Self> {
        let new = Self::start(folder, OpenMode::CreatePrivate, false)?;
        if let Some(access) = access {
            new.file().grant(&access)?;
        }
        Ok(new)
    }

    /// Starts a file that is to hold `source`'s contents at `target`, where nothing may be yet.
    pub fn start_copy(source: &Folder, target: &Path) -> Result<Self> {
        let folder = source.elsewhere(target)?;
        if folder.id(folder.data_path())?.is_some() {
            return Err(ErrorKind::AlreadyExists { path: target.to_owned() }.into());
        }
        Self::start_with(&folder, source.access()?)
    }

    /// Removes what a crash left under the temporary name of `data`, whose writer's lock is held.
    pub(super) fn remove_leftover(folder: &Folder, data: &Handle) -> Result<()> {
        folder.remove_leftovers();
        let path = folder.temporary_path();
        match folder.id(&path)? {
            None => Ok(()),
            // Half of a rename leaves the database with both names.
            Some(id) if id == data.id()? => folder.remove(&path),
            Some(_) => Self::start_named(folder, OpenMode::CreatePrivate, false).map(drop),
        }
    }

    pub fn file(&self) -> &Handle {
        self.file.as_ref().expect("the file is taken only at the end")
    }

    /// Where the file is going to be.
    pub(super) fn folder(&self) -> &Folder {
        &self.folder
    }

    /// Writes a database that needs no log, with the version, id and seed of a header.
    pub(super) fn write_database<'a>(
        &self,
        Header { version, file_id, hash_seed, .. }: Header,
        page_count: u32,
        mut page: impl FnMut(PageNo) -> Result<&'a Page>,
    ) -> Result<()> {
        let file = self.file();
        let checkpoint = Commit { txn: TxnId(0), page_count };
        file.resize(file_bytes(page_count))?;
        let contents = |number| Ok(Some(page(number)?).filter(|bytes| **bytes != ZERO_PAGE));
        page_io::append_pages(file, file_id, (0, page_count), contents)?;
        Header { version, file_id, hash_seed, checkpoint, ..Header::default() }.write(file)
    }

    /// Writes a space that lives in frames alone as a database.
    pub(super) fn write_draft(&self, draft: &Draft, file_id: u64) -> Result<()> {
        let header = Header {
            version: draft.version(),
            file_id,
            hash_seed: draft.hash_seed(),
            ..Header::default()
        };
        self.write_database(header, draft.page_count(), |page| {
            draft.ask_ahead(page);
            draft.page(page)
        })
    }

    /// Makes the contents durable, unless some may have come from a scratch file that lost a write.
    /// Every copy passes here, while the snapshot and the draft that it was made from still live.
    fn seal(&self) -> Result<()> {
        self.folder.check_scratch_files()?;
        self.file().sync(SyncSite::NewFile)
    }

    /// Does all that is slow about taking the place of `old`, whose writer's lock is held.
    pub(super) fn prepare_to_replace(&mut self, old: &Handle) -> Result<()> {
        self.seal()?;
        if !self.has_temporary_name {
            // Only a file with a name can be renamed over another.
            Self::remove_leftover(&self.folder, old)?;
            self.signals = Some(HeldSignals::new());
            let file = self.file.as_mut().expect("the file is taken only at the end");
            file.link(&self.folder.temporary_path())?;
            self.has_temporary_name = true;
            file.sync(SyncSite::NewFileLink)?;
        }
        Ok(())
    }

    /// Renames a prepared file over the database. The folder is not synced yet, and the lock stays.
    pub(super) fn replace(mut self) -> Result<Handle> {
        if let Some(file) = &mut self.file {
            self.folder.rename(file, true)?;
        }
        Ok(self.file.take().expect("the file is taken only here"))
    }

    /// Gives the file its name for good, unless something else has that name by now.
    pub fn finish(mut self) -> Result<()> {
        self.seal()?;
        let file = self.file.as_mut().expect("the file is taken only at the end");
        if self.has_temporary_name {
            self.folder.rename(file, false)?;
            self.has_temporary_name = false;
        } else {
            file.link(self.folder.data_path())?;
            file.sync(SyncSite::NewFileLink)?;
        }
        self.folder.sync(SyncSite::NewFileName)
    }
}

impl Drop for NewFile {
    fn drop(&mut self) {
        if let Some(file) = &self.file {
            // The next file that needs this name removes what is left.
            if self.has_temporary_name && self.folder.is_current(file).unwrap_or(false) {
                let _ = self.folder.remove(file.path());
            }
            locks::release_all(file);
        }
    }
}
