//! Keeping an index in step with files and folders.

mod folder;
mod found;
mod known;
mod losses;
mod plan;
mod rules;
mod run;
mod walk;

use std::fmt;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use crate::{Changes, Error, Index, ReadOptions, Result, read};
pub use found::{FoundFile, list_files};

/// How [`Index::update_from_files`] finds and reads files. Start from `default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FileOptions {
    /// How to read each file.
    pub read: ReadOptions,
    /// Whether to include files and folders whose names start with a dot. Off by default.
    pub hidden: bool,
    /// Whether to include what `.gitignore` and `.ignore` files exclude. Off by default.
    pub ignored: bool,
    /// A run commits after reading about so many bytes, 256 MiB by default.
    pub checkpoint_bytes: u64,
    /// Only the files that match, such as `*.pdf`, go through [`ReadOptions::pre`]. These are written
    /// as in `.gitignore`, and `!` makes an exception. Without any, all files do.
    pub pre_globs: Vec<String>,
    /// What standard input is called in ids, in place of `-`. Its extension counts as a file's does.
    pub stdin_name: Option<PathBuf>,
}

impl Default for FileOptions {
    fn default() -> Self {
        Self {
            read: ReadOptions::default(),
            hidden: false,
            ignored: false,
            checkpoint_bytes: 256 << 20,
            pre_globs: Vec::new(),
            stdin_name: None,
        }
    }
}

/// Something that happened during [`Index::update_from_files`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// More of the input has been read.
    #[non_exhaustive]
    Progress {
        /// The bytes read so far.
        bytes: u64,
        /// The bytes to read in all, as far as that is known.
        total_bytes: u64,
    },
    /// A file was left out.
    Skipped(Notice),
    /// A guess was made that may be wrong, or documents were replaced unasked or left behind.
    Warning(Notice),
}

/// Something to tell the user about a file. It is shown as `path: message`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    /// The file, as given or found.
    pub path: PathBuf,
    /// The reason or the guess.
    pub message: String,
}

impl Notice {
    /// Readers' messages start with the file's name, which is kept apart here.
    pub(crate) fn new(path: &Path, text: impl ToString) -> Self {
        let text = text.to_string();
        let names = [&read::id_of(path), &path.display().to_string(), "standard input"]
            .map(|name| format!("{name}: "));
        let message = names.iter().find_map(|name| text.strip_prefix(name)).unwrap_or(&text);
        Self { path: path.to_owned(), message: message.to_owned() }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", read::shown(&read::id_of(&self.path)), self.message)
    }
}

/// What [`Index::update_from_files`] did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileReport {
    /// What became of the documents in the files that were read or are gone.
    pub changes: Changes,
    /// Files that were new or had changed.
    pub files_read: u64,
    /// Files that needed no reading.
    pub files_unchanged: u64,
    /// Files left out, each with an [`Event::Skipped`].
    pub files_skipped: u64,
    /// Files that `.gitignore` and `.ignore` files exclude.
    pub files_ignored: u64,
}

/// Whether `error`, from reading a file, leaves the file out and lets the run go on. A file of
/// records must be sound if it was named, and well-formed if its format was.
fn is_skipped(
    error: &Error,
    is_one_document: bool,
    in_folder: bool,
    options: &ReadOptions,
) -> bool {
    match error {
        // Neither is the file's fault, and it must keep the documents that it has.
        Error::OutOfMemory { .. } | Error::Input { path: None, .. } => false,
        Error::Input { .. } if options.format.has_records() => false,
        _ => is_one_document || in_folder,
    }
}

struct Reporter<'a> {
    observer: &'a mut dyn FnMut(Event) -> ControlFlow<()>,
    report: FileReport,
    interrupted: bool,
    /// Whether the run is about one named file, whose fault is then the run's.
    has_one_file: bool,
    first_skipped: Option<Notice>,
}

impl<'a> Reporter<'a> {
    fn new(observer: &'a mut dyn FnMut(Event) -> ControlFlow<()>) -> Self {
        Self {
            observer,
            report: FileReport::default(),
            interrupted: false,
            has_one_file: false,
            first_skipped: None,
        }
    }

    fn tell(&mut self, event: Event) {
        self.interrupted = self.interrupted || (self.observer)(event).is_break();
    }

    fn skip(&mut self, path: &Path, reason: impl ToString) {
        self.report.files_skipped += 1;
        let notice = Notice::new(path, reason);
        self.first_skipped.get_or_insert_with(|| notice.clone());
        self.tell(Event::Skipped(notice));
    }

    fn warn(&mut self, path: &Path, warning: impl ToString) {
        self.tell(Event::Warning(Notice::new(path, warning)));
    }

    fn check(&self) -> Result<()> {
        if self.interrupted { Err(Error::Interrupted) } else { Ok(()) }
    }
}

impl Index {
    /// Indexes files and folders (`-` is standard input), and removes the documents whose files
    /// are gone from those folders. It lists every file, and reads only the new and changed ones.
    ///
    /// A long run commits as it goes, so after an interruption the next one carries on.
    /// The observer can cause one: if it breaks, the run ends with [`Error::Interrupted`].
    ///
    /// # Errors
    /// - [`Error::Io`] for a path that does not exist, or a named folder that cannot be listed.
    /// - [`Error::Io`], [`Error::Binary`] or [`Error::Input`] for a pipe or a named file of records
    ///   that is unreadable, not text or malformed, and if only files were named and none can be read.
    /// - [`Error::Input`] for a bad option, or a malformed file of records whose format was given.
    /// - [`Error::OutOfMemory`], [`Error::Interrupted`], and those of [`writer`](Self::writer) and
    ///   [`Writer::commit`](crate::Writer::commit).
    ///
    /// Bad input leaves the index unchanged. Other faults in files become [`Event::Skipped`].
    pub fn update_from_files(
        &self,
        paths: &[impl AsRef<Path>],
        options: &FileOptions,
        mut observer: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<FileReport> {
        let read = ReadOptions { schema: self.schema().clone(), ..options.read.clone() };
        let options = &FileOptions { read, ..options.clone() };
        let mut reporter = Reporter::new(&mut observer);
        let paths: Vec<&Path> = paths.iter().map(AsRef::as_ref).collect();
        let walk = walk::walk(&paths, options, self.database.path(), &mut reporter)?;
        reporter.check()?;
        let has_only_files = walk.folders.is_empty();
        reporter.has_one_file = has_only_files && walk.files.len() == 1;
        let mut writer = self.writer()?;
        let known = known::load(&writer)?;
        let plan = plan::plan(walk, &known, options, &mut writer, &mut reporter)?;
        let writer = run::run(self, writer, &plan, options, &mut reporter)?;
        let FileReport { files_read, files_unchanged, .. } = reporter.report;
        let has_nothing = has_only_files && files_read + files_unchanged == 0;
        if let Some(first) = reporter.first_skipped.take().filter(|_| has_nothing) {
            let message = format!("none of the files can be read; the first is {first}");
            return Err(Error::Input { path: Some(first.path), line: None, message });
        }
        losses::report_replaced(&plan, &known, &writer, &mut reporter);
        losses::report_left_behind(&plan, &known, &writer, &mut reporter)?;
        reporter.check()?;
        Ok(FileReport { changes: writer.commit()?, ..reporter.report })
    }
}
