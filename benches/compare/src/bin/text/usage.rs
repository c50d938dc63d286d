//! What a build takes of the machine, as far as Linux tells.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

const SAMPLE_EVERY: Duration = Duration::from_millis(10);

pub struct Usage {
    pub time: Duration,
    pub written_bytes: Option<u64>,
    /// The most anonymous memory, beyond what the process had before.
    pub memory_bytes: Option<u64>,
}

fn figure_in(file: &str, label: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

fn written_bytes() -> Option<u64> {
    figure_in("/proc/self/io", "write_bytes:")
}

fn anonymous_bytes() -> Option<u64> {
    Some(figure_in("/proc/self/status", "RssAnon:")? << 10)
}

/// Memory that an earlier step has freed would otherwise be used without being counted.
#[allow(unsafe_code)]
fn return_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        unsafe extern "C" {
            safe fn malloc_trim(spare: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}

pub fn of<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, Usage)> {
    return_free_memory();
    let memory_before = anonymous_bytes();
    let written_before = written_bytes();
    let (working, done) = mpsc::channel::<()>();
    let sampler = std::thread::spawn(move || {
        let mut most = None;
        while done.recv_timeout(SAMPLE_EVERY) == Err(RecvTimeoutError::Timeout) {
            most = most.max(anonymous_bytes());
        }
        most
    });
    let start = Instant::now();
    let outcome = work()?;
    let time = start.elapsed();
    drop(working);
    let most_memory = sampler.join().map_err(|_| anyhow!("sampling the memory failed"))?;
    let rise = |before: Option<u64>, after: Option<u64>| Some(after?.saturating_sub(before?));
    let written_bytes = rise(written_before, written_bytes());
    Ok((outcome, Usage { time, written_bytes, memory_bytes: rise(memory_before, most_memory) }))
}
