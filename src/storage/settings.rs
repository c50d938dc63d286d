//! How a database is opened.

use std::path::Path;
use std::sync::Arc;

use siphasher::sip::SipHasher13;

use super::file::{FileSystem, OsFileSystem};
use crate::error::{Error, Result};
use crate::tuning::Tuning;

const MIN_DEFAULT_BUDGET_BYTES: u64 = 64 << 20;
const MAX_DEFAULT_BUDGET_BYTES: u64 = 4 << 30;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub create: bool,
    pub read_only: bool,
    pub wait_for_writer: bool,
    pub memory_budget_bytes: u64,
    pub file_system: Arc<dyn FileSystem>,
    pub tuning: Tuning,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            create: false,
            read_only: false,
            wait_for_writer: false,
            memory_budget_bytes: (available_memory_bytes() / 4)
                .clamp(MIN_DEFAULT_BUDGET_BYTES, MAX_DEFAULT_BUDGET_BYTES),
            file_system: Arc::new(OsFileSystem),
            tuning: Tuning::default(),
        }
    }
}

impl Settings {
    pub fn creates(&self) -> bool {
        self.create && !self.read_only
    }

    /// A random number. With a fixed seed, one that follows from the seed and `context`.
    pub fn random(&self, context: (&str, u64)) -> Result<u64> {
        match self.tuning.seed {
            Some(seed) => {
                Ok(SipHasher13::new_with_keys(seed, context.1).hash(context.0.as_bytes()))
            }
            None => getrandom::u64().map_err(|error| {
                let error = std::io::Error::other(error.to_string());
                Error::io(Path::new("the system"), "get random numbers from", error)
            }),
        }
    }
}

/// The machine's memory, or the least limit on this process's control group or address space.
#[cfg(target_os = "linux")]
fn available_memory_bytes() -> u64 {
    use std::fs::read_to_string;
    let system = rustix::system::sysinfo();
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let limits = Path::new(group).ancestors().filter_map(|group| {
        let file = Path::new("/sys/fs/cgroup").join(group).join("memory.max");
        read_to_string(file).ok()?.trim().parse().ok()
    });
    let address_space = rustix::process::getrlimit(rustix::process::Resource::As).current;
    let total = (system.totalram as u64).saturating_mul(system.mem_unit.into());
    limits.chain(address_space).fold(total, u64::min)
}

#[cfg(not(target_os = "linux"))]
fn available_memory_bytes() -> u64 {
    4 << 30
}
