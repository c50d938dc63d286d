//! Opens a database for writing: takes its lock, and recovers it from its log.

use std::sync::Arc;

use super::cache::Draft;
use super::file::{Folder, Handle, OpenMode, SyncSite};
use super::header::Header;
use super::layout::{TxnId, file_bytes};
use super::log::{LogReader, LogWriter, looks_like_log};
use super::new_file::NewFile;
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

impl Writer {
    pub(super) fn open(folder: &Folder, settings: &Settings) -> Result<Self> {
        let path = folder.data_path();
        let data = loop {
            if settings.create {
                creation::create_if_missing(folder, settings)?;
            }
            match locks::open_as_writer(folder, path, OpenMode::Write, settings.wait_for_writer) {
                // The writer that this one waited for removed the file.
                Err(error)
                    if settings.create && matches!(error.kind(), ErrorKind::NotFound { .. }) => {}
                result => break result?,
            }
        };
        let mut writer = Self::recover(folder, data, settings)?;
        // Readers have reached the recovered commit. Writers that each commit once and close
        // would otherwise always aim at one that some reader has not.
        writer.guarded(|writer| writer.drive_write_back(0))?;
        // A leftover only takes up room, and a full disk must not keep the database shut.
        let _ = NewFile::remove_leftover(folder, &writer.data);
        Ok(writer)
    }

    /// Puts a file with the contents of `scratch` in the place of the data file, and goes on there.
    pub(super) fn replace(&mut self, scratch: Draft) -> Result<()> {
        let mut new = NewFile::start_with(&self.folder, Some(self.data.access()?))?;
        new.write_draft(&scratch, self.settings.random(("compacted id", self.header.file_id))?)?;
        self.guarded(Self::stop_thread)?;
        new.prepare_to_replace(&self.data)?;
        // No call renames over a file only if it is a certain one, so this comes as late as it can.
        self.check_place()?;
        self.guarded(|writer| {
            let data = new.replace()?;
            drop(scratch);
            // The old file has no name any more, so closing it must leave the folder alone.
            writer.log = None;
            writer.write_back = None;
            writer.folder.sync(SyncSite::NewFileName).inspect_err(|_| locks::release_all(&data))?;
            *writer = Self::recover(&writer.folder, data, &writer.settings)?;
            Ok(())
        })
    }

    /// Takes over a file whose writer's lock is held.
    pub(super) fn recover(folder: &Folder, data: Handle, settings: &Settings) -> Result<Self> {
        let data = Arc::new(data);
        let recovered = recover(folder, &data, settings);
        let (header, draft, log) = recovered.inspect_err(|_| locks::release_all(&data))?;
        Ok(Self {
            draft,
            folder: folder.clone(),
            settings: settings.clone(),
            data,
            header,
            log,
            write_back: None,
            appended_before_write_back: 0,
            failure: None,
            displaced: None,
        })
    }
}

fn recover(
    folder: &Folder,
    data: &Arc<Handle>,
    settings: &Settings,
) -> Result<(Header, Draft, Option<LogWriter>)> {
    let mut header = Header::read(data)?;
    if header.write_features != 0 {
        let (path, features) = (data.path().to_owned(), header.write_features);
        return Err(ErrorKind::UnsupportedFormat {
            path,
            version: header.version as u32,
            features,
        }
        .into());
    }
    let mut draft = open_checkpoint(folder, data, &header, settings)?;
    let log = match header.log {
        Some(link) => {
            let file = LogReader::open_file(folder, OpenMode::Write)?;
            let mut reader = LogReader::new(file, link, header.checkpoint.txn)?;
            reader.replay(&mut draft, data, header.written_back, TxnId::MAX)?;
            reader.check_tail()?;
            draft.publish(reader.end.txn, header.checkpoint.txn);
            header.commit(data, SyncSite::RecoveredHeader)?;
            let nonce = settings.random(("log nonce", header.generation))? as u32;
            Some(LogWriter::resume(reader, nonce)?)
        }
        None => {
            remove_stale_log(folder, data, &mut header)?;
            None
        }
    };
    growth::trim(data, draft.committed().page_count)?;
    locks::start_publishing(data, draft.committed().txn)?;
    Ok((header, draft, log))
}

/// Whoever left the log may have died before the header, or the name, that frees it was durable.
fn remove_stale_log(folder: &Folder, data: &Handle, header: &mut Header) -> Result<()> {
    if !has_log(folder)? {
        return Ok(());
    }
    header.commit(data, SyncSite::RecoveredHeader)?;
    folder.sync(SyncSite::RecoveredName)?;
    folder.remove(&folder.log_path())
}
