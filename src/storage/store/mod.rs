//! One open database, as the layers above see it.

use std::ops::{Deref, DerefMut};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Mutex, RwLock};

use super::cache::{Cache, Draft, Snapshot};
use super::file::{Folder, Handle, OpenMode};
use super::follower::Follower;
use super::header::Header;
use super::layout::PageNo;
use super::new_file::NewFile;
use super::salvage::{self, Findings};
use super::space::Pages;
use super::watched::Watched;
use super::writer::Writer;
use super::{Settings, locks};
use crate::error::{ErrorKind, Result};

pub(crate) struct Store {
    pub settings: Settings,
    pub folder: Folder,
    role: Role,
}

enum Role {
    Writer(Writing),
    Follower(Box<Mutex<Follower>>),
    /// Stays with one commit of a file that may be damaged.
    Salvager(Snapshot, Arc<Handle>),
}

struct Writing {
    /// What snapshots read. Compaction replaces it.
    current: RwLock<(Arc<Cache>, Arc<Handle>)>,
    /// None while a transaction has it.
    writer: Watched<Option<Box<Writer>>>,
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
        let role = if settings.read_only {
            let mut follower = Follower::open(&folder, &settings)?;
            follower.snapshot(&folder, &settings)?;
            Role::Follower(Box::new(Mutex::new(follower)))
        } else {
            let writer = Box::new(Writer::open(&folder, &settings)?);
            Role::Writer(Writing {
                current: RwLock::new((writer.draft.cache().clone(), writer.data.clone())),
                writer: Watched::new(Some(writer)),
            })
        };
        Ok(Self { settings, folder, role })
    }

    /// Opens a database read-only, whatever has become of its log and of the end of its data file.
    /// All snapshots are of one commit, and reading a page that fails its check gives `Damaged`.
    #[allow(dead_code)]
    pub fn open_to_salvage(path: &Path, settings: Settings) -> Result<(Self, Findings)> {
        let settings = Settings { read_only: true, ..settings };
        let folder = Folder::resolve(settings.file_system.clone(), path, false)?;
        let (snapshot, data, findings) = salvage::open(&folder, &settings)?;
        Ok((Self { settings, folder, role: Role::Salvager(snapshot, data) }, findings))
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        self.folder.check_process()?;
        match &self.role {
            Role::Writer(writing) => writing.current.read().0.snapshot(),
            Role::Follower(follower) => follower.lock().snapshot(&self.folder, &self.settings),
            Role::Salvager(snapshot, _) => snapshot.cache().snapshot(),
        }
    }

    fn current(&self) -> (Arc<Cache>, Arc<Handle>) {
        match &self.role {
            Role::Writer(writing) => writing.current.read().clone(),
            Role::Follower(follower) => {
                let follower = follower.lock();
                (follower.draft.cache().clone(), follower.data.clone())
            }
            Role::Salvager(snapshot, data) => (snapshot.cache().clone(), data.clone()),
        }
    }

    fn writing(&self) -> Result<&Writing> {
        match &self.role {
            Role::Writer(writing) => Ok(writing),
            _ => Err(ErrorKind::ReadOnly { path: self.folder.data_path().to_owned() }.into()),
        }
    }

    /// Waits for the right to write, until `deadline` if there is one.
    pub fn begin_write(self: &Arc<Self>, deadline: Option<Instant>) -> Result<WriteGuard> {
        self.folder.check_process()?;
        let limit = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let mut slot = self.writing()?.writer.wait_while(limit, |slot| slot.is_none());
        let locked = || ErrorKind::Locked { path: self.folder.data_path().to_owned() };
        let writer = slot.take().ok_or_else(locked)?;
        drop(slot);
        let mut guard = WriteGuard { writer: Some(writer), store: self.clone() };
        guard.writer().begin()?;
        Ok(guard)
    }

    pub fn close(self) -> Result<()> {
        match self.role {
            Role::Writer(writing) => {
                writing.writer.into_inner().map_or(Ok(()), |mut writer| writer.close())
            }
            _ => Ok(()),
        }
    }

    /// Copies a snapshot, page by page, to a new file.
    pub fn backup(&self, snapshot: &Snapshot, target: &Path) -> Result<()> {
        let new = NewFile::start_copy(&self.folder, target)?;
        let header = Header {
            version: snapshot.cache().version(),
            file_id: self.settings.random(("backup id", snapshot.txn().0))?,
            hash_seed: snapshot.hash_seed(),
            ..Header::default()
        };
        new.write_database(header, snapshot.page_count(), |page| {
            snapshot.read_ahead(page, PageNo(u32::MAX));
            snapshot.page(page)
        })?;
        new.finish()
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
        let (memory_bytes, spilled_bytes) = cache.used_bytes();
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

/// The right to write. Dropping it rolls the draft back.
pub(crate) struct WriteGuard {
    writer: Option<Box<Writer>>,
    store: Arc<Store>,
}

impl WriteGuard {
    #[inline(always)]
    fn writer(&mut self) -> &mut Writer {
        self.writer.as_mut().expect("the writer is given back only on drop")
    }

    /// Refuses a forked child, which must not touch the draft.
    pub fn check_process(&self) -> Result<()> {
        self.store.folder.check_process()
    }

    pub fn commit(&mut self, durable: bool) -> Result<()> {
        self.writer().commit(durable)
    }

    /// Fails unless the database's names still lead to its files.
    pub fn check_place(&mut self) -> Result<()> {
        self.writer().check_place()
    }

    /// Replaces the data file, atomically, with a scratch space of the same contents, if that is
    /// smaller. Snapshots of the old file go on reading it.
    pub fn replace_if_smaller(&mut self, scratch: Draft) -> Result<()> {
        self.check_place()?;
        if scratch.page_count() >= self.page_count() {
            return Ok(());
        }
        self.writer().replace(scratch)?;
        let current = (self.cache().clone(), self.writer().data.clone());
        *self.store.writing()?.current.write() = current;
        Ok(())
    }
}

impl Deref for WriteGuard {
    type Target = Draft;

    #[inline(always)]
    fn deref(&self) -> &Draft {
        &self.writer.as_ref().expect("the writer is given back only on drop").draft
    }
}

impl DerefMut for WriteGuard {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Draft {
        &mut self.writer().draft
    }
}

impl Drop for WriteGuard {
    fn drop(&mut self) {
        if let (Some(mut writer), Role::Writer(writing)) = (self.writer.take(), &self.store.role) {
            if self.check_process().is_ok() {
                writer.draft.roll_back();
            }
            writing.writer.change(|slot| *slot = Some(writer));
        }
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
