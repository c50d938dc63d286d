//! The engine's constants that tests shrink or break, to reach rare states quickly.

/// Parameters that are constants outside this repository's tests. Those of the structures are not
/// stored, so a file must be reopened with the values that it was written with.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// Every hash is ANDed with this.
    pub hash_mask: u64,
    /// At most this many of a key's first fixed-width values are found by scanning.
    pub scan_values: u32,
    /// Only values within this many bytes of an array's start are found by scanning; at least 32.
    pub scan_bytes: u32,
    /// How many bytes of fixed-width values one write copies to a key's new array. With
    /// `u64::MAX`, arrays of any values are copied at once.
    pub copy_bytes: u64,
    /// A sorted set's leaves hold at most this many values, and its nodes this many children; at
    /// least 3.
    pub sorted_block_entries: usize,
    /// The most memory that adding many pairs at once takes; at least 1,024.
    pub bulk_bytes: usize,
    /// The log is allocated and recycled in segments of `2^log_segment_shift` bytes; 13 to 24.
    pub log_segment_shift: u32,
    /// Commits are paced to keep the live log near or below this size, or half of it for a small file.
    pub log_limit_bytes: u64,
    /// From this many changed pages on, two threads share a commit; at least 1.
    pub shared_commit_pages: usize,
    /// So many commits do not write in place after one that a snapshot was open beside.
    pub twins_after_reader: u32,
    /// How many pages one step of write-back writes.
    pub write_back_pages: usize,
    /// How many pages write-back takes from one commit, and writes between two syncs.
    pub stretch_pages: usize,
    /// Whether each commit runs one step of write-back itself, in place of a thread.
    pub inline_write_back: bool,
    /// Replaces the system's randomness: the hash seed, and the salts of the file and its logs.
    pub seed: Option<u64>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            hash_mask: u64::MAX,
            scan_values: 32,
            scan_bytes: 512,
            copy_bytes: 256,
            sorted_block_entries: usize::MAX,
            bulk_bytes: 1 << 30,
            log_segment_shift: 18,
            log_limit_bytes: 384 << 20,
            shared_commit_pages: 4096,
            twins_after_reader: 256,
            write_back_pages: 256,
            stretch_pages: 4096,
            inline_write_back: false,
            seed: None,
        }
    }
}
