//! The one writer: it commits drafts to the log and has them written back.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use super::cache::Draft;
use super::checkpoint::Running;
use super::file::{Folder, Handle, OpenMode, SyncSite};
use super::header::{Header, LogLink};
use super::log::LogWriter;
use super::turns::Turns;
use super::{Settings, growth, locks, page_io};
use crate::error::{ErrorKind, Result};

pub(crate) struct Writer {
    pub draft: Draft,
    pub(super) folder: Folder,
    pub(super) settings: Settings,
    pub(super) data: Arc<Handle>,
    /// As it is in the file, but for what a running write-back has changed.
    pub(super) header: Header,
    /// Created by the first commit.
    pub(super) log: Option<LogWriter>,
    pub(super) write_back: Option<Running>,
    /// How much had been appended to the log when the running write-back began.
    pub(super) appended_before_write_back: u64,
    /// Whether a reader has made the log grow past its limit, and it has yet to shrink.
    pub(super) is_log_overgrown: bool,
    pub(super) turns: Turns,
    /// The first failure of a write or sync.
    pub(super) failure: Option<String>,
    /// The name that was found not to lead to its file any more.
    pub(super) displaced: Option<PathBuf>,
}

impl Writer {
    /// Readies the draft for a transaction.
    pub(super) fn begin(&mut self, deadline: Option<Instant>) -> Result<()> {
        if self.settings.takes_turns {
            self.start_turn(deadline)?;
        }
        self.refuse_if_displaced()?;
        self.guarded(Self::collect_write_back)?;
        self.draft.begin();
        Ok(())
    }

    /// Runs something that writes. Once that has failed or panicked, nobody knows what the files
    /// hold until recovery has read them, so nothing more is written.
    pub(super) fn guarded<T>(&mut self, writes: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.folder.check_process()?;
        self.refuse_if_failed()?;
        self.failure = Some(String::new());
        let result = writes(self);
        self.failure = result.as_ref().err().map(ToString::to_string);
        result
    }

    pub(super) fn refuse_if_failed(&self) -> Result<()> {
        match self.failure.clone() {
            Some(cause) => {
                Err(ErrorKind::Poisoned { path: self.data.path().to_owned(), cause }.into())
            }
            None => Ok(()),
        }
    }

    pub(super) fn sync_log(&mut self) -> Result<()> {
        self.log.as_mut().map_or(Ok(()), LogWriter::sync)
    }

    pub(super) fn commit(&mut self, durable: bool) -> Result<()> {
        self.check_place()?;
        if !self.draft.has_changes() {
            // An empty durable commit is how earlier relaxed ones are made durable.
            return self.guarded(|writer| if durable { writer.sync_log() } else { Ok(()) });
        }
        let appended_before = self.appended_bytes();
        self.guarded(|writer| writer.log_and_publish(durable))?;
        // The commit stands whatever happens now. The next transaction reports a failure.
        let _ = self.guarded(|writer| writer.drive_write_back(appended_before));
        Ok(())
    }

    pub(super) fn appended_bytes(&self) -> u64 {
        self.log.as_ref().map_or(0, |log| log.appended_bytes)
    }

    fn log_and_publish(&mut self, durable: bool) -> Result<()> {
        let log = match self.log.take() {
            Some(log) => log,
            None => self.create_log()?,
        };
        self.log = Some(log);
        if self.draft.version() > self.header.version {
            self.raise_version()?;
        }
        let log = self.log.as_mut().expect("the log was just put there");
        let old_count = self.draft.committed().page_count;
        let commit = self.draft.plan_commit();
        if commit.page_count > old_count {
            // Nothing refers to pages past the end, so they bypass the log.
            growth::lengthen(&self.data, commit.page_count)?;
            let range = (old_count, commit.page_count);
            let contents = |page| Ok(self.draft.new_page(page));
            let checksums =
                page_io::append_pages(&self.data, self.header.file_id, range, contents)?;
            self.draft.set_new_checksums(&checksums);
            self.data.sync(SyncSite::DataGrowth)?;
            growth::prepare_room(&self.data, commit.page_count)?;
        }
        log.append(&mut self.draft, commit)?;
        if durable {
            log.sync()?;
        }
        // Other processes first: write-back may take up a commit as soon as this one sees it.
        locks::publish(&self.data, commit.txn)?;
        self.draft.publish(commit.txn, self.header.checkpoint.txn);
        Ok(())
    }

    /// An earlier release must refuse the file before it can come upon the draft's changes.
    fn raise_version(&mut self) -> Result<()> {
        // A running write-back has the newer header, and is going to write it again.
        self.stop_thread()?;
        let header = match &mut self.write_back {
            Some(Running::Inline(work)) => &mut work.header,
            _ => &mut self.header,
        };
        header.version = self.draft.version();
        header.commit(&self.data, SyncSite::HeaderRaisesVersion)?;
        self.header.version = self.draft.version();
        self.draft.cache().set_version(self.header.version);
        if let Some(Running::Inline(work)) = self.write_back.take() {
            self.start_write_back(work);
        }
        Ok(())
    }

    fn create_log(&mut self) -> Result<LogWriter> {
        let context = self.header.file_id.wrapping_add(self.header.generation);
        let salt = self.settings.random(("log salt", context))?.max(1);
        let link =
            LogLink { salt, segment_shift: self.settings.tuning.log_segment_shift, anchor: 0 };
        let file = self.folder.open(&self.folder.log_path(), OpenMode::CreateNew)?;
        file.grant(&self.data.access()?)?;
        let log = LogWriter::create(file, link, self.header.checkpoint)?;
        self.folder.sync(SyncSite::NewLogName)?;
        self.header.log = Some(link);
        self.header.commit(&self.data, SyncSite::HeaderOpensLog)?;
        Ok(log)
    }

    /// Leaves one self-contained file, unless another process still reads an older commit.
    pub(super) fn close(&mut self) -> Result<()> {
        self.folder.check_process()?;
        if self.settings.takes_turns {
            return self.leave();
        }
        let in_place = self.check_place();
        let closed = self.guarded(|writer| {
            writer.settle()?;
            writer.write_back = None;
            writer.log = None;
            Ok(())
        });
        closed.and(in_place)
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if self.folder.check_process().is_err() {
            // The thread exists only in the parent.
            return std::mem::forget(self.write_back.take());
        }
        // Whatever fails here, the log still has every commit.
        if self.log.is_some() || self.turns.is_member {
            let _ = self.close();
        }
        let _ = self.stop_thread();
        locks::release_all(&self.data);
    }
}
