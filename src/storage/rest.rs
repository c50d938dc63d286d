//! How the writer gives its memory back: it writes back, and then starts over with an empty cache.

use super::cache::Draft;
use super::checkpoint::Running;
use super::growth;
use super::header::Header;
use super::write_back::Step;
use super::writer::Writer;
use crate::error::Result;

/// A log up to this size stays, which spares a program that commits now and then three syncs each time.
const KEPT_LOG_BYTES: u64 = 1 << 20;

impl Writer {
    /// Brings the data file nearer to the latest commit, on another thread if there is one.
    pub(super) fn write_back_while_idle(&mut self) -> Result<Step> {
        self.collect_write_back()?;
        if let Some(Running::Background(thread)) = &self.write_back {
            if thread.last_step() != Step::Blocked {
                return Ok(Step::Progress(0.0));
            }
            // It would keep asking, for as long as the reader stays.
            self.stop_thread()?;
        }
        while self.write_back.is_some() || self.header.checkpoint != self.draft.committed() {
            let work = match self.write_back.take() {
                Some(Running::Inline(work)) => work,
                _ => self.plan_write_back()?,
            };
            if work.is_blocked()? {
                self.write_back = Some(Running::Inline(work));
                return Ok(Step::Blocked);
            }
            self.start_write_back(work);
            if matches!(self.write_back, Some(Running::Background(_))) {
                return Ok(Step::Progress(0.0));
            }
            if !self.finish_inline_write_back()? {
                return Ok(Step::Blocked);
            }
        }
        let is_large = self.log.as_ref().is_some_and(|log| log.file_bytes() > KEPT_LOG_BYTES);
        if (is_large || self.displaced.is_some()) && !self.write_back_all()? {
            return Ok(Step::Blocked);
        }
        Ok(Step::Done)
    }

    /// Leaves one self-contained file of no more than its size, unless a reader is in the way.
    pub(super) fn settle(&mut self) -> Result<bool> {
        if self.log.is_some() {
            growth::trim(&self.data, self.draft.committed().page_count)?;
        }
        self.write_back_all()
    }

    /// Replaces the draft with one that has no frames, and returns the old one. No snapshot may be
    /// reading its cache, and unless the writer takes turns, all must have been written back.
    pub(super) fn renew_draft(&mut self) -> Draft {
        self.write_back = None;
        self.turns.is_caught_up = false;
        let header = Header { log: None, ..self.header };
        let new = Draft::new(&self.folder, Some(self.data.clone()), &header, &self.settings);
        std::mem::replace(&mut self.draft, new)
    }
}
