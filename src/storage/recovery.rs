//! Opens a database for writing: takes its lock, and recovers it from its log.

use std::sync::Arc;

use super::cache::Draft;
use super::file::{Folder, Handle, OpenMode, SyncSite};
use super::header::{Header, LogLink};
use super::layout::{TxnId, file_bytes};
use super::log::{LogReader, LogWriter, looks_like_log};
use super::new_file::NewFile;
use super::turns::Turns;
use super::writer::Writer;
use super::{Settings, creation, growth, locks};
use crate::error::{ErrorKind, Result};

/// A draft of the checkpoint that `header` describes.
pub(super) fn open_checkpoint(
    folder: &Folder,
    data: &Arc<Handle>,
    header: &Header,
    settings: &Settings,
) -> Result<Draft> {
    let size = data.size()?;
    if size < file_bytes(header.checkpoint.page_count) {
        return Err(data.damaged(size, "the file is cut short"));
    }
    folder.set_opened(data)?;
    Ok(Draft::new(folder, Some(data.clone()), header, settings))
}

/// Whether there is a log. Fails if some other file has its name.
pub(super) fn has_log(folder: &Folder) -> Result<bool> {
    let path = folder.log_path();
    match folder.open(&path, OpenMode::Read) {
        Ok(file) if looks_like_log(&file)? => Ok(true),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound { .. }) => Ok(false),
        Err(error) if !matches!(error.kind(), ErrorKind::NotADatabase { .. }) => Err(error),
        _ => Err(ErrorKind::AlreadyExists { path }.into()),
    }
}

/// The header, unless it asks more of a writer than this release knows.
fn read_header(data: &Handle) -> Result<Header> {
    let header = Header::read(data)?;
    let path = data.path().to_owned();
    let version = header.version as u32;
    let features = header.write_features;
    match features {
        0 => Ok(header),
        _ => Err(ErrorKind::UnsupportedFormat { path, version, features }.into()),
    }
}

impl Writer {
    pub(super) fn open(folder: &Folder, settings: &Settings) -> Result<Self> {
        let path = folder.data_path();
        let data = loop {
            if settings.create {
                creation::create_if_missing(folder, settings)?;
            }
            let opened = match settings.takes_turns {
                true => folder.open(path, OpenMode::Write),
                false => {
                    locks::open_as_writer(folder, path, OpenMode::Write, settings.wait_for_writer)
                }
            };
            match opened {
                // The writer that this one waited for removed the file.
                Err(error)
                    if settings.create && matches!(error.kind(), ErrorKind::NotFound { .. }) => {}
                result => break result?,
            }
        };
        let mut writer = Self::new(folder, data, settings)?;
        if !settings.takes_turns {
            writer.guarded(Self::recover)?;
        }
        Ok(writer)
    }

    /// A writer that has yet to [recover](Self::recover).
    fn new(folder: &Folder, data: Handle, settings: &Settings) -> Result<Self> {
        let data = Arc::new(data);
        let opened = read_header(&data)
            .and_then(|header| Ok((header, open_checkpoint(folder, &data, &header, settings)?)));
        let (header, draft) = opened.inspect_err(|_| locks::release_all(&data))?;
        Ok(Self {
            draft,
            folder: folder.clone(),
            settings: settings.clone(),
            data,
            header,
            log: None,
            write_back: None,
            appended_before_write_back: 0,
            is_log_overgrown: false,
            turns: Turns::default(),
            failure: None,
            displaced: None,
        })
    }

    /// Leaves the data file for its compacted successor, from which it has yet to recover.
    pub(super) fn move_to(&mut self, data: Handle) -> Result<()> {
        let mut next = Self::new(&self.folder, data, &self.settings)?;
        next.failure.clone_from(&self.failure);
        // The old file has no name any more, so dropping its writer must not close it.
        self.log = None;
        self.turns = Turns::default();
        *self = next;
        Ok(())
    }

    /// Puts a file with the contents of `scratch` in the place of the data file, and goes on there.
    pub(super) fn replace(&mut self, scratch: Draft) -> Result<()> {
        let mut new = NewFile::start_with(&self.folder, Some(self.data.access()?))?;
        let random = self.settings.random(("compacted id", self.header.file_id))?;
        new.write_draft(&scratch, self.header.compacted_id(random))?;
        self.guarded(Self::stop_thread)?;
        new.prepare_to_replace(&self.data)?;
        // No call renames over a file only if it is a certain one, so this comes as late as it can.
        self.check_place()?;
        self.guarded(|writer| {
            let data = new.replace()?;
            drop(scratch);
            writer.folder.sync(SyncSite::NewFileName).inspect_err(|_| locks::release_all(&data))?;
            writer.move_to(data)?;
            writer.turns.has_turn = writer.settings.takes_turns;
            writer.recover()
        })
    }

    /// Starts from what the files hold, however the last writer ended. The writer's lock is held.
    pub(super) fn recover(&mut self) -> Result<()> {
        self.write_back = None;
        let known_log = self.log.take();
        self.header = read_header(&self.data)?;
        self.draft = open_checkpoint(&self.folder, &self.data, &self.header, &self.settings)?;
        match self.header.log {
            Some(link) => self.replay_log(link, known_log)?,
            None => self.remove_stale_log()?,
        }
        growth::trim(&self.data, self.draft.committed().page_count)?;
        locks::start_publishing(&self.data, self.draft.committed().txn)?;
        self.turns.is_caught_up = true;
        if self.is_in_place(&self.data)? {
            // A leftover only takes up room, and a full disk must not keep the database shut.
            let _ = NewFile::remove_leftover(&self.folder, &self.data);
        }
        // Readers have reached the recovered commit. Writers that each commit once and close
        // would otherwise always aim at one that some reader has not.
        self.drive_write_back(0)
    }

    /// A log that has lost its name since an earlier turn still holds commits to be saved.
    fn replay_log(&mut self, link: LogLink, known: Option<LogWriter>) -> Result<()> {
        let checkpoint = self.header.checkpoint.txn;
        let named = LogReader::open_file(&self.folder, OpenMode::Write)
            .and_then(|file| LogReader::new(file, link, checkpoint));
        let mut reader = match (named, known.filter(|known| known.link.salt == link.salt)) {
            (Err(error), Some(known)) if !error.is_io_other_than_denial() => {
                LogReader::new(known.file, link, checkpoint)?
            }
            (named, _) => named?,
        };
        reader.replay(&mut self.draft, &self.data, self.header.written_back, TxnId::MAX)?;
        reader.check_tail()?;
        self.draft.publish(reader.end.txn, checkpoint);
        self.header.commit(&self.data, SyncSite::RecoveredHeader)?;
        let nonce = self.settings.random(("log nonce", self.header.generation))? as u32;
        self.log = Some(LogWriter::resume(reader, nonce)?);
        Ok(())
    }

    /// Whoever left the log may have died before the header, or the name, that frees it was durable.
    pub(super) fn remove_stale_log(&mut self) -> Result<()> {
        if !self.is_in_place(&self.data)? || !has_log(&self.folder)? {
            return Ok(());
        }
        self.header.commit(&self.data, SyncSite::RecoveredHeader)?;
        self.folder.sync(SyncSite::RecoveredName)?;
        // The syncs take long enough for another database to have come, with a log of its own.
        if self.is_in_place(&self.data)? {
            self.folder.remove(&self.folder.log_path())
        } else {
            Ok(())
        }
    }
}
