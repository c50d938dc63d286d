//! The redo log: a chain of records through a file of recycled segments.

mod reader;
mod record;
mod writer;

pub(super) use reader::LogReader;
pub(super) use writer::{LogWriter, looks_like_log};

use std::sync::atomic::{AtomicU64, Ordering};

use super::layout::TxnId;

/// The last commit that is known to be durable in the log.
pub(super) struct Synced(AtomicU64);

impl Synced {
    pub fn get(&self) -> TxnId {
        TxnId(self.0.load(Ordering::Acquire))
    }

    pub fn raise(&self, txn: TxnId) {
        self.0.fetch_max(txn.0, Ordering::AcqRel);
    }
}

/// The end of a commit in the log.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub txn: TxnId,
    /// Where the commit's last record is.
    pub last: u64,
    /// That record's CRC, which the next record repeats.
    pub last_checksum: u32,
    /// Where the next record goes.
    pub next: u64,
}

impl Cursor {
    /// Leads to a record of commit `txn`, of whose predecessor nothing is known.
    fn before(position: u64, txn: TxnId) -> Self {
        Self { txn, last: position, last_checksum: 0, next: position }
    }
}
