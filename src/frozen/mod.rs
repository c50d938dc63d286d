//! Frozen files: a snapshot as one small, immutable file. `docs/frozen-format.md` gives the bytes.
//!
//! A table's keys are split by hash into shards. In each, a retrieval structure leads from a key to
//! its record, which holds the key itself and its sorted, compressed values, or where they are.

mod block;
mod catalog;
mod coding;
mod fields;
mod file;
mod freeze;
mod list;
mod list_writer;
mod lookup;
mod salvage;
mod shard;
mod sorted;
mod spill;
mod survey;
mod thaw;

use std::path::Path;

use siphasher::sip128::SipHasher13;

use crate::error::{Error, ErrorKind, Result};
use crate::multimap::values_in;
use crate::storage::file::{Folder, OpenMode};
use crate::storage::{NewFile, Settings};
pub(crate) use catalog::Table;
use file::Body;
pub(crate) use freeze::freeze;
pub(crate) use lookup::Scan;
pub(crate) use shard::Cursor;
pub(crate) use sorted::SortedList;
pub(crate) use thaw::thaw;

/// An open frozen file.
pub(crate) struct Frozen {
    pub folder: Folder,
    pub settings: Settings,
    body: Body,
    hasher: SipHasher13,
    /// In order of name.
    tables: Vec<catalog::Entry>,
}

impl Frozen {
    /// Opens the file at `path` if it is a frozen one.
    pub fn open(path: &Path, settings: &Settings) -> Result<Option<Self>> {
        let folder = Folder::resolve(settings.file_system.clone(), path, settings.creates())?;
        let file = match folder.open(folder.data_path(), OpenMode::Read) {
            Ok(file) if file::is_frozen(&file)? => file,
            Err(error) if !matches!(error.kind(), ErrorKind::NotFound { .. }) => return Err(error),
            _ => return Ok(None),
        };
        let body = Body::open(&file)?;
        let hasher = SipHasher13::new_with_key(&body.seed);
        let tables = catalog::read(&body)?;
        Ok(Some(Self { folder, settings: settings.clone(), body, hasher, tables }))
    }

    /// The answer to every attempt to write.
    pub fn refusal(&self) -> Error {
        ErrorKind::Frozen { path: self.folder.data_path().to_owned() }.into()
    }

    /// What no other file has.
    pub fn seed(&self) -> &[u8; 16] {
        &self.body.seed
    }

    pub fn tables(&self) -> &[catalog::Entry] {
        &self.tables
    }

    pub fn table(&self, name: &str) -> Option<&catalog::Entry> {
        Some(&self.tables[self.tables.binary_search_by(|entry| (*entry.name).cmp(name)).ok()?])
    }

    pub fn checked_bytes(&self) -> Result<&[u8]> {
        self.body.check_all().map(|()| self.body.whole_file())
    }

    pub fn backup(&self, target: &Path) -> Result<()> {
        let new = NewFile::start_copy(&self.folder, target)?;
        new.file().write(self.checked_bytes()?, 0)?;
        new.finish()
    }
}

/// A key for SipHash that is no other file's, so that shipping a file gives no secret away.
pub(crate) fn new_seed(settings: &Settings, purpose: &str) -> Result<[u8; 16]> {
    let low = settings.random((purpose, 0))?;
    let high = settings.random((purpose, 1))?;
    Ok((u128::from(high) << 64 | u128::from(low)).to_le_bytes())
}
