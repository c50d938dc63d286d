//! Files, mappings and locks on Linux and macOS.
#![allow(unsafe_code)]

mod access;
mod signals;

use std::fs;
pub(super) use std::fs::canonicalize;
use std::io::{self, ErrorKind, IoSlice};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

pub use access::Access;
use memmap2::{MmapOptions, MmapRaw};
use rustix::io::Errno;
pub(in crate::storage) use signals::HeldSignals;

use super::{Advice, File, FileId, FileSystem, Lock, Mapping, OpenMode, SyncSite};
use crate::storage::cold::ADVICE_PAGES;
use crate::storage::layout::PAGE_BYTES;
use crate::storage::per_process::process_id;

/// The most buffers that one `pwritev` takes.
const MAX_BUFFERS: usize = 1024;

const ADVICE_BYTES: u64 = (ADVICE_PAGES * PAGE_BYTES) as u64;

/// The real file system.
#[derive(Debug)]
pub struct OsFileSystem;

impl FileSystem for OsFileSystem {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let mut options = fs::OpenOptions::new();
        options.read(true).write(mode != OpenMode::Read).mode(permission_bits(mode));
        options.create(mode.creates()).create_new(mode == OpenMode::CreateNew);
        // Opening a named pipe would hang without the flag.
        let file = match options.clone().custom_flags(libc::O_NONBLOCK).open(path) {
            // Someone, such as a file server, has a lease, and has now been asked to give it up.
            Err(error) if error.kind() == ErrorKind::WouldBlock && path.is_file() => {
                options.open(path)?
            }
            opened => opened?,
        };
        match file.metadata()?.file_type() {
            kind if kind.is_file() => Ok(OsFile::boxed(file)),
            kind if kind.is_dir() => Err(ErrorKind::IsADirectory.into()),
            _ => Err(ErrorKind::InvalidInput.into()),
        }
    }

    #[cfg(target_os = "linux")]
    fn create_nameless(&self, folder: &Path, mode: OpenMode) -> io::Result<Option<Box<dyn File>>> {
        let mut options = fs::OpenOptions::new();
        options.read(true).write(true).mode(permission_bits(mode)).custom_flags(libc::O_TMPFILE);
        // Whatever else is wrong, the attempt with a name reports it.
        let file = options.open(folder).ok();
        Ok(file.filter(|file| descriptor_path(file).exists()).map(OsFile::boxed))
    }

    #[cfg(not(target_os = "linux"))]
    fn create_nameless(&self, _: &Path, _: OpenMode) -> io::Result<Option<Box<dyn File>>> {
        Ok(None)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        super::resolve(path)
    }

    fn id(&self, path: &Path) -> io::Result<Option<FileId>> {
        match id_at(path) {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                Ok(None)
            }
            id => id.map(Some),
        }
    }

    fn rename(&self, from: &Path, to: &Path, replace: bool) -> io::Result<()> {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if replace {
            return fs::rename(from, to);
        }
        match renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {
                fs::hard_link(from, to)?;
                fs::remove_file(from)
            }
            result => Ok(result?),
        }
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn check_scratch(&self, file: &fs::File, _: &Path) -> io::Result<()> {
        check_written(file)
    }

    fn sync_folder(&self, folder: &Path, _: SyncSite) -> io::Result<()> {
        fs::File::open(folder)?.sync_all()
    }
}

fn permission_bits(mode: OpenMode) -> u32 {
    if mode == OpenMode::Create { 0o666 } else { 0o600 }
}

/// The way to a nameless file that needs no privilege.
fn descriptor_path(file: &fs::File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

fn id_at(path: &Path) -> io::Result<FileId> {
    // Each commit asks this. Once a file's times have been asked for, Linux has the next write
    // store finer ones, which slows it.
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, CWD, StatxFlags, makedev, statx};
        match statx(CWD, path, AtFlags::empty(), StatxFlags::INO) {
            Ok(file) => return Ok((makedev(file.stx_dev_major, file.stx_dev_minor), file.stx_ino)),
            Err(Errno::NOSYS) => {}
            Err(error) => return Err(error.into()),
        }
    }
    fs::metadata(path).map(|metadata| (metadata.dev(), metadata.ino()))
}

struct OsFile {
    file: fs::File,
    /// A forked child shares the locks of the process that opened the file, and must leave them be.
    process: u32,
}

impl OsFile {
    fn boxed(file: fs::File) -> Box<dyn File> {
        Box::new(Self { file, process: process_id() })
    }

    /// Open-file-description locks: unlike POSIX locks, they set two handles in one process against
    /// each other, and closing another descriptor of the file does not release them.
    fn lock_call(&self, command: i32, kind: i32, range: Range<u64>) -> io::Result<libc::flock> {
        // SAFETY: `flock` holds only integers, for which zero is valid.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        lock.l_type = kind as _;
        lock.l_whence = libc::SEEK_SET as _;
        lock.l_start = range.start as i64;
        lock.l_len = (range.end - range.start) as i64;
        // SAFETY: the descriptor is open, and the lock commands take a pointer to one `flock`.
        while unsafe { libc::fcntl(self.file.as_raw_fd(), command, &raw mut lock) } == -1 {
            let error = io::Error::last_os_error();
            if error.kind() != ErrorKind::Interrupted {
                return Err(error);
            }
        }
        Ok(lock)
    }
}

/// Lengthens `file` with zeros, and sets disk space aside for them where the file system can.
#[cfg(target_os = "linux")]
pub(super) fn lengthen(file: &fs::File, from: u64, to: u64) -> io::Result<()> {
    let flags = rustix::fs::FallocateFlags::empty();
    match rustix::io::retry_on_intr(|| rustix::fs::fallocate(file, flags, from, to - from)) {
        Err(Errno::OPNOTSUPP | Errno::NOSYS) => file.set_len(to),
        result => Ok(result?),
    }
}

/// Lengthens `file` with zeros, and sets disk space aside for them where the file system can.
#[cfg(target_os = "macos")]
pub(super) fn lengthen(file: &fs::File, from: u64, to: u64) -> io::Result<()> {
    // All or nothing, behind the space that the file has.
    let mut wanted = libc::fstore_t {
        fst_flags: libc::F_ALLOCATEALL,
        fst_posmode: libc::F_PEOFPOSMODE,
        fst_offset: 0,
        fst_length: (to - from) as i64,
        fst_bytesalloc: 0,
    };
    // SAFETY: the descriptor is open, and the command takes a pointer to one `fstore_t`.
    while unsafe { libc::fcntl(file.as_raw_fd(), libc::F_PREALLOCATE, &raw mut wanted) } == -1 {
        let error = io::Error::last_os_error();
        match error.raw_os_error() {
            Some(libc::EINTR) => {}
            Some(libc::ENOTSUP | libc::EINVAL) => break,
            _ => return Err(error),
        }
    }
    file.set_len(to)
}

pub(super) fn read_exact_at(file: &fs::File, buffer: &mut [u8], position: u64) -> io::Result<()> {
    file.read_exact_at(buffer, position)
}

pub(super) fn write_all_at(file: &fs::File, bytes: &[u8], position: u64) -> io::Result<()> {
    file.write_all_at(bytes, position)
}

/// Has the system start to read a range. Advice that is not taken costs only time.
pub(super) fn read_soon(_file: &fs::File, _range: Range<u64>) {
    #[cfg(target_os = "linux")]
    if let Some(len) = std::num::NonZero::new(_range.end - _range.start) {
        let _ = rustix::fs::fadvise(_file, _range.start, Some(len), rustix::fs::Advice::WillNeed);
    }
}

/// Reports a failure to write any of the file's pages out, without waiting for more than the first.
#[cfg(target_os = "linux")]
fn check_written(file: &fs::File) -> io::Result<()> {
    let flags = libc::SYNC_FILE_RANGE_WAIT_BEFORE;
    // SAFETY: the descriptor is open, and the call takes no pointers.
    match unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 1, flags) } {
        0 => Ok(()),
        _ => match io::Error::last_os_error() {
            error if error.kind() == ErrorKind::Unsupported => file.sync_data(),
            error => Err(error),
        },
    }
}

#[cfg(not(target_os = "linux"))]
fn check_written(file: &fs::File) -> io::Result<()> {
    Ok(rustix::fs::fsync(file)?)
}

impl File for OsFile {
    fn id(&self) -> io::Result<FileId> {
        self.file.metadata().map(|metadata| (metadata.dev(), metadata.ino()))
    }

    fn access(&self) -> io::Result<Access> {
        Access::of(&self.file)
    }

    fn grant(&self, access: &Access) -> io::Result<()> {
        access.grant(&self.file)
    }

    fn link(&self, path: &Path) -> io::Result<()> {
        use rustix::fs::{AtFlags, CWD, linkat};
        Ok(linkat(CWD, descriptor_path(&self.file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        self.file.read_at(buffer, position)
    }

    fn write_at(&self, buffers: &[IoSlice<'_>], position: u64) -> io::Result<usize> {
        Ok(rustix::io::pwritev(&self.file, &buffers[..buffers.len().min(MAX_BUFFERS)], position)?)
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        match self.size()? {
            old_size if old_size < size => lengthen(&self.file, old_size, size),
            _ => self.file.set_len(size),
        }
    }

    fn sync(&self, site: SyncSite) -> io::Result<()> {
        match site {
            // These may just have got permissions or a name, which `sync_data` need not keep.
            SyncSite::NewFile
            | SyncSite::NewFileLink
            | SyncSite::NewLog
            | SyncSite::HeaderOpensLog => self.file.sync_all(),
            _ => self.file.sync_data(),
        }
    }

    fn start_flush(&self, _range: Range<u64>) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        {
            let start = _range.start as i64;
            let len = (_range.end - _range.start) as i64;
            // Without a flag to wait, the call leaves write errors for the next sync to report.
            let flags = libc::SYNC_FILE_RANGE_WRITE;
            // SAFETY: the descriptor is open, and the call takes no pointers.
            unsafe { libc::sync_file_range(self.file.as_raw_fd(), start, len, flags) };
        }
        Ok(())
    }

    #[cfg(target_os = "linux")]
    fn cache_in_huge_pages(&self, range: Range<u64>) {
        use memmap2::Advice::{HugePage, PopulateRead, Random};
        let start = range.start.next_multiple_of(super::HUGE_PAGE_BYTES);
        let len = range.end.saturating_sub(start) / super::HUGE_PAGE_BYTES * super::HUGE_PAGE_BYTES;
        // Beside larger pages, a huge one has 32 or 512 MiB.
        if len > 0
            && crate::storage::system::page_size() == PAGE_BYTES
            && let Ok(mapping) =
                MmapOptions::new().offset(start).len(len as usize).map_raw_read_only(&self.file)
        {
            let _ = [HugePage, Random, PopulateRead]
                .into_iter()
                .try_for_each(|advice| mapping.advise(advice));
        }
    }

    fn read_ahead(&self, range: Range<u64>) {
        self.cache_in_huge_pages(range.clone());
        // That leaves out the ends, and does nothing on an older system.
        for start in range.clone().step_by(ADVICE_BYTES as usize) {
            read_soon(&self.file, start..range.end.min(start + ADVICE_BYTES));
        }
    }

    fn map(&self, range: Range<u64>) -> io::Result<Box<dyn Mapping>> {
        let len = usize::try_from(range.end - range.start).map_err(io::Error::other)?;
        let mapping =
            MmapOptions::new().offset(range.start).len(len).map_raw_read_only(&self.file)?;
        Ok(Box::new(OsMapping(mapping)))
    }

    fn lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        let (command, kind) = match lock {
            Lock::Shared => (libc::F_OFD_SETLK, libc::F_RDLCK),
            Lock::Exclusive => (libc::F_OFD_SETLK, libc::F_WRLCK),
            Lock::ExclusiveWait => (libc::F_OFD_SETLKW, libc::F_WRLCK),
            Lock::Release if process_id() != self.process => return Ok(true),
            Lock::Release => (libc::F_OFD_SETLK, libc::F_UNLCK),
        };
        match self.lock_call(command, kind as _, range) {
            Ok(_) => Ok(true),
            Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => {
                Ok(false)
            }
            Err(error) => Err(error),
        }
    }

    fn other_lock(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        let found = self.lock_call(libc::F_OFD_GETLK, libc::F_WRLCK as _, range)?;
        Ok((found.l_type != libc::F_UNLCK as libc::c_short).then_some(found.l_start as u64))
    }
}

struct OsMapping(MmapRaw);

// SAFETY: a shared file mapping stays in place until it is dropped, and shows the file's bytes.
unsafe impl Mapping for OsMapping {
    fn start(&self) -> *const u8 {
        self.0.as_ptr()
    }

    fn advise(&self, range: Range<usize>, advice: Advice) {
        let advice = match advice {
            Advice::Random => memmap2::Advice::Random,
            Advice::Soon => memmap2::Advice::WillNeed,
        };
        // Advice that is not taken costs only time.
        let _ = self.0.advise_range(advice, range.start, range.len());
    }
}
