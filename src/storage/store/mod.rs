//! One open database, as the layers above see it.

mod following;
mod guard;
mod lanes;
mod writing;

use std::path::Path;
use std::sync::Arc;

use following::Following;
pub(crate) use guard::WriteGuard;
pub(crate) use lanes::View;
use writing::Writing;

use super::cache::{Cache, Draft, Snapshot};
use super::file::{Folder, Handle, OpenMode};
use super::header::Header;
use super::idle::Resting;
use super::layout::PageNo;
use super::new_file::NewFile;
use super::salvage::{self, Findings};
use super::space::Pages;
use super::writer::Writer;
use super::{Settings, idle, locks, turns};
use crate::error::{ErrorKind, Result};

pub(crate) struct Store {
    pub settings: Settings,
    pub folder: Folder,
    reading: Reading,
    writing: Option<Arc<Writing>>,
    /// For a writer that takes turns, the header that it first found.
    lineage: Option<Header>,
}

/// Where snapshots come from.
enum Reading {
    /// The handle's own writer, which is the only one.
    Writer(Arc<Writing>),
    Follower(Arc<Following>),
    /// One commit of a file that may be damaged.
    Salvaged(Snapshot, Arc<Handle>),
}

/// Sizes and readers, as they are at the moment.
pub(crate) struct StoreStats {
    pub file_bytes: u64,
    pub log_bytes: u64,
    pub memory_bytes: u64,
    pub spilled_bytes: u64,
    pub oldest_snapshot_age: u64,
}

impl Store {
    pub fn open(path: &Path, settings: Settings) -> Result<Self> {
        let folder = Folder::resolve(settings.file_system.clone(), path, settings.creates())?;
        if settings.read_only {
            let reading = Reading::Follower(Following::open(&folder, settings.clone())?);
            return Ok(Self { settings, folder, reading, writing: None, lineage: None });
        }
        if settings.takes_turns {
            return Self::open_to_take_turns(folder, settings);
        }
        let writing = Writing::new(Writer::open(&folder, &settings)?);
        let reading = Reading::Writer(writing.clone());
        Ok(Self { settings, folder, reading, writing: Some(writing), lineage: None })
    }

    /// Between its turns the writer knows nothing, so the handle reads as a read-only one does.
    fn open_to_take_turns(folder: Folder, settings: Settings) -> Result<Self> {
        let mut half = settings.clone();
        if !settings.shares_budget {
            half.memory_budget_bytes /= 2;
        }
        let writer = Writer::open(&folder, &half)?;
        let lineage = Some(writer.header);
        let following = Following::open(&folder, Settings { read_only: true, ..half })?;
        let reading = Reading::Follower(following);
        let writing = Some(Writing::new(writer));
        Ok(Self { settings, folder, reading, writing, lineage })
    }

    /// Opens a database read-only, whatever has become of its log and of the end of its data file.
    /// All snapshots are of one commit, and reading a page that fails its check gives `Damaged`.
    pub fn open_to_salvage(path: &Path, settings: Settings) -> Result<(Self, Findings)> {
        let settings = Settings { read_only: true, ..settings };
        let folder = Folder::resolve(settings.file_system.clone(), path, false)?;
        let (snapshot, data, findings) = salvage::open(&folder, &settings)?;
        let reading = Reading::Salvaged(snapshot, data);
        Ok((Self { settings, folder, reading, writing: None, lineage: None }, findings))
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        self.folder.check_process()?;
        match &self.reading {
            Reading::Writer(writing) => {
                writing.activity().note_use();
                writing.current.read().0.snapshot()
            }
            Reading::Follower(following) => following.snapshot(),
            Reading::Salvaged(snapshot, _) => snapshot.cache().snapshot(),
        }
    }

    fn current(&self) -> (Arc<Cache>, Arc<Handle>) {
        match &self.reading {
            Reading::Writer(writing) => writing.current.read().clone(),
            Reading::Follower(following) => {
                let follower = following.follower.lock();
                (follower.draft.cache().clone(), follower.data.clone())
            }
            Reading::Salvaged(snapshot, data) => (snapshot.cache().clone(), data.clone()),
        }
    }

    fn writing(&self) -> Result<&Arc<Writing>> {
        let read_only = || ErrorKind::ReadOnly { path: self.folder.data_path().to_owned() }.into();
        self.writing.as_ref().ok_or_else(read_only)
    }

    fn following(&self) -> Option<&Arc<Following>> {
        match &self.reading {
            Reading::Follower(following) => Some(following),
            _ => None,
        }
    }

    /// To writers that take turns, a file that one of them has compacted is the same database.
    pub fn is_replaced(&self) -> Result<bool> {
        match &self.lineage {
            Some(header) => {
                Ok(turns::open_successor(&self.folder, OpenMode::Read, header)?.is_none())
            }
            None => self.folder.is_replaced(),
        }
    }

    pub fn close(self) -> Result<()> {
        let Some(writing) = &self.writing else {
            return Ok(());
        };
        self.folder.check_process()?;
        writing.take_writer().map_or(Ok(()), |mut writer| writer.close())
    }

    /// Does at once one step of what an idle handle does.
    #[cfg(feature = "internals")]
    pub fn rest(&self) {
        self.writing.clone().map(Resting::rest);
        self.following().cloned().map(Resting::rest);
    }

    /// Copies a snapshot, page by page, to a new file.
    pub fn backup(&self, snapshot: &Snapshot, target: &Path) -> Result<()> {
        let new = NewFile::start_copy(&self.folder, target)?;
        let header = self.header_of_backup(snapshot)?;
        new.write_database(header, snapshot.page_count(), |page| {
            snapshot.read_ahead(page, PageNo(u32::MAX));
            snapshot.page(page)
        })?;
        new.finish()
    }

    /// As [`Self::backup`], but gives the bytes to `write`, in order.
    pub fn backup_to(
        &self,
        snapshot: &Snapshot,
        write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let confirm = || self.folder.check_scratch_files();
        super::stream::write_database(snapshot, self.header_of_backup(snapshot)?, confirm, write)
    }

    fn header_of_backup(&self, snapshot: &Snapshot) -> Result<Header> {
        Ok(Header {
            version: snapshot.cache().version(),
            file_id: self.settings.random(("backup id", snapshot.txn().0))?,
            hash_seed: snapshot.hash_seed(),
            ..Header::default()
        })
    }

    pub fn verify_header(&self) -> Result<()> {
        Header::verify(&self.current().1)
    }

    pub fn stats(&self) -> Result<StoreStats> {
        let (cache, data) = self.current();
        let latest = cache.latest().txn;
        let mut oldest = cache.oldest_pin().unwrap_or(latest);
        while let Some(older) = locks::pinned_before(&data, oldest)? {
            oldest = older;
        }
        let log = self.folder.open(&self.folder.log_path(), OpenMode::Read);
        let (mut memory_bytes, mut spilled_bytes) = cache.used_bytes();
        if let (Some(writing), Some(_)) = (&self.writing, self.following()) {
            let (memory, spilled) = writing.current.read().0.used_bytes();
            memory_bytes += memory;
            spilled_bytes += spilled;
        }
        Ok(StoreStats {
            file_bytes: data.size()?,
            log_bytes: log.map_or(Ok(0), |log| log.size())?,
            memory_bytes,
            spilled_bytes,
            oldest_snapshot_age: latest.0.saturating_sub(oldest.0),
        })
    }

    /// An empty space that lives in frames alone.
    pub fn scratch(&self, hash_seed: [u8; 16]) -> Draft {
        let header = Header { hash_seed, ..Header::default() };
        Draft::new(&self.folder, None, &header, &self.settings)
    }
}

/// A store, for as long as read transactions can begin.
pub(crate) struct Readers(pub Arc<Store>);

impl Readers {
    /// A view of the latest commit: one that this thread had before, or else a `new` one.
    #[inline]
    pub fn view<V: View>(&self, new: impl FnOnce(&Arc<Store>) -> Result<V>) -> Result<Arc<V>> {
        let Reading::Writer(writing) = &self.0.reading else {
            return new(&self.0).map(Arc::new);
        };
        self.0.folder.check_process()?;
        if let Some(view) = writing.lanes.get() {
            writing.activity().note_use();
            return Ok(view);
        }
        let view = Arc::new(new(&self.0)?);
        writing.lanes.keep(&view);
        // The idle thread may just have begun to wait for the end of all pins.
        if view.snapshot().cache().has_frames() {
            idle::watch(writing);
        }
        Ok(view)
    }
}

impl Drop for Readers {
    fn drop(&mut self) {
        let Reading::Writer(writing) = &self.0.reading else { return };
        match self.0.folder.check_process() {
            Ok(()) => writing.lanes.clear_for_good(),
            Err(_) => writing.lanes.clear_in_child(),
        }
    }
}

impl Drop for Store {
    /// The lock must be free on return, even if the idle thread still refers to the writer's place.
    fn drop(&mut self) {
        drop(self.writing.as_ref().and_then(|writing| writing.take_writer()));
    }
}

#[cfg(test)]
pub(crate) fn scratch_for_tests() -> Draft {
    let settings = Settings::default();
    let folder = Folder::new(settings.file_system.clone(), "scratch".into());
    Draft::new(&folder, None, &Header::default(), &settings)
}

#[cfg(test)]
mod tests;
