//! What this process has used, on all its threads. Only Linux tells.

use std::fs::read_to_string;

use rustix::time::{ClockId, clock_gettime};

#[derive(Clone, Copy, Default)]
pub struct Effort {
    pub processor_seconds: f64,
    /// Those that it has sent, or is going to send, to the disk.
    pub written_bytes: f64,
}

fn field(file: &str, name: &str) -> Option<f64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

impl Effort {
    pub fn so_far() -> Self {
        let time = clock_gettime(ClockId::ProcessCPUTime);
        Self {
            processor_seconds: time.tv_sec as f64 + time.tv_nsec as f64 / 1e9,
            written_bytes: field("/proc/self/io", "write_bytes:").unwrap_or(f64::NAN),
        }
    }
}

pub fn thread_seconds() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

pub fn anonymous_bytes() -> f64 {
    field("/proc/self/status", "RssAnon:").unwrap_or(f64::NAN) * 1024.0
}
