//! Writers that hold the lock for one transaction at a time: a *turn*.
//!
//! A turn starts by replaying what the others have logged. If the last turn left no
//! [note](super::handover), or moved the checkpoint, it starts with a recovery instead. Nothing is
//! written between turns.

use std::time::{Duration, Instant};

use super::checkpoint::Running;
use super::file::{Folder, Handle, OpenMode};
use super::handover::Handover;
use super::header::Header;
use super::locks;
use super::writer::Writer;
use crate::error::{ErrorKind, Result};

/// Closing can do without a turn, and its own thread may be what holds the lock.
const WAIT_TO_CLOSE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Turns {
    pub has_turn: bool,
    /// Whether the draft and the log are as this handle's last turn left them.
    pub is_caught_up: bool,
    /// Whether it holds the members' lock.
    pub is_member: bool,
}

/// The file at the database's path, if that is the database of `header` still, compacted or not.
pub(super) fn open_successor(
    folder: &Folder,
    mode: OpenMode,
    header: &Header,
) -> Result<Option<Handle>> {
    let opened =
        folder.open(folder.data_path(), mode).and_then(|file| Ok((Header::read(&file)?, file)));
    match opened {
        Ok((found, file)) => Ok(found.has_lineage_of(header).then_some(file)),
        Err(error) if error.is_io_other_than_denial() => Err(error),
        Err(_) => Ok(None),
    }
}

impl Writer {
    /// Waits for the lock and catches up. Even if this fails, [`Self::end_turn`] must follow.
    pub(super) fn start_turn(&mut self, deadline: Option<Instant>) -> Result<()> {
        self.refuse_if_displaced()?;
        self.refuse_if_failed()?;
        loop {
            locks::start_turn(&self.folder, &self.data, deadline)?;
            // Until it has caught up, this turn has nothing to tell the next.
            let was_caught_up = std::mem::take(&mut self.turns.is_caught_up);
            self.turns.has_turn = true;
            if self.is_in_place(&self.data)? {
                return self.guarded(|writer| writer.catch_up(was_caught_up));
            }
            match open_successor(&self.folder, OpenMode::Write, &self.header)? {
                Some(compacted) => self.move_to(compacted)?,
                None => {
                    // The commits in the log are to be moved into the file, wherever that is.
                    let _ = self.guarded(|writer| writer.catch_up(was_caught_up));
                    return self.give_up(self.data.path().to_owned());
                }
            }
        }
    }

    fn catch_up(&mut self, was_caught_up: bool) -> Result<()> {
        let (header, handover) = Handover::read(&self.data)?;
        let position = self.draft.committed().txn;
        let is_continued = was_caught_up
            && header.checkpoint == self.header.checkpoint
            && header.written_back == self.header.written_back
            && header.log == self.header.log;
        let Some(handover) = handover.filter(|note| is_continued && note.txn >= position) else {
            Handover::void(&self.data)?;
            return self.recover();
        };
        // In this order, readers always find one of the two.
        locks::start_publishing(&self.data, handover.txn)?;
        Handover::void(&self.data)?;
        self.header = header;
        self.draft.cache().set_version(header.version);
        if let Some(Running::Inline(work)) = &mut self.write_back {
            work.header = header;
        }
        self.draft.begin_redo();
        match &mut self.log {
            Some(log) => log.follow(&mut self.draft, &self.data, &handover)?,
            // A writer that does not take turns may have died while it made one.
            None => self.remove_stale_log()?,
        }
        if handover.txn > position {
            self.draft.publish(handover.txn, header.checkpoint.txn);
        }
        self.turns.is_caught_up = true;
        Ok(())
    }

    /// Does nothing unless this writer has a turn.
    pub(super) fn end_turn(&mut self) {
        if !std::mem::take(&mut self.turns.has_turn) {
            return;
        }
        // The commits stand whatever fails here. The next transaction reports it.
        if self.turns.is_caught_up {
            let _ = self.guarded(|writer| {
                writer.leave_note()?;
                if !std::mem::replace(&mut writer.turns.is_member, true) {
                    locks::join_members(&writer.data)?;
                }
                Ok(())
            });
        }
        if let Err(error) = locks::end_turn(&self.data) {
            self.failure.get_or_insert(error.to_string());
            locks::release_all(&self.data);
        }
    }

    fn leave_note(&mut self) -> Result<()> {
        let txn = self.draft.committed().txn;
        let synced = self.log.as_ref().map_or(txn, |log| log.synced.get());
        let log_bytes = self.log.as_ref().map_or(0, |log| log.file_bytes());
        Handover { txn, synced, log_bytes }.write(&self.data, &self.header)
    }

    /// Makes this handle's commits durable. The last member to leave also removes the log.
    pub(super) fn leave(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.turns.is_member) {
            // It has committed nothing, so all that it can report is what has become of the file.
            self.refuse_if_displaced()?;
            self.refuse_if_failed()?;
            return match self.is_in_place(&self.data)?
                || open_successor(&self.folder, OpenMode::Read, &self.header)?.is_some()
            {
                true => Ok(()),
                false => Err(ErrorKind::Replaced { path: self.data.path().to_owned() }.into()),
            };
        }
        locks::release_all(&self.data);
        let is_synced = self.log.as_ref().is_none_or(|log| log.synced.get() >= log.end.txn);
        // If a reader kept a displaced writer from saving its commits, the turn tries again.
        let displaced = self.refuse_if_displaced();
        self.displaced = None;
        let is_sound =
            displaced.is_ok() && self.failure.is_none() && self.find_displaced()?.is_none();
        if is_synced && is_sound && locks::has_other_members(&self.data)? {
            return Ok(());
        }
        let left = match self.start_turn(Some(Instant::now() + WAIT_TO_CLOSE)) {
            Ok(()) => self.check_place().and_then(|()| self.guarded(Self::last_turn)),
            Err(error) if matches!(error.kind(), ErrorKind::Locked { .. }) => {
                self.guarded(Self::sync_log)
            }
            Err(error) => Err(error),
        };
        self.turns = Turns::default();
        locks::release_all(&self.data);
        left.and(displaced)
    }

    fn last_turn(&mut self) -> Result<()> {
        if locks::has_other_members(&self.data)? {
            self.sync_log()?;
            return self.leave_note();
        }
        self.settle()?;
        Handover::erase(&self.data)
    }
}
