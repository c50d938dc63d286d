//! Reads a database that another process may be writing, by replaying its log into own frames.

use std::sync::Arc;

use super::cache::{Draft, Snapshot};
use super::file::{Folder, Handle, OpenMode};
use super::header::Header;
use super::layout::TxnId;
use super::log::LogReader;
use super::recovery::open_checkpoint;
use super::{Settings, handover, locks};
use crate::error::Result;

pub(super) struct Follower {
    pub data: Arc<Handle>,
    pub draft: Draft,
    file_id: u64,
    log: Option<LogReader>,
    /// The salt and the file of a log that is to be read again from the checkpoint. It may have
    /// lost its name.
    log_to_reread: Option<(u64, Arc<Handle>)>,
    /// Whether the draft stopped in the middle of a replay.
    is_spoilt: bool,
}

/// What a follower can tell of the writer's doings. If an attempt to catch up fails and this has
/// changed, the writer was the cause: it recycled the log, removed it, or replaced the file.
#[derive(PartialEq)]
struct Situation {
    header: Header,
    published: Option<TxnId>,
    is_replaced: bool,
}

impl Follower {
    pub fn open(folder: &Folder, settings: &Settings) -> Result<Self> {
        Self::new(Arc::new(folder.open(folder.data_path(), OpenMode::Read)?), folder, settings)
    }

    fn new(data: Arc<Handle>, folder: &Folder, settings: &Settings) -> Result<Self> {
        let header = Header::read(&data)?;
        let draft = open_checkpoint(folder, &data, &header, settings)?;
        Ok(Self {
            data,
            draft,
            file_id: header.file_id,
            log: None,
            log_to_reread: None,
            is_spoilt: false,
        })
    }

    /// Goes back to the checkpoint, without frames, and returns what it was. No snapshot may be open,
    /// since pins are locks of the open file, which two caches cannot share.
    pub fn start_over(&mut self, folder: &Folder, settings: &Settings) -> Result<Self> {
        let mut old = std::mem::replace(self, Self::new(self.data.clone(), folder, settings)?);
        let log = old.log.take().map(|log| (log.link.salt, log.file)).or(old.log_to_reread.take());
        let salt = Header::read(&self.data)?.log.map(|link| link.salt);
        self.log_to_reread = log.filter(|log| Some(log.0) == salt && !old.is_spoilt);
        Ok(old)
    }

    /// A snapshot of the last complete commit.
    pub fn snapshot(&mut self, folder: &Folder, settings: &Settings) -> Result<Snapshot> {
        loop {
            // The pin comes first. Write-back that has already started is then of a commit that the
            // replay reaches, and write-back of any later commit waits.
            let at_least = locks::published(&self.data)?.unwrap_or_default();
            let pin = self.draft.cache().pin(at_least)?;
            let before = self.situation(folder)?;
            if before.is_replaced
                || self.is_spoilt
                || before.header.file_id != self.file_id
                || before.header.checkpoint.txn > self.draft.committed().txn
            {
                drop(pin);
                if before.is_replaced || self.draft.cache().oldest_pin().is_some() {
                    // Snapshots of the old state have their own cache, file and pins.
                    *self = Self::open(folder, settings)?;
                } else {
                    self.start_over(folder, settings)?;
                }
                continue;
            }
            let result = self.catch_up(folder, &before);
            self.is_spoilt = true;
            let after = self.situation(folder)?;
            self.draft.cache().set_version(after.header.version);
            // A writer that came meanwhile may not have synced the last record that was replayed.
            self.is_spoilt =
                result.is_err() || (before.published.is_none() && after.published.is_some());
            let was_disturbed = after.header != before.header
                || after.is_replaced
                || after.published.is_some() != before.published.is_some();
            match result {
                // Without a writer to ask, a recycled segment would have passed for the log's end.
                Ok(()) if before.published.is_some() || !was_disturbed => {
                    return self.draft.cache().snapshot();
                }
                Err(error) if !was_disturbed => return Err(error),
                _ => {}
            }
        }
    }

    fn situation(&self, folder: &Folder) -> Result<Situation> {
        let (published, header) = handover::published(&self.data)?;
        let id = folder.id(folder.data_path())?;
        Ok(Situation {
            header,
            published,
            is_replaced: id.is_some() && id != Some(self.data.id()?),
        })
    }

    fn catch_up(&mut self, folder: &Folder, situation: &Situation) -> Result<()> {
        let header = &situation.header;
        let position = self.draft.committed().txn;
        let to_reread = self.log_to_reread.take();
        let Some(link) = header.log else {
            self.log = None;
            return self.draft.finish_redo(position);
        };
        let kept = self.log.take().filter(|log| log.link.salt == link.salt);
        let is_first_look = kept.is_none();
        let log = self.log.insert(match (kept, to_reread) {
            (Some(log), _) => log,
            (_, Some((salt, file))) if salt == link.salt => LogReader::new(file, link, position)?,
            _ => LogReader::new(LogReader::open_file(folder, OpenMode::Read)?, link, position)?,
        });
        let required = header.written_back.max(situation.published.unwrap_or_default());
        let limit = situation.published.map_or(TxnId::MAX, |_| required);
        self.draft.begin_redo();
        log.replay(&mut self.draft, &self.data, required, limit)?;
        log.forget_segments();
        if situation.published.is_none() && (is_first_look || log.end.txn > position) {
            log.check_tail()?;
        }
        if log.end.txn > position {
            self.draft.publish(log.end.txn, header.checkpoint.txn);
            self.draft.take_dirty();
        }
        Ok(())
    }
}
