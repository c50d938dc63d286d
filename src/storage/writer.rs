//! The one writer: it commits drafts to the log and has them written back.

use std::sync::Arc;

use super::cache::Draft;
use super::file::{Folder, Handle, OpenMode, SyncSite};
use super::header::{Header, LogLink};
use super::layout::file_bytes;
use super::log::LogWriter;
use super::write_back::{Background, Step, WriteBack};
use super::{Settings, growth, locks, page_io};
use crate::error::{ErrorKind, Result};

/// The share of the log's second half that commits may use before write-back has made progress.
const HEAD_START: f64 = 0.25;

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
    /// The first failure of a write or sync.
    pub(super) failure: Option<String>,
}

pub(super) enum Running {
    Inline(Box<WriteBack>),
    Background(Background),
}

impl Writer {
    /// Readies the draft for a transaction.
    pub(super) fn begin(&mut self) -> Result<()> {
        self.guarded(Self::collect_write_back)?;
        self.draft.begin();
        Ok(())
    }

    /// Runs something that writes. Once that has failed or panicked, nobody knows what the files
    /// hold until recovery has read them, so nothing more is written.
    pub(super) fn guarded(&mut self, writes: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.folder.check_process()?;
        if let Some(cause) = self.failure.clone() {
            return Err(ErrorKind::Poisoned { path: self.data.path().to_owned(), cause }.into());
        }
        self.failure = Some(String::new());
        let result = writes(self);
        self.failure = result.as_ref().err().map(ToString::to_string);
        result
    }

    pub(super) fn commit(&mut self, durable: bool) -> Result<()> {
        if !self.draft.has_changes() {
            // An empty durable commit is how earlier relaxed ones are made durable.
            return self.guarded(|writer| match &mut writer.log {
                Some(log) if durable => log.sync(),
                _ => Ok(()),
            });
        }
        let appended_before = self.appended_bytes();
        self.guarded(|writer| writer.log_and_publish(durable))?;
        // The commit stands whatever happens now. The next transaction reports a failure.
        let _ = self.guarded(|writer| writer.drive_write_back(appended_before));
        Ok(())
    }

    fn appended_bytes(&self) -> u64 {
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
        let (old_count, commit) = (self.draft.committed().page_count, self.draft.plan_commit());
        if commit.page_count > old_count {
            // Nothing refers to pages past the end, so they bypass the log.
            growth::lengthen(&self.data, commit.page_count)?;
            let (range, contents) =
                ((old_count, commit.page_count), |page| Ok(self.draft.new_page(page)));
            page_io::append_pages(&self.data, self.header.file_id, range, contents)?;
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
        header.commit(&self.data, SyncSite::HeaderOpensLog)?;
        self.header.version = self.draft.version();
        self.draft.cache().set_version(self.header.version);
        if let Some(Running::Inline(work)) = self.write_back.take() {
            self.start_write_back(work);
        }
        Ok(())
    }

    fn start_write_back(&mut self, work: Box<WriteBack>) {
        self.write_back = Some(match self.settings.tuning.inline_write_back {
            true => Running::Inline(work),
            false => Background::spawn(work).map_or_else(Running::Inline, Running::Background),
        });
    }

    fn create_log(&mut self) -> Result<LogWriter> {
        let path = self.folder.log_path();
        if self.folder.id(&path)?.is_some() {
            return Err(ErrorKind::AlreadyExists { path }.into());
        }
        let context = self.header.file_id.wrapping_add(self.header.generation);
        let salt = self.settings.random(("log salt", context))?.max(1);
        let link =
            LogLink { salt, segment_shift: self.settings.tuning.log_segment_shift, anchor: 0 };
        let file = self.folder.open(&path, OpenMode::CreatePrivate)?;
        self.folder.share_permissions(&file)?;
        let log = LogWriter::create(file, link, self.header.checkpoint)?;
        self.folder.sync(SyncSite::NewLogName)?;
        self.header.log = Some(link);
        self.header.commit(&self.data, SyncSite::HeaderOpensLog)?;
        Ok(log)
    }

    /// Write-back may rewrite the whole file, so a larger file waits for a longer log.
    fn log_limit_bytes(&self) -> u64 {
        let most = self.settings.tuning.log_limit_bytes;
        (2 * file_bytes(self.draft.committed().page_count)).clamp(most / 2, most)
    }

    /// Starts a write-back when one is due, and holds commits to its pace.
    pub(super) fn drive_write_back(&mut self, appended_before: u64) -> Result<()> {
        self.collect_write_back()?;
        let half = self.log_limit_bytes() / 2;
        let appended = self.appended_bytes();
        match &mut self.write_back {
            Some(Running::Inline(work)) => {
                let (step, header) = (work.step()?, work.header);
                if step == Step::Done {
                    self.end_write_back(header);
                }
            }
            Some(Running::Background(background)) => {
                let used = (appended - self.appended_before_write_back) as f64 / half as f64;
                if let Step::Progress(done) = background.last_step() {
                    // However far behind write-back is, a commit waits only in proportion to its size.
                    let own_share = 2.0 * (appended - appended_before) as f64 / half as f64;
                    background
                        .wait_for(((used - HEAD_START) / (1.0 - HEAD_START)).min(done + own_share));
                }
            }
            None if self.log.as_ref().is_some_and(|log| log.live_bytes() > half)
                || self.draft.is_too_dirty() =>
            {
                let work = Box::new(self.plan_write_back(true)?);
                self.appended_before_write_back = appended;
                self.start_write_back(work);
            }
            None => {}
        }
        self.log.as_mut().map_or(Ok(()), |log| log.trim(4 * half))
    }

    fn plan_write_back(&mut self, keep_log: bool) -> Result<WriteBack> {
        let log = self.log.as_ref().expect("only logged commits are written back");
        let link = self.header.log.map(|link| LogLink { anchor: log.end.last, ..link });
        Ok(WriteBack {
            data: self.data.clone(),
            log: log.file.clone(),
            synced: log.synced.clone(),
            cache: self.draft.cache().clone(),
            checkpoint: self.draft.committed(),
            window: Some(self.draft.cache().window()?),
            // A writer that has just opened the database may close it before readers have moved on.
            keeps_window: log.appended_bytes == 0,
            header: self.header,
            link: link.filter(|_| keep_log),
            pages: self.draft.take_dirty(),
            tuning: self.settings.tuning,
            written: 0,
            stretch_end: 0,
        })
    }

    fn collect_write_back(&mut self) -> Result<()> {
        match &self.write_back {
            Some(Running::Background(thread)) if thread.last_step() == Step::Done => {
                self.stop_thread()
            }
            _ => Ok(()),
        }
    }

    /// Ends the write-back thread. What it has not finished is left to run inline.
    pub(super) fn stop_thread(&mut self) -> Result<()> {
        match self.write_back.take() {
            Some(Running::Background(thread)) => match thread.stop()? {
                (work, Step::Done) => self.end_write_back(work.header),
                (work, _) => self.write_back = Some(Running::Inline(Box::new(work))),
            },
            other => self.write_back = other,
        }
        Ok(())
    }

    fn end_write_back(&mut self, header: Header) {
        (self.header, self.write_back) = (header, None);
        if let (Some(log), Some(link)) = (&mut self.log, header.log) {
            log.recycle(link.anchor);
        }
    }

    /// Leaves one self-contained file, unless another process still reads an older commit.
    pub(super) fn close(&mut self) -> Result<()> {
        self.guarded(|writer| {
            writer.stop_thread()?;
            let Some(log) = &mut writer.log else {
                return Ok(());
            };
            log.sync()?;
            let log_file = log.file.clone();
            growth::trim(&writer.data, writer.draft.committed().page_count)?;
            if let Some(Running::Inline(mut work)) = writer.write_back.take() {
                if work.run()? == Step::Blocked {
                    writer.log = None;
                    return Ok(());
                }
                writer.end_write_back(work.header);
            }

            let step = writer.plan_write_back(false)?.run()?;
            writer.log = None;
            // The database may have been deleted, and its name be another's by now.
            if step == Step::Done && writer.folder.is_current(&log_file)? {
                writer.folder.remove(log_file.path())?;
            }
            Ok(())
        })
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if self.folder.check_process().is_err() {
            // The thread exists only in the parent.
            return std::mem::forget(self.write_back.take());
        }
        // Whatever fails here, the log still has every commit.
        let _ = self.close();
        let _ = self.stop_thread();
        locks::release_all(&self.data);
    }
}
