//! When the writer has its commits written back, and how it waits for that.

use super::header::{Header, LogLink};
use super::layout::{PageNo, file_bytes};
use super::write_back::{Background, Step, WriteBack};
use super::writer::Writer;
use crate::error::Result;

/// The share of the log's second half that commits may use before write-back has made progress.
const HEAD_START: f64 = 0.25;
/// Writers that take turns wait for each write-back, and each of them replays the log.
const LOG_LIMIT_BYTES_IN_TURNS: u64 = 24 << 20;

pub(super) enum Running {
    Inline(Box<WriteBack>),
    Background(Background),
}

impl Writer {
    /// Write-back may rewrite the whole file, so a larger file waits for a longer log.
    fn log_limit_bytes(&self) -> u64 {
        let mut most = self.settings.tuning.log_limit_bytes;
        if self.settings.takes_turns {
            most = most.min(LOG_LIMIT_BYTES_IN_TURNS);
        }
        (2 * file_bytes(self.draft.committed().page_count)).clamp(most / 2, most)
    }

    /// Starts a write-back when one is due, and holds commits to its pace.
    pub(super) fn drive_write_back(&mut self, appended_before: u64) -> Result<()> {
        self.collect_write_back()?;
        let half = self.log_limit_bytes() / 2;
        let appended = self.appended_bytes();
        if let Some(Running::Inline(work)) =
            self.write_back.take_if(|work| matches!(work, Running::Inline(_)))
        {
            self.start_write_back(work);
        }
        // An overgrown log can shrink only when write-back has left its last segments behind.
        let due_bytes = if self.is_log_overgrown { half / 8 } else { half };
        let mut last_step = Step::Done;
        match &mut self.write_back {
            Some(Running::Inline(_)) if self.settings.takes_turns => {}
            Some(Running::Inline(work)) => {
                let step = work.step()?;
                let header = work.header;
                last_step = step;
                if step == Step::Done {
                    self.end_write_back(header);
                }
            }
            Some(Running::Background(background)) => {
                let used = (appended - self.appended_before_write_back) as f64 / half as f64;
                last_step = background.last_step();
                if let Step::Progress(done) = last_step {
                    // However far behind write-back is, a commit waits only in proportion to its size.
                    let own_share = 2.0 * (appended - appended_before) as f64 / half as f64;
                    background
                        .wait_for(((used - HEAD_START) / (1.0 - HEAD_START)).min(done + own_share));
                }
            }
            None if self.log.as_ref().is_some_and(|log| log.live_bytes() > due_bytes)
                || self.draft.is_too_dirty() =>
            {
                let work = self.plan_write_back()?;
                self.start_write_back(work);
            }
            None => {}
        }
        if self.settings.takes_turns && !self.finish_inline_write_back()? {
            last_step = Step::Blocked;
        }
        self.trim_log(half, last_step == Step::Blocked)
    }

    /// A log that large commits have lengthened is going to need that room again. One that a reader
    /// has lengthened goes back to its usual size.
    fn trim_log(&mut self, half: u64, is_blocked: bool) -> Result<()> {
        let Some(log) = &mut self.log else {
            return Ok(());
        };
        let usual_bytes = half + half / 4;
        self.is_log_overgrown |= is_blocked && log.file_bytes() > 2 * half;
        log.trim(if self.is_log_overgrown { usual_bytes } else { 4 * half })?;
        self.is_log_overgrown &= log.file_bytes() > usual_bytes;
        Ok(())
    }

    pub(super) fn plan_write_back(&mut self) -> Result<Box<WriteBack>> {
        self.appended_before_write_back = self.appended_bytes();
        let log = self.log.as_ref().expect("only logged commits are written back");
        let link = self.header.log.map(|link| LogLink { anchor: log.end.last, ..link });
        let pages = self.draft.take_dirty();
        // A writer that has just opened the database may close it before readers have moved on.
        // And without pages, no stretch would take a window and note its commit in the header.
        let keeps_window = log.appended_bytes == 0 || pages.is_empty();
        let all_pages = || self.draft.cache().window(PageNo(0)..PageNo(u32::MAX));
        Ok(Box::new(WriteBack {
            data: self.data.clone(),
            log: log.file.clone(),
            synced: log.synced.clone(),
            cache: self.draft.cache().clone(),
            checkpoint: self.draft.committed(),
            window: keeps_window.then(all_pages).transpose()?,
            keeps_window,
            header: self.header,
            link,
            pages,
            is_sorted: false,
            copies: None,
            tuning: self.settings.tuning,
            written: 0,
            stretch_end: 0,
        }))
    }

    pub(super) fn collect_write_back(&mut self) -> Result<()> {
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
        self.header = header;
        self.write_back = None;
        if let (Some(log), Some(link)) = (&mut self.log, header.log) {
            log.recycle(link.anchor);
        }
    }

    pub(super) fn start_write_back(&mut self, work: Box<WriteBack>) {
        // Another process must never find a write-back running when it gets its turn.
        let is_inline = self.settings.tuning.inline_write_back || self.settings.takes_turns;
        self.write_back = Some(match is_inline {
            true => Running::Inline(work),
            false => Background::spawn(work).map_or_else(Running::Inline, Running::Background),
        });
    }

    /// Makes the data file hold every commit and need no log, unless a reader of an older commit is
    /// in the way. Says whether it did. The commits are durable either way.
    pub(super) fn write_back_all(&mut self) -> Result<bool> {
        self.stop_thread()?;
        let Some(log) = &mut self.log else {
            return Ok(true);
        };
        log.sync()?;
        let log_file = log.file.clone();
        if !self.finish_inline_write_back()? {
            return Ok(false);
        }
        let work = self.plan_write_back()?;
        if !self.run_write_back(work, false)? {
            return Ok(false);
        }
        self.log = None;
        // The names may be another database's by now.
        if self.folder.is_current(&self.data)? && self.folder.is_current(&log_file)? {
            self.folder.remove(log_file.path())?;
            // An idle reader that has it open would keep its space in use.
            log_file.resize(0)?;
        }
        Ok(true)
    }

    /// Says whether no write-back is left. None may be running on a thread.
    pub(super) fn finish_inline_write_back(&mut self) -> Result<bool> {
        match self.write_back.take() {
            Some(Running::Inline(work)) => self.run_write_back(work, true),
            _ => Ok(true),
        }
    }

    /// Runs a write-back to its end on this thread or, if it is blocked, keeps it for later.
    fn run_write_back(&mut self, mut work: Box<WriteBack>, keeps_log: bool) -> Result<bool> {
        let link = work.link;
        work.link = link.filter(|_| keeps_log);
        let is_done = work.run()? == Step::Done;
        if is_done {
            self.end_write_back(work.header);
        } else {
            // By the time that it goes on, the log may hold later commits.
            work.link = link;
            self.write_back = Some(Running::Inline(work));
        }
        Ok(is_done)
    }
}
