//! Makes an empty database where there is no file, or an empty one.

use super::file::{Folder, Handle, OpenMode, SyncSite};
use super::header::Header;
use super::layout::ZERO_PAGE;
use super::new_file::NewFile;
use super::recovery::has_log;
use super::{Settings, locks};
use crate::error::{ErrorKind, Result};

/// Also succeeds if another process was quicker.
pub(super) fn create_if_missing(folder: &Folder, settings: &Settings) -> Result<()> {
    match folder.open(folder.data_path(), OpenMode::Write) {
        Ok(file) if file.size()? == 0 => {
            // The lock's holder is doing the same, and soon done.
            locks::lock_as_writer(folder, &file, true)?;
            let replaced = replace_empty(folder, &file, settings);
            locks::release_all(&file);
            replaced
        }
        Ok(_) => Ok(()),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound { .. }) => {
            let new = NewFile::start(folder, OpenMode::Create, true)?;
            write_empty_database(&new, settings)?;
            match new.finish() {
                Err(error) if matches!(error.kind(), ErrorKind::AlreadyExists { .. }) => Ok(()),
                result => result,
            }
        }
        Err(error) => Err(error),
    }
}

/// Writing into the file would let a crash leave something that is neither empty nor a database.
fn replace_empty(folder: &Folder, empty: &Handle, settings: &Settings) -> Result<()> {
    let is_still_there = || Ok::<_, crate::Error>(folder.is_current(empty)? && empty.size()? == 0);
    if !is_still_there()? {
        return Ok(());
    }
    let mut new = NewFile::start_with(folder, Some(empty.access()?))?;
    write_empty_database(&new, settings)?;
    new.prepare_to_replace(empty)?;
    if !is_still_there()? {
        return Ok(());
    }
    let file = new.replace()?;
    let synced = folder.sync(SyncSite::NewFileName);
    locks::release_all(&file);
    synced
}

fn write_empty_database(new: &NewFile, settings: &Settings) -> Result<()> {
    // A database whose log's name is taken could never be written.
    has_log(new.folder())?;
    let halves = [settings.random(("hash seed", 0))?, settings.random(("hash seed", 1))?];
    let hash_seed = (u128::from(halves[0]) << 64 | u128::from(halves[1])).to_le_bytes();
    let file_id = settings.random(("file id", 0))?;
    new.write_database(Header { file_id, hash_seed, ..Header::default() }, 1, |_| Ok(&ZERO_PAGE))
}
