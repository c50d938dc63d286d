//! The right to write, for the length of one transaction.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Instant;

use super::Store;
use crate::error::{ErrorKind, Result};
use crate::storage::cache::Draft;
use crate::storage::idle;
use crate::storage::space::Pages;
use crate::storage::writer::Writer;

impl Store {
    /// Waits for the right to write, until `deadline` if there is one.
    pub fn begin_write(self: &Arc<Self>, deadline: Option<Instant>) -> Result<WriteGuard> {
        self.folder.check_process()?;
        let limit = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let mut slot = self.writing()?.writer.wait_while(limit, |slot| slot.is_none());
        let locked = || ErrorKind::Locked { path: self.folder.data_path().to_owned() };
        let writer = slot.take().ok_or_else(locked)?;
        drop(slot);
        let mut guard = WriteGuard { writer: Some(writer), store: self.clone() };
        // A view that waits in a lane would count as a reader.
        self.writing()?.lanes.clear();
        guard.writer().begin(deadline)?;
        if self.settings.takes_turns {
            // The turn may have begun with a recovery.
            self.writing()?.show(guard.writer());
        }
        Ok(guard)
    }

    /// Writes everything back and gives up memory. Says whether readers let it.
    pub fn checkpoint(self: &Arc<Self>, deadline: Option<Instant>) -> Result<bool> {
        let mut guard = self.begin_write(deadline)?;
        let writer = guard.writer();
        writer.check_place()?;
        if !writer.guarded(Writer::settle)? {
            return Ok(false);
        }
        writer.end_turn();
        self.writing()?.give_up_frames(writer);
        drop(guard);
        if let Some(following) = self.following() {
            following.give_up_frames();
        }
        Ok(true)
    }
}

/// The right to write. Dropping it rolls the draft back.
pub(crate) struct WriteGuard {
    writer: Option<Box<Writer>>,
    store: Arc<Store>,
}

impl WriteGuard {
    #[inline(always)]
    fn writer(&mut self) -> &mut Writer {
        self.writer.as_mut().expect("the writer is given back only on drop")
    }

    /// Refuses a forked child, which must not touch the draft.
    pub fn check_process(&self) -> Result<()> {
        self.store.folder.check_process()
    }

    pub fn commit(&mut self, durable: bool) -> Result<()> {
        // A view that waits in a lane would keep the pages' previous versions from being reused.
        self.store.writing()?.lanes.clear();
        let committed = self.writer().commit(durable);
        self.store.writing()?.lanes.clear();
        committed
    }

    /// Fails unless the database's names still lead to its files.
    pub fn check_place(&mut self) -> Result<()> {
        self.writer().check_place()
    }

    /// Replaces the data file, atomically, with a scratch space of the same contents, if that is
    /// smaller. Snapshots of the old file go on reading it.
    pub fn replace_if_smaller(&mut self, scratch: Draft) -> Result<()> {
        self.check_place()?;
        if scratch.page_count() >= self.page_count() {
            return Ok(());
        }
        self.writer().replace(scratch)?;
        let store = self.store.clone();
        store.writing()?.show(self.writer());
        Ok(())
    }
}

impl Deref for WriteGuard {
    type Target = Draft;

    #[inline(always)]
    fn deref(&self) -> &Draft {
        &self.writer.as_ref().expect("the writer is given back only on drop").draft
    }
}

impl DerefMut for WriteGuard {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Draft {
        &mut self.writer().draft
    }
}

impl Drop for WriteGuard {
    fn drop(&mut self) {
        // A forked child leaves the locks alone, which a thread that it lacks may hold.
        if let (Some(mut writer), Some(writing)) = (self.writer.take(), &self.store.writing)
            && self.check_process().is_ok()
        {
            writer.draft.roll_back();
            writer.end_turn();
            writing.writer.change(|slot| *slot = Some(writer));
            idle::watch(writing);
        }
    }
}
