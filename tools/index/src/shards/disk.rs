//! Locking a folder of shards, and getting its names onto the disk.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// Keeps other publishers out until it is dropped.
pub(super) struct Lock(File);

impl Lock {
    pub fn take(path: &Path) -> io::Result<Self> {
        let file = File::create(path)?;
        file.lock().map(|()| Self(file))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough: a child forked meanwhile shares the lock for as long as it lives.
        let _ = self.0.unlock();
    }
}

#[cfg(unix)]
pub(super) fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

#[cfg(windows)]
pub(super) fn sync_folder(path: &Path) -> io::Result<()> {
    use std::os::windows::fs::OpenOptionsExt;
    // Only with this flag can a folder be opened.
    const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
    File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)?.sync_all()
}

#[cfg(unix)]
fn device_of(path: &Path) -> io::Result<u64> {
    path.metadata().map(|metadata| std::os::unix::fs::MetadataExt::dev(&metadata))
}

/// A resolved path starts with its drive.
#[cfg(windows)]
fn device_of(path: &Path) -> io::Result<u64> {
    path.metadata().map(|_| 0)
}

/// Makes the name of `folder` durable, and those of its parents.
pub(super) fn sync_folders_above(folder: &Path) -> io::Result<()> {
    folders_above(folder)?.iter().try_for_each(|parent| match sync_folder(parent) {
        // A folder that this user may pass through but not read cannot be opened to sync it.
        Err(cause) if cause.kind() == ErrorKind::PermissionDenied => Ok(()),
        outcome => outcome,
    })
}

/// The parents on the same file system. Whatever lies above that was there before it was mounted.
fn folders_above(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let folder = folder.canonicalize()?;
    let device = device_of(&folder)?;
    let is_on_device = |parent: &&Path| device_of(parent).is_ok_and(|found| found == device);
    Ok(folder.ancestors().skip(1).take_while(is_on_device).map(Path::to_owned).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_of_the_descriptor_does_not_keep_the_lock() -> io::Result<()> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("lock");
        let lock = Lock::take(&path)?;
        let _inherited = lock.0.try_clone()?;
        assert!(File::open(&path)?.try_lock().is_err());
        drop(lock);
        assert!(File::open(&path)?.try_lock().is_ok());
        Ok(())
    }

    #[test]
    fn every_folder_that_holds_a_new_name_is_among_those_above() -> io::Result<()> {
        let scratch = tempfile::tempdir()?;
        let root = scratch.path().canonicalize()?;
        std::fs::create_dir_all(root.join("a/b/c"))?;
        let above = folders_above(&root.join("a/b/c/."))?;
        assert_eq!(above[..3], [root.join("a/b"), root.join("a"), root]);
        Ok(())
    }
}
