//! The engine's traits over the simulated disk.

use std::io::{self, ErrorKind, IoSlice};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use sheafdb::internals::{
    Advice, File, FileAccess, FileId, FileSystem, Lock, Mapping, OpenMode, SyncSite,
};

use super::medium::{CAPACITY_BYTES, Fate};
use super::{Call, Disk, Fault, Hook, Inode};

#[derive(Clone)]
pub struct Process {
    disk: Disk,
    hook: Arc<Hook>,
}

impl std::fmt::Debug for Process {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a simulated process")
    }
}

fn outcome(fault: Option<Fault>) -> io::Result<()> {
    match fault {
        Some(Fault::Error) => Err(io::Error::other("the simulated disk failed")),
        Some(Fault::Full) => Err(ErrorKind::StorageFull.into()),
        _ => Ok(()),
    }
}

/// How much of its work a call does.
fn share(fault: Option<Fault>, len: usize) -> usize {
    match fault {
        Some(Fault::Error) => 0,
        Some(Fault::Full | Fault::Short) => len.div_ceil(2),
        _ => len,
    }
}

impl Process {
    pub(super) fn new(disk: Disk, hook: Hook) -> Self {
        Self { disk, hook: Arc::new(hook) }
    }

    fn call(&self, call: Call, path: &Path) -> io::Result<()> {
        outcome((self.hook)(call, path))
    }
}

impl FileSystem for Process {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        self.call(if mode.creates() { Call::Name } else { Call::Look }, path)?;
        let mut folder = self.disk.0.lock();
        if mode == OpenMode::CreateNew && folder.names.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        if mode.creates() && !folder.names.contains_key(path) {
            let inode = folder.new_inode(Vec::new());
            folder.set(path, Some(inode));
        }
        let inode = folder.names.get(path).ok_or(ErrorKind::NotFound)?.clone();
        let process = self.clone();
        let owner = folder.next_number();
        Ok(Box::new(OpenFile { process, path: path.to_owned(), inode, owner, mode }))
    }

    fn create_nameless(&self, path: &Path, mode: OpenMode) -> io::Result<Option<Box<dyn File>>> {
        self.call(Call::Look, path)?;
        let mut folder = self.disk.0.lock();
        if !folder.has_nameless_files {
            return Ok(None);
        }
        let inode = folder.new_inode(Vec::new());
        let owner = folder.next_number();
        inode.is_orphan.store(true, Relaxed);
        let process = self.clone();
        let path = path.join("nameless");
        Ok(Some(Box::new(OpenFile { process, path, inode, owner, mode })))
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.call(Call::Look, path).map(|()| path.to_owned())
    }

    fn id(&self, path: &Path) -> io::Result<Option<FileId>> {
        self.call(Call::Look, path)?;
        Ok(self.disk.0.lock().names.get(path).map(|inode| (0, inode.number)))
    }

    fn rename(&self, from: &Path, to: &Path, replace: bool) -> io::Result<()> {
        self.call(Call::Name, from)?;
        let mut folder = self.disk.0.lock();
        if !replace && folder.names.contains_key(to) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        let inode = folder.names.get(from).ok_or(ErrorKind::NotFound)?.clone();
        folder.set(to, Some(inode));
        folder.set(from, None);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.call(Call::Name, path)?;
        let mut folder = self.disk.0.lock();
        folder.names.get(path).ok_or(ErrorKind::NotFound)?;
        folder.set(path, None);
        Ok(())
    }

    fn check_scratch(&self, _: &std::fs::File, folder: &Path) -> io::Result<()> {
        let lost = self.disk.0.lock().failing_scratch.take_if(|failing| failing == folder);
        outcome(lost.map(|_| Fault::Error))
    }

    fn sync_folder(&self, path: &Path, site: SyncSite) -> io::Result<()> {
        let fault = (self.hook)(Call::Sync(site), path);
        if let None | Some(Fault::Short) = fault {
            let folder = &mut *self.disk.0.lock();
            folder.durable.clone_from(&folder.names);
            folder.unsynced.clear();
        }
        outcome(fault)
    }
}

struct OpenFile {
    process: Process,
    path: PathBuf,
    inode: Arc<Inode>,
    owner: u64,
    mode: OpenMode,
}

impl OpenFile {
    fn fault(&self, call: Call) -> Option<Fault> {
        assert!(call == Call::Look || self.mode != OpenMode::Read, "{call:?} on a read-only file");
        (self.process.hook)(call, &self.path)
    }

    fn look(&self) -> io::Result<()> {
        outcome(self.fault(Call::Look))
    }
}

impl File for OpenFile {
    fn id(&self) -> io::Result<FileId> {
        self.look().map(|()| (0, self.inode.number))
    }

    fn access(&self) -> io::Result<FileAccess> {
        self.look().map(|()| FileAccess::default())
    }

    fn grant(&self, _: &FileAccess) -> io::Result<()> {
        self.look()
    }

    fn link(&self, path: &Path) -> io::Result<()> {
        outcome(self.fault(Call::Name))?;
        let mut folder = self.process.disk.0.lock();
        if folder.names.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        folder.set(path, Some(self.inode.clone()));
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        self.look().map(|()| self.inode.medium.lock().cache().len() as u64)
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let fault = self.fault(Call::Look);
        let medium = self.inode.medium.lock();
        let rest = medium.cache().get(position as usize..).unwrap_or_default();
        let len = share(fault, rest.len().min(buffer.len()));
        buffer[..len].copy_from_slice(&rest[..len]);
        outcome(fault).map(|()| len)
    }

    fn write_at(&self, buffers: &[IoSlice<'_>], position: u64) -> io::Result<usize> {
        let fault = self.fault(Call::Write);
        let mut bytes = buffers.iter().map(|buffer| &**buffer).collect::<Vec<_>>().concat();
        // The system copies whole pages, so it never stops within a write of one sector.
        let len = match share(fault, bytes.len()) {
            0 => 0,
            len => ((position as usize + len).next_multiple_of(512) - position as usize)
                .min(bytes.len()),
        };
        bytes.truncate(len);
        if len > 0 {
            self.inode.medium.lock().write(position as usize, bytes);
        }
        outcome(fault).map(|()| len)
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        let fault = self.fault(Call::Resize);
        let mut medium = self.inode.medium.lock();
        let old = medium.cache().len();
        let new = size as usize;
        match fault {
            _ if new > CAPACITY_BYTES => return outcome(Some(Fault::Full)),
            Some(Fault::Error) => {}
            Some(Fault::Full) => medium.resize(old.max(old.midpoint(new))),
            _ => medium.resize(new),
        }
        outcome(fault)
    }

    fn sync(&self, site: SyncSite) -> io::Result<()> {
        let fault = self.fault(Call::Sync(site));
        match fault {
            None | Some(Fault::Short) => {
                self.inode.medium.lock().sync();
                let folder = self.process.disk.0.lock();
                if folder.names.values().any(|inode| Arc::ptr_eq(inode, &self.inode)) {
                    self.inode.is_orphan.store(false, Relaxed);
                }
            }
            Some(Fault::Skipped) => {}
            Some(Fault::Error | Fault::Full) => {
                let mut rng = self.process.disk.0.lock().rng.fork();
                self.inode.medium.lock().fail_sync(&mut Fate::new(&mut rng));
            }
        }
        outcome(fault)
    }

    fn start_flush(&self, _: Range<u64>) -> io::Result<()> {
        self.look()
    }

    fn map(&self, range: Range<u64>) -> io::Result<Box<dyn Mapping>> {
        self.look()?;
        Ok(Box::new(View { inode: self.inode.clone(), position: range.start as usize }))
    }

    fn lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        self.look().map(|()| self.inode.locks.lock().set(self.owner, range, lock))
    }

    fn other_lock(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        self.look().map(|()| self.inode.locks.lock().other(self.owner, range))
    }
}

impl Drop for OpenFile {
    fn drop(&mut self) {
        self.inode.locks.lock().set(self.owner, 0..u64::MAX, Lock::Release);
    }
}

struct View {
    inode: Arc<Inode>,
    position: usize,
}

// SAFETY: the view keeps the file's cache alive, and that holds the whole file and never moves.
#[allow(unsafe_code)]
unsafe impl Mapping for View {
    fn start(&self) -> *const u8 {
        self.inode.medium.lock().cache().as_ptr().wrapping_add(self.position)
    }

    fn advise(&self, _: Range<usize>, _: Advice) {}
}
