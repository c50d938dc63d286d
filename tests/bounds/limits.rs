//! The constants that docs/guarantees.md states.

use crate::meter::{BLOCK_BYTES, Maxima, Operation};
use crate::workloads::Workload;

/// For every block size.
pub const WRITE_BLOCKS: u64 = 256;
pub const READ_BLOCKS: u64 = 32;
/// The same, for a table with sorted keys and values.
const SORTED_WRITE_BLOCKS: u64 = 1024;
const SORTED_READ_BLOCKS: u64 = 128;
/// `get_all` touches at most `READ_BLOCKS` and this many times the blocks that its values fill.
const FIXED_SCAN_FACTOR: u64 = 1;
const VARIED_SCAN_FACTOR: u64 = 4;
const SORTED_SCAN_FACTOR: u64 = 5;

pub fn check(workload: &Workload, maxima: &Maxima) -> Result<(), String> {
    let (read_blocks, write_blocks) = match workload.layout.sorted_values {
        true => (SORTED_READ_BLOCKS, SORTED_WRITE_BLOCKS),
        false => (READ_BLOCKS, WRITE_BLOCKS),
    };
    for (&(operation, decade), blocks) in &maxima.blocks {
        let is_read =
            matches!(operation, Operation::Contains | Operation::Count | Operation::Position);
        if blocks.iter().any(|&count| count > if is_read { read_blocks } else { write_blocks }) {
            return Err(format!("{operation:?} below 10^{decade} pairs touched {blocks:?} blocks"));
        }
    }
    let factor = if workload.layout.sorted_values {
        SORTED_SCAN_FACTOR
    } else if workload.values_vary {
        VARIED_SCAN_FACTOR
    } else {
        FIXED_SCAN_FACTOR
    };
    for (bytes, blocks) in &maxima.scans {
        if blocks
            .iter()
            .zip(BLOCK_BYTES)
            .any(|(&count, size)| count > read_blocks + factor * bytes / size)
        {
            return Err(format!("get_all of {bytes} bytes touched {blocks:?} blocks"));
        }
    }
    // A tracer that recorded nothing would pass all of the above.
    match maxima.most(|_, _| true)[0] {
        0 => Err("no access was recorded".to_owned()),
        _ => Ok(()),
    }
}
