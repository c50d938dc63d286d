//! Brings the data file up to one commit, in small steps off the commit's path.
//!
//! Holding on to that commit would make later ones copy each page that they change. So each
//! *stretch* of pages is written as the latest commit has it: replaying the log gives the same.

use std::ops::Range;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use memmap2::MmapMut;

use super::cache::{Cache, Window};
use super::file::{Handle, SyncSite};
use super::header::{Header, LogLink};
use super::layout::{Commit, PAGE_BYTES, PageNo, TxnId};
use super::log::Synced;
use super::watched::Watched;
use super::{locks, page_io, threads};
use crate::error::{Error, Result};
use crate::tuning::Tuning;

const FIRST_WAIT: Duration = Duration::from_millis(1);
const LONGEST_WAIT: Duration = Duration::from_millis(50);

/// One checkpoint in the making.
pub(super) struct WriteBack {
    pub data: Arc<Handle>,
    pub log: Arc<Handle>,
    pub synced: Arc<Synced>,
    pub cache: Arc<Cache>,
    /// The commit that the data file is going to hold whole.
    pub checkpoint: Commit,
    /// That commit or a later one; none if the next stretch is to take the latest.
    pub window: Option<Window>,
    /// Whether all stretches that are left take one commit, since readers might hold up each new one.
    pub keeps_window: bool,
    pub header: Header,
    /// What the header links to afterwards; none if the log is going to be removed.
    pub link: Option<LogLink>,
    pub pages: Vec<PageNo>,
    /// Whether they are in order, each once. The first step sees to that.
    pub is_sorted: bool,
    /// Room for one step's pages. The heap would not give so much back to the system.
    pub copies: Option<MmapMut>,
    pub tuning: Tuning,
    /// How many pages are written, and how many may be before the header is written again.
    pub written: usize,
    pub stretch_end: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    /// A reader still needs an older commit.
    Blocked,
    /// This share of the work is done.
    Progress(f64),
    Done,
}

impl WriteBack {
    pub fn step(&mut self) -> Result<Step> {
        if self.written == self.pages.len() && self.window.is_none() {
            return self.finish();
        }
        if !std::mem::replace(&mut self.is_sorted, true) {
            self.pages.sort_unstable();
            self.pages.dedup();
        }
        let next_stretch_end = self.pages.len().min(self.written + self.tuning.stretch_pages);
        let mut window = match self.window.take() {
            Some(window) => window,
            None => self.cache.window(span(&self.pages[self.written..next_stretch_end]))?,
        };
        if self.written < self.stretch_end {
            self.write_pages(&mut window)?;
        } else if self.has_older_reader(window.commit().txn)? {
            if !std::mem::replace(&mut self.keeps_window, true) {
                drop(window);
                window = self.cache.window(span(self.needed()))?;
            }
            self.window = Some(window);
            return Ok(Step::Blocked);
        } else {
            self.stretch_end = next_stretch_end;
            self.start_stretch(&mut window)?;
        }
        self.window = Some(window).filter(|_| !self.needed().is_empty());
        Ok(Step::Progress(self.written as f64 / self.pages.len().max(1) as f64))
    }

    /// Whether a reader would hold up the next step.
    pub fn is_blocked(&self) -> Result<bool> {
        let is_written = self.written == self.pages.len() && self.window.is_none();
        Ok(!is_written
            && self.written == self.stretch_end
            && self.has_older_reader(self.next_commit())?)
    }

    /// The commit that the next pages are to be taken from.
    pub fn next_commit(&self) -> TxnId {
        self.window.as_ref().map_or(self.cache.latest(), Window::commit).txn
    }

    /// Readers that begin from now on see `txn` or a later commit, so waiting for the older ones
    /// ends even if readers overlap forever.
    fn has_older_reader(&self, txn: TxnId) -> Result<bool> {
        Ok(self.cache.oldest_pin().is_some_and(|oldest| oldest < txn)
            || locks::pinned_before(&self.data, txn)?.is_some())
    }

    /// The header's sync also keeps the disk's queue short for commits.
    fn start_stretch(&mut self, window: &mut Window) -> Result<()> {
        window.narrow(span(self.needed()));
        let txn = window.commit().txn;
        if self.synced.get() < txn {
            self.log.sync(SyncSite::LogBeforeWriteBack)?;
            self.synced.raise(txn);
        }
        self.header.written_back = txn;
        self.header.commit(&self.data, SyncSite::HeaderBeforeWriteBack)
    }

    fn write_pages(&mut self, window: &mut Window) -> Result<()> {
        let end = self.stretch_end.min(self.written + self.tuning.write_back_pages);
        let pages = &self.pages[self.written..end];
        if self.cache.has_spilled() {
            window.ask_for(pages);
        }
        let copies = match &mut self.copies {
            Some(copies) => copies,
            none => {
                let bytes = self.tuning.write_back_pages.min(self.pages.len()) * PAGE_BYTES;
                let no_room = |error| Error::io(self.data.path(), "find memory to write", error);
                none.insert(MmapMut::map_anon(bytes).map_err(no_room)?)
            }
        };
        let copies = copies.as_chunks_mut().0;
        pages.iter().zip(&mut *copies).try_for_each(|(&page, copy)| window.copy(page, copy))?;
        // The log could not mend a page that was overwritten with what a lost write left.
        self.cache.check_scratch()?;
        let pages: Vec<_> = pages.iter().copied().zip(&*copies).collect();
        page_io::write_pages(&self.data, self.header.file_id, &pages)?;
        self.written = end;
        window.narrow(span(self.needed()));
        Ok(())
    }

    /// The pages that the window's commit is yet to be read for.
    fn needed(&self) -> &[PageNo] {
        &self.pages
            [self.written..if self.keeps_window { self.pages.len() } else { self.stretch_end }]
    }

    fn finish(&mut self) -> Result<Step> {
        self.data.sync(SyncSite::WriteBack)?;
        self.header.checkpoint = self.checkpoint;
        self.header.log = self.link;
        self.header.commit(&self.data, SyncSite::HeaderAfterWriteBack)?;
        Ok(Step::Done)
    }

    /// Runs to the end, unless a reader is in the way.
    pub fn run(&mut self) -> Result<Step> {
        loop {
            if let step @ (Step::Blocked | Step::Done) = self.step()? {
                return Ok(step);
            }
        }
    }
}

/// From the first of some pages, which are in order, to the last.
fn span(pages: &[PageNo]) -> Range<PageNo> {
    match pages.first().zip(pages.last()) {
        Some((&first, last)) => first..PageNo(last.0 + 1),
        None => PageNo(0)..PageNo(0),
    }
}

struct Progress {
    last_step: Step,
    is_to_stop: bool,
}

/// A write-back on a thread of its own.
pub(super) struct Background {
    progress: Arc<Watched<Progress>>,
    thread: JoinHandle<Option<Result<(WriteBack, Step)>>>,
}

impl Background {
    /// Gives the work back if there is no thread to be had.
    pub fn spawn(work: Box<WriteBack>) -> Result<Self, Box<WriteBack>> {
        let progress =
            Arc::new(Watched::new(Progress { last_step: Step::Progress(0.0), is_to_stop: false }));
        let (sender, receiver) = std::sync::mpsc::channel::<Box<WriteBack>>();
        let its_progress = progress.clone();
        let spawned = threads::spawn("sheaf-write-back", move || {
            let result = drive(*receiver.recv().ok()?, &its_progress);
            its_progress.change(|progress| progress.last_step = Step::Done);
            Some(result)
        });
        let Some(thread) = spawned else {
            return Err(work);
        };
        sender.send(work).map_err(|unsent| unsent.0)?;
        Ok(Self { progress, thread })
    }

    pub fn last_step(&self) -> Step {
        self.progress.lock().last_step
    }

    /// Waits until `share` of the work is done, unless a reader holds it up.
    pub fn wait_for(&self, share: f64) {
        let is_behind = |progress: &mut Progress| matches!(progress.last_step, Step::Progress(done) if done < share);
        // A thread that has panicked reports nothing.
        while is_behind(&mut self.progress.wait_while(Some(LONGEST_WAIT), is_behind))
            && !self.thread.is_finished()
        {}
    }

    /// Stops the thread after its current step, and takes the work back.
    pub fn stop(self) -> Result<(WriteBack, Step)> {
        self.progress.change(|progress| progress.is_to_stop = true);
        let result = self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        result.expect("the thread was sent its work")
    }
}

fn drive(mut work: WriteBack, progress: &Watched<Progress>) -> Result<(WriteBack, Step)> {
    let mut wait = FIRST_WAIT;
    loop {
        let step = work.step()?;
        if step == Step::Done || progress.lock().is_to_stop {
            return Ok((work, step));
        }
        progress.change(|progress| progress.last_step = step);
        if step == Step::Blocked {
            drop(progress.wait_while(Some(wait), |progress| !progress.is_to_stop));
            wait = LONGEST_WAIT.min(2 * wait);
        }
    }
}
