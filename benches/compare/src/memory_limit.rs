//! Limits the memory of this process's control group, page cache included, for a while.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// Dropping it puts the earlier limit back.
pub struct MemoryLimit {
    file: PathBuf,
    earlier: String,
}

impl MemoryLimit {
    pub fn set(file: &Path, bytes: u64) -> Result<Self> {
        let context = || format!("cannot limit the memory through {}", file.display());
        let earlier = fs::read_to_string(file).with_context(context)?;
        release_freed_memory();
        fs::write(file, bytes.to_string()).with_context(context)?;
        Ok(Self { file: file.to_owned(), earlier })
    }
}

/// The allocator keeps what an engine has freed, and that would count against the limit.
#[allow(unsafe_code)]
pub fn release_freed_memory() {
    #[cfg(target_env = "gnu")]
    {
        unsafe extern "C" {
            safe fn malloc_trim(kept_bytes: usize) -> i32;
        }
        malloc_trim(0);
    }
}

impl Drop for MemoryLimit {
    fn drop(&mut self) {
        if let Err(error) = fs::write(&self.file, &self.earlier) {
            eprintln!("cannot restore {}: {error}", self.file.display());
        }
    }
}
