use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The size of some files, in bytes.
#[derive(Default, Clone, Copy)]
pub struct DiskUse {
    /// What the file system has allocated.
    pub allocated: u64,
    /// The files' lengths, which count holes too.
    pub length: u64,
}

/// The size of a file, or of all files below a folder.
pub fn disk_use(path: &Path) -> io::Result<DiskUse> {
    let mut total = DiskUse::default();
    for file in files_below(path)? {
        let metadata = file.metadata()?;
        total.allocated += metadata.blocks() * 512;
        total.length += metadata.len();
    }
    Ok(total)
}

/// Drops the files below `path` from the page cache. They must not be mapped.
#[cfg(target_os = "linux")]
pub fn evict_from_page_cache(path: &Path) -> io::Result<()> {
    for path in files_below(path)? {
        let file = File::open(path)?;
        // The kernel keeps dirty pages whatever the advice.
        file.sync_all()?;
        rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed)?;
    }
    Ok(())
}

/// Fails: only Linux lets a user drop files from the page cache.
#[cfg(not(target_os = "linux"))]
pub fn evict_from_page_cache(_: &Path) -> io::Result<()> {
    Err(io::Error::other("cold reads are measured on Linux only"))
}

/// Reads the files below `path` into the page cache, leaving out a hole at the end of each.
pub fn fill_page_cache(path: &Path) -> io::Result<()> {
    for path in files_below(path)? {
        io::copy(&mut File::open(&path)?.take(disk_use(&path)?.allocated), &mut io::sink())?;
    }
    Ok(())
}

fn files_below(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        files.extend(files_below(&entry?.path())?);
    }
    Ok(files)
}
