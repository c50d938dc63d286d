//! Reads as much as can be vouched for of a database that may not open otherwise.

use std::sync::Arc;

use super::cache::{Draft, Snapshot};
use super::file::{Folder, Handle, OpenMode};
use super::follower::Follower;
use super::header::Header;
use super::layout::{TxnId, file_bytes};
use super::log::LogReader;
use super::{Settings, locks};
use crate::error::{Error, ErrorKind, Result};

/// What was found wrong on opening. Damaged pages show only when they are read.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    /// Why the log was not used to its end. Commits after the snapshot's may be lost.
    pub log_error: Option<Error>,
    /// Whether, in spite of that error, some commits were taken from the log.
    pub used_log: bool,
    /// Whether commits after the snapshot's were being written back. A page that passes its check
    /// may then belong to one of those.
    pub may_be_mixed: bool,
    /// How many bytes of the snapshot's pages the data file lacks at its end.
    pub missing_bytes: u64,
    /// What is wrong with one of the header's two copies, which costs nothing.
    pub header_error: Option<Error>,
}

/// Changes no file. Fails only if the data file, or both copies of its header, cannot be read.
pub(super) fn open(
    folder: &Folder,
    settings: &Settings,
) -> Result<(Snapshot, Arc<Handle>, Findings)> {
    let usual = Follower::open(folder, settings)
        .and_then(|mut follower| Ok((follower.snapshot(folder, settings)?, follower.data)));
    let (snapshot, data, findings) = match usual {
        Ok((snapshot, data)) => (snapshot, data, Findings::default()),
        Err(_) => open_damaged(folder, settings)?,
    };
    let header_error = Header::verify(&data).err();
    Ok((snapshot, data, Findings { header_error, ..findings }))
}

fn open_damaged(folder: &Folder, settings: &Settings) -> Result<(Snapshot, Arc<Handle>, Findings)> {
    let data = Arc::new(folder.open(folder.data_path(), OpenMode::Read)?);
    folder.set_opened(&data)?;
    // This keeps any new write-back from starting while the file is open.
    locks::pin(&data, TxnId(0))?;
    let header = Header::read(&data)?;
    let size = data.size()?;
    if header.written_back > header.checkpoint.txn && locks::published(&data)?.is_some() {
        // One that has started could change a page after it was checked.
        return Err(ErrorKind::Locked { path: folder.data_path().to_owned() }.into());
    }
    let new_draft = || Draft::to_salvage(folder, (data.clone(), size), &header, settings);
    let mut draft = new_draft();
    let mut findings = Findings::default();
    let mut reached = header.checkpoint.txn;
    if let Err(error) = replay(folder, (&data, &header), &mut draft, TxnId::MAX, &mut reached) {
        if !is_the_logs_fault(folder, &error) {
            return Err(error);
        }
        findings.log_error = Some(error);
        // The draft may have stopped within a commit.
        draft = new_draft();
        if reached > header.checkpoint.txn {
            replay(folder, (&data, &header), &mut draft, reached, &mut reached)?;
        }
    }
    draft.publish(reached, header.checkpoint.txn);
    findings.used_log = findings.log_error.is_some() && reached > header.checkpoint.txn;
    findings.may_be_mixed = header.written_back > reached;
    findings.missing_bytes = file_bytes(draft.committed().page_count).saturating_sub(size);
    Ok((draft.cache().snapshot()?, data, findings))
}

/// Replays the log, if there is one, up to `limit`. Even if that fails, `reached` is the last
/// commit that was whole.
fn replay(
    folder: &Folder,
    (data, header): (&Handle, &Header),
    draft: &mut Draft,
    limit: TxnId,
    reached: &mut TxnId,
) -> Result<()> {
    let Some(link) = header.log else {
        return Ok(());
    };
    let file = LogReader::open_file(folder, OpenMode::Read)?;
    let mut log = LogReader::to_salvage(file, link, header.checkpoint.txn)?;
    let replayed = log.replay(draft, data, header.written_back.min(limit), limit);
    *reached = log.end.txn;
    replayed?;
    if limit == TxnId::MAX { log.check_tail() } else { Ok(()) }
}

/// A full disk, or a log that another user could read, is no reason to give commits up.
fn is_the_logs_fault(folder: &Folder, error: &Error) -> bool {
    match error.kind() {
        ErrorKind::Io { path, action, .. } => *path == folder.log_path() && *action == "read",
        _ => true,
    }
}
