//! The traits behind which all access to the database's files lies, so that tests can put a
//! simulated disk under the real engine.

mod folder;
mod handle;
mod in_memory;
mod scratch;

cfg_select! {
    windows => { mod windows; use windows as os; }
    _ => { mod unix; use unix as os; }
}

use std::io::{self, IoSlice};
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) use folder::Folder;
pub(crate) use handle::Handle;
pub(crate) use in_memory::MemoryFileSystem;
pub(super) use os::HeldSignals;
pub use os::{Access, OsFileSystem};
pub(crate) use scratch::ScratchFile;

pub(super) const HUGE_PAGE_BYTES: u64 = 2 << 20;

/// Tells files apart, whatever their names.
pub type FileId = (u64, u64);

/// How a file is opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpenMode {
    /// For reading.
    Read,
    /// For reading and writing.
    Write,
    /// For reading and writing, created empty if it is missing.
    Create,
    /// The same, but only its owner may open a file that this creates.
    CreatePrivate,
    /// The same again, but a file that exists is an error.
    CreateNew,
}

impl OpenMode {
    /// Whether a missing file is created.
    pub fn creates(self) -> bool {
        matches!(self, Self::Create | Self::CreatePrivate | Self::CreateNew)
    }
}

/// The reason for a sync. Each place in the engine that syncs has its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum SyncSite {
    /// A whole new file, before it gets its name.
    NewFile,
    /// A file that was nameless, since it keeps count of its names itself.
    NewFileLink,
    /// The folder, after a new file got its name.
    NewFileName,
    /// A new log, before the header refers to it.
    NewLog,
    /// The folder, before the header refers to a new log.
    NewLogName,
    /// The header, before the log that it refers to takes a commit.
    HeaderOpensLog,
    /// The header's later version, before the log takes a commit that needs it.
    HeaderRaisesVersion,
    /// A recovered log, before anything is built on it.
    RecoveredLog,
    /// The header that a dead writer left, before its log is recycled or removed.
    RecoveredHeader,
    /// The folder, before removing a log that the file under the database's name no longer needs.
    RecoveredName,
    /// The log's new length, before a record leads there.
    LogGrowth,
    /// New pages of the data file, before the commit that refers to them.
    DataGrowth,
    /// A durable commit's record.
    Commit,
    /// Relaxed commits' records, before their pages are written back.
    LogBeforeWriteBack,
    /// The header's note of how far the log must reach, before pages are written back.
    HeaderBeforeWriteBack,
    /// Written-back pages, before the header moves past their records.
    WriteBack,
    /// The header, before the records that it moved past are overwritten or removed.
    HeaderAfterWriteBack,
}

/// What [`File::lock`] does to a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    /// Takes it beside other sharers, or fails at once.
    Shared,
    /// Takes it alone, or fails at once.
    Exclusive,
    /// Takes it alone, waiting as long as that takes.
    ExclusiveWait,
    /// Gives it up.
    Release,
}

/// How a part of a mapping is going to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advice {
    /// Here and there: read nothing ahead.
    Random,
    /// All of it, soon.
    Soon,
}

/// Folders and names.
pub trait FileSystem: Send + Sync + std::fmt::Debug {
    /// Whether its names mean nothing to the system, so that copies and scratch files must go elsewhere.
    fn is_in_memory(&self) -> bool {
        false
    }
    /// Opens a regular file. Anything else fails with `IsADirectory` or `InvalidInput`.
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>>;
    /// Creates a file in `folder` that vanishes unless it is [linked](File::link); none if the
    /// file system has no such files.
    fn create_nameless(&self, folder: &Path, mode: OpenMode) -> io::Result<Option<Box<dyn File>>>;
    /// The absolute path with every link followed. The file itself may be missing.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;
    /// The file that has this name now, if any.
    fn id(&self, path: &Path) -> io::Result<Option<FileId>>;
    /// Renames atomically. Unless `replace` is set, fails with `AlreadyExists` if `to` exists.
    fn rename(&self, from: &Path, to: &Path, replace: bool) -> io::Result<()>;
    /// Removes a name.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Removes what renaming and removing have left of the database at `path`, whose writer's lock
    /// is held. Promises nothing.
    fn remove_leftovers(&self, _path: &Path) {}
    /// Reports, once, a failure to write out any page of a scratch file that was made for `folder`.
    fn check_scratch(&self, file: &std::fs::File, folder: &Path) -> io::Result<()>;
    /// Makes the folder's names durable.
    fn sync_folder(&self, folder: &Path, site: SyncSite) -> io::Result<()>;
}

/// An open file. Locks belong to this object, not to the process, and end with it.
pub trait File: Send + Sync {
    /// Which file this is.
    fn id(&self) -> io::Result<FileId>;
    /// Who may use it.
    fn access(&self) -> io::Result<Access>;
    /// Gives a file that is still private as much of `access` as it can have, and never more,
    /// except that its owner may write it.
    fn grant(&self, access: &Access) -> io::Result<()>;
    /// Gives a nameless file a name. Fails with `AlreadyExists` if that is taken.
    fn link(&self, path: &Path) -> io::Result<()>;
    /// Its length in bytes.
    fn size(&self) -> io::Result<u64>;
    /// Reads some bytes; none at the end of the file.
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize>;
    /// Writes some of the bytes.
    fn write_at(&self, buffers: &[IoSlice<'_>], position: u64) -> io::Result<usize>;
    /// Cuts the file, or lengthens it with zeros for which disk space is set aside. A system that
    /// cannot cut a mapped file leaves zeros in place of what would be cut off.
    fn resize(&self, size: u64) -> io::Result<()>;
    /// Makes the contents and the length durable.
    fn sync(&self, site: SyncSite) -> io::Result<()>;
    /// Sends written bytes on their way to the disk, so that a later sync is short. Promises nothing.
    fn start_flush(&self, range: Range<u64>) -> io::Result<()>;
    /// Has the system cache a range of new zeros in huge pages, which spares later reads most of
    /// their address translations. Promises nothing.
    fn cache_in_huge_pages(&self, _range: Range<u64>) {}
    /// Has the system cache a range that is going to be read. Promises nothing.
    fn read_ahead(&self, _range: Range<u64>) {}
    /// Maps a range for reading. It may reach past the end of the file, and shows later writes.
    fn map(&self, range: Range<u64>) -> io::Result<Box<dyn Mapping>>;
    /// Changes the advisory lock on a range; false if someone else's lock is in the way. Windows
    /// cannot release a part of an exclusive one.
    fn lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool>;
    /// Where some lock of someone else's that overlaps `range` starts. None of this object's own may
    /// overlap it.
    fn other_lock(&self, range: Range<u64>) -> io::Result<Option<u64>>;
}

/// A read-only mapping of part of a file.
///
/// # Safety
///
/// While the mapping lives, `start` must stay the same, and each byte of the mapped range that lay
/// within the file when it was mapped must be readable at its distance from `start`. The same goes
/// for each answer of `start_for` and the bytes of its part, and of every part with the same start
/// that was asked for before. The default thus needs `start` to follow the file's growth.
#[allow(unsafe_code)]
pub unsafe trait Mapping: Send + Sync {
    /// The first byte.
    fn start(&self) -> *const u8;
    /// What stands for `start` in reading a part that lies within the file by now.
    fn start_for(&self, _part: Range<usize>) -> io::Result<*const u8> {
        Ok(self.start())
    }
    /// A hint for a part of the mapping.
    fn advise(&self, range: Range<usize>, advice: Advice);
}

/// [`FileSystem::resolve`] on the real file system.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    match (os::canonicalize(&path), path.parent(), path.file_name()) {
        (Err(error), Some(folder), Some(name)) if error.kind() == io::ErrorKind::NotFound => {
            match std::fs::read_link(&path) {
                Ok(target) => resolve(&folder.join(target)),
                Err(_) => Ok(os::canonicalize(folder)?.join(name)),
            }
        }
        (resolved, ..) => resolved,
    }
}
