//! Files, mappings and locks on Windows. `docs/platforms.md` lists what this assumes of the system.
#![allow(unsafe_code)]

mod access;
mod locks;
mod names;
mod views;

use std::fs;
use std::io::{self, ErrorKind, IoSlice};
use std::ops::Range;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use access::Access;
pub(super) use dunce::canonicalize;
use locks::Locks;
use views::Views;
use windows_sys::Win32::Foundation::{
    ERROR_USER_MAPPED_FILE, GENERIC_READ, GENERIC_WRITE, INVALID_HANDLE_VALUE,
};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, CREATE_NEW, CreateFileW, FILE_ADD_FILE, FILE_ATTRIBUTE_NORMAL,
    FILE_FLAG_BACKUP_SEMANTICS, FILE_ID_INFO, FILE_SHARE_DELETE, FILE_SHARE_READ, FILE_SHARE_WRITE,
    FILE_TYPE_DISK, FileIdInfo, GetFileInformationByHandle, GetFileInformationByHandleEx,
    GetFileType, OPEN_ALWAYS, WRITE_DAC,
};

use super::{Advice, File, FileId, FileSystem, Lock, Mapping, OpenMode, SyncSite};

/// The most that is gathered for one write, or looked through by one read.
const BUFFER_BYTES: usize = 1 << 20;

/// The real file system.
#[derive(Debug)]
pub struct OsFileSystem;

impl FileSystem for OsFileSystem {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let opened = match mode {
            OpenMode::Read => names::find(path, |path| fs::File::open(path)),
            OpenMode::Write => names::settle(path, |path| writing().open(path)),
            OpenMode::Create => writing().create(true).truncate(false).open(path),
            OpenMode::CreatePrivate => create_private(path, OPEN_ALWAYS),
            OpenMode::CreateNew => create_private(path, CREATE_NEW),
        };
        let file = opened.map_err(|error| match error.kind() {
            ErrorKind::PermissionDenied if path.is_dir() => ErrorKind::IsADirectory.into(),
            _ => error,
        })?;
        // SAFETY: the handle is open.
        if unsafe { GetFileType(file.as_raw_handle()) } != FILE_TYPE_DISK {
            return Err(ErrorKind::InvalidInput.into());
        }
        let file = Arc::new(file);
        Ok(Box::new(OsFile { locks: Locks::new(file.clone()), file }))
    }

    fn create_nameless(&self, _: &Path, _: OpenMode) -> io::Result<Option<Box<dyn File>>> {
        Ok(None)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        super::resolve(path)
    }

    fn id(&self, path: &Path) -> io::Result<Option<FileId>> {
        match names::find(path, |path| open_any(path, 0)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            file => id_of(&file?).map(Some),
        }
    }

    fn rename(&self, from: &Path, to: &Path, replace: bool) -> io::Result<()> {
        if replace { names::replace(from, to) } else { names::give(from, to) }
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        names::remove(path)
    }

    fn remove_leftovers(&self, path: &Path) {
        names::remove_leftovers(path);
    }

    fn check_scratch(&self, file: &fs::File, _: &Path) -> io::Result<()> {
        file.sync_data()
    }

    fn sync_folder(&self, folder: &Path, _: SyncSite) -> io::Result<()> {
        sync_folder(folder)
    }
}

/// The error of a call that returns zero when it fails.
fn check(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn has_code(error: &io::Error, code: u32) -> bool {
    error.raw_os_error() == Some(code as i32)
}

/// The standard library lets others read, write, rename and delete what it opens.
fn writing() -> fs::OpenOptions {
    let mut options = fs::OpenOptions::new();
    options.read(true).write(true);
    options
}

/// Opens a file or a folder.
fn open_any(path: &Path, rights: u32) -> io::Result<fs::File> {
    fs::OpenOptions::new().access_mode(rights).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    open_any(folder, FILE_ADD_FILE)?.sync_all()
}

/// A file that became private only afterwards could be opened by anyone meanwhile.
fn create_private(path: &Path, disposition: u32) -> io::Result<fs::File> {
    let name = names::wide(path)?;
    let descriptor = access::Descriptor::private()?;
    // SAFETY: the name ends with a zero, and the attributes point to a descriptor that lives on.
    let handle = unsafe {
        CreateFileW(
            name.as_ptr(),
            GENERIC_READ | GENERIC_WRITE | WRITE_DAC,
            FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
            &descriptor.attributes(),
            disposition,
            FILE_ATTRIBUTE_NORMAL,
            std::ptr::null_mut(),
        )
    };
    if handle == INVALID_HANDLE_VALUE {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the handle is open, and nothing else owns it.
    Ok(unsafe { fs::File::from_raw_handle(handle) })
}

fn id_of(file: &fs::File) -> io::Result<FileId> {
    let handle = file.as_raw_handle();
    let mut long = FILE_ID_INFO::default();
    let size = size_of_val(&long) as u32;
    // SAFETY: the handle is open, and the pointer is to `size` bytes of the type that is asked for.
    if unsafe { GetFileInformationByHandleEx(handle, FileIdInfo, (&raw mut long).cast(), size) }
        != 0
    {
        // Only ReFS uses the upper half.
        let id = u128::from_le_bytes(long.FileId.Identifier);
        return Ok((long.VolumeSerialNumber ^ (id >> 64) as u64, id as u64));
    }
    let mut short = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and the pointer is to a live value.
    check(unsafe { GetFileInformationByHandle(handle, &raw mut short) })?;
    let index = u64::from(short.nFileIndexHigh) << 32 | u64::from(short.nFileIndexLow);
    Ok((short.dwVolumeSerialNumber.into(), index))
}

/// NTFS sets the space aside at once, unless the file is sparse or compressed.
pub(super) fn lengthen(file: &fs::File, _from: u64, to: u64) -> io::Result<()> {
    file.set_len(to)
}

/// The system takes no such advice about a file that is not mapped.
pub(super) fn read_soon(_: &fs::File, _: Range<u64>) {}

/// It moves the file's own position too.
pub(super) fn read_exact_at(mut file: &fs::File, buffer: &mut [u8], at: u64) -> io::Result<()> {
    io::Seek::seek(&mut file, io::SeekFrom::Start(at))?;
    io::Read::read_exact(&mut file, buffer)
}

/// It moves the file's own position too.
pub(super) fn write_all_at(mut file: &fs::File, bytes: &[u8], at: u64) -> io::Result<()> {
    io::Seek::seek(&mut file, io::SeekFrom::Start(at))?;
    io::Write::write_all(&mut file, bytes)
}

/// Only nameless files need it, which Windows does not have.
pub(in crate::storage) struct HeldSignals;

impl HeldSignals {
    pub fn new() -> Self {
        Self
    }
}

struct OsFile {
    file: Arc<fs::File>,
    locks: Locks,
}

impl OsFile {
    /// Writes zeros over whatever else lies behind `position`.
    fn erase_from(&self, mut position: u64) -> io::Result<()> {
        let mut buffer = vec![0; BUFFER_BYTES];
        loop {
            let len = self.file.seek_read(&mut buffer, position)?;
            let bytes = &mut buffer[..len];
            position += match len {
                0 => return Ok(()),
                _ if bytes.iter().all(|&byte| byte == 0) => len,
                _ => {
                    bytes.fill(0);
                    self.file.seek_write(bytes, position)?
                }
            } as u64;
        }
    }
}

impl File for OsFile {
    fn id(&self) -> io::Result<FileId> {
        id_of(&self.file)
    }

    fn access(&self) -> io::Result<Access> {
        Access::of(&self.file)
    }

    fn grant(&self, access: &Access) -> io::Result<()> {
        access.grant(&self.file)
    }

    fn link(&self, _: &Path) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        self.file.seek_read(buffer, position)
    }

    /// The system gathers only for files that bypass its cache.
    fn write_at(&self, buffers: &[IoSlice<'_>], position: u64) -> io::Result<usize> {
        let mut gathered = Vec::new();
        for buffer in buffers {
            if gathered.is_empty() && (buffers.len() == 1 || buffer.len() >= BUFFER_BYTES) {
                return self.file.seek_write(buffer, position);
            }
            if gathered.len() + buffer.len() > BUFFER_BYTES {
                break;
            }
            gathered.extend_from_slice(buffer);
        }
        self.file.seek_write(&gathered, position)
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        match self.file.set_len(size) {
            Err(error) if has_code(&error, ERROR_USER_MAPPED_FILE) && size <= self.size()? => {
                self.erase_from(size)
            }
            result => result,
        }
    }

    fn sync(&self, _: SyncSite) -> io::Result<()> {
        self.file.sync_all()
    }

    fn start_flush(&self, _: Range<u64>) -> io::Result<()> {
        Ok(())
    }

    fn read_ahead(&self, range: Range<u64>) {
        if let Ok(views) = Views::new(self.file.clone(), range.clone()) {
            views.advise(0..(range.end - range.start) as usize, Advice::Soon);
        }
    }

    fn map(&self, range: Range<u64>) -> io::Result<Box<dyn Mapping>> {
        Ok(Box::new(Views::new(self.file.clone(), range)?))
    }

    fn lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        self.locks.change(range, lock)
    }

    fn other_lock(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        self.locks.first_taken(range)
    }
}
