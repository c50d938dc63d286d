//! A simulated disk with one folder, for the real engine to run on.
//!
//! It keeps what the system's cache holds apart from what is durable. At a power cut each unsynced
//! write, change of size and folder entry is kept or lost on its own, and writes tear at sectors.

mod locks;
mod medium;
mod process;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use fastrand::Rng;
use parking_lot::Mutex;
use sheafdb::Options;
use sheafdb::internals::{SyncSite, TestOptions};

use medium::{Fate, Medium};

pub const DATA: &str = "/simulated/db";
pub const LOG: &str = "/simulated/db-log";

/// What a process is about to ask of the system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// Anything that changes nothing on the disk, locks included.
    Look,
    Write,
    Resize,
    Sync(SyncSite),
    /// Creating, renaming or removing a name.
    Name,
}

/// What goes wrong with a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It fails and does nothing; a sync loses some of its writes.
    Error,
    /// It does half of its work, and fails for lack of space.
    Full,
    /// A read or write does half of its work, and says so.
    Short,
    /// A sync does nothing, and succeeds.
    Skipped,
}

type Hook = Box<dyn Fn(Call, &Path) -> Option<Fault> + Send + Sync>;

struct Inode {
    number: u64,
    medium: Mutex<Medium>,
    locks: Mutex<locks::Locks>,
    /// Whether the disk still has the file as a nameless one, which a repair may clear away.
    is_orphan: AtomicBool,
}

type Names = BTreeMap<PathBuf, Arc<Inode>>;

struct Folder {
    names: Names,
    durable: Names,
    unsynced: Vec<(PathBuf, Option<Arc<Inode>>)>,
    last_number: u64,
    has_nameless_files: bool,
    /// The folder whose scratch files lose writes.
    failing_scratch: Option<PathBuf>,
    rng: Rng,
}

fn set_name(names: &mut Names, path: &Path, inode: &Option<Arc<Inode>>) {
    match inode {
        Some(inode) => names.insert(path.to_owned(), inode.clone()),
        None => names.remove(path),
    };
}

impl Folder {
    fn next_number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    fn new_inode(&mut self, bytes: Vec<u8>) -> Arc<Inode> {
        let medium = Mutex::new(Medium::new(bytes));
        Arc::new(Inode {
            number: self.next_number(),
            medium,
            locks: Mutex::default(),
            is_orphan: false.into(),
        })
    }

    fn set(&mut self, path: &Path, inode: Option<Arc<Inode>>) {
        set_name(&mut self.names, path, &inode);
        self.unsynced.push((path.to_owned(), inode));
    }

    fn set_durably(&mut self, path: &Path, inode: Option<Arc<Inode>>) {
        set_name(&mut self.names, path, &inode);
        set_name(&mut self.durable, path, &inode);
        self.unsynced.retain(|(other, _)| other != path);
    }
}

/// Clones share the disk.
#[derive(Clone)]
pub struct Disk(Arc<Mutex<Folder>>);

impl Disk {
    pub fn new(seed: u64) -> Self {
        let (names, durable, unsynced) = Default::default();
        let rng = Rng::with_seed(seed);
        Self(Arc::new(Mutex::new(Folder {
            names,
            durable,
            unsynced,
            last_number: 0,
            has_nameless_files: seed % 5 != 4,
            failing_scratch: None,
            rng,
        })))
    }

    /// Options for a process on this disk. `hook` runs before each of its calls, and may use the disk.
    pub fn options_with(
        &self,
        hook: impl Fn(Call, &Path) -> Option<Fault> + Send + Sync + 'static,
    ) -> Options {
        // The default budget comes from the system's files, which would cost more than a recovery.
        static DEFAULTS: LazyLock<Options> = LazyLock::new(Options::new);
        let process = process::Process::new(self.clone(), Box::new(hook));
        DEFAULTS.clone().file_system(Arc::new(process))
    }

    pub fn options(&self) -> Options {
        self.options_with(|_, _| None)
    }

    /// A file's bytes, as a process would read them.
    pub fn get(&self, path: &str) -> Option<Vec<u8>> {
        self.0.lock().names.get(Path::new(path)).map(|inode| inode.medium.lock().cache().to_vec())
    }

    /// Replaces or removes a file, durably.
    pub fn put(&self, path: &str, bytes: Option<Vec<u8>>) {
        let mut folder = self.0.lock();
        let inode = bytes.map(|bytes| folder.new_inode(bytes));
        folder.set_durably(Path::new(path), inode);
    }

    /// Renames a file, durably.
    pub fn rename(&self, from: &str, to: &str) {
        let mut folder = self.0.lock();
        let inode = folder.names.get(Path::new(from)).cloned();
        folder.set_durably(Path::new(to), inode);
        folder.set_durably(Path::new(from), None);
    }

    /// Has the scratch files in `folder` lose a write, which only the next check of one hears of.
    pub fn lose_scratch_write(&self, folder: &str) {
        self.0.lock().failing_scratch = Some(folder.into());
    }

    pub fn last_write(&self, path: &str) -> Option<usize> {
        self.0.lock().names.get(Path::new(path))?.medium.lock().last_write
    }

    /// Drops what failed syncs left in the cache alone. No file may be open.
    pub fn evict(&self) {
        self.0.lock().names.values().for_each(|inode| inode.medium.lock().evict());
    }

    /// One of the disks that a power cut at this moment could leave. This one carries on.
    pub fn after_power_cut(&self, rng: &mut Rng) -> Self {
        let before = self.0.lock();
        let after = Self::new(rng.u64(..));
        let mut names = before.durable.clone();
        let mut fate = Fate::new(rng);
        for (path, inode) in before.unsynced.iter().filter(|_| fate.keeps()) {
            set_name(&mut names, path, inode);
        }
        names.retain(|_, inode| !inode.is_orphan.load(Relaxed) || fate.keeps());
        // Half of a rename can leave a file with two names.
        let mut folder = after.0.lock();
        let mut survivors = BTreeMap::new();
        for (path, inode) in names {
            let survivor = survivors.entry(inode.number).or_insert_with(|| {
                folder.new_inode(inode.medium.lock().after_power_cut(&mut fate))
            });
            folder.set_durably(&path, Some(survivor.clone()));
        }
        drop(folder);
        after
    }
}
