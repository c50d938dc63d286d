//! Keeping an index in step with files and folders.

mod plan;
mod run;
mod walk;

use std::path::{Path, PathBuf};

use crate::{Changes, Format, Index, ReadOptions, Result, read};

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
}

impl Default for FileOptions {
    fn default() -> Self {
        Self {
            read: ReadOptions::default(),
            hidden: false,
            ignored: false,
            checkpoint_bytes: 256 << 20,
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
    /// A file was left out. The text names it and the reason.
    Skipped(String),
    /// A guess was made that may be wrong. The text names the file and the guess.
    Warning(String),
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
}

/// A file that [`Index::update_from_files`] would read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FoundFile {
    /// Its path as document ids spell it, for [`read_stream`](crate::read_stream).
    pub name: String,
    /// Its absolute path.
    pub location: PathBuf,
    /// The format to read it in, which is `Auto` where only its contents can tell.
    pub format: Format,
    /// Its size, or zero for a pipe.
    pub bytes: u64,
    /// Whether it was found in a folder, and not named.
    pub in_folder: bool,
}

/// Lists the files that [`Index::update_from_files`] would read, in order, without opening them.
///
/// # Errors
/// [`Error::Io`](crate::Error::Io) for a path that does not exist, and
/// [`Error::Input`](crate::Error::Input) for an unknown encoding.
pub fn list_files(
    paths: &[impl AsRef<Path>],
    options: &FileOptions,
    mut observer: impl FnMut(Event),
) -> Result<Vec<FoundFile>> {
    options.read.parsed_encoding()?;
    let mut reporter = Reporter { observer: &mut observer, report: FileReport::default() };
    let paths: Vec<&Path> = paths.iter().map(AsRef::as_ref).collect();
    let files = walk::walk(&paths, options, Path::new(""), &mut reporter)?.files.into_iter();
    let describe = |file: walk::Found| FoundFile {
        name: read::id_of(&file.name),
        format: plan::format_by_name(&file, &options.read),
        bytes: file.stamp.map_or(0, |stamp| stamp.bytes),
        in_folder: file.in_folder,
        location: file.location,
    };
    Ok(files.map(describe).collect())
}

struct Reporter<'a> {
    observer: &'a mut dyn FnMut(Event),
    report: FileReport,
}

impl Reporter<'_> {
    fn skip(&mut self, reason: String) {
        self.report.files_skipped += 1;
        (self.observer)(Event::Skipped(reason));
    }

    fn warn(&mut self, warning: String) {
        (self.observer)(Event::Warning(warning));
    }
}

impl Index {
    /// Indexes files and folders (`-` is standard input), and removes the documents whose files
    /// are gone from those folders. It lists every file, and reads only the new and changed ones.
    ///
    /// A long run commits as it goes, so after an interruption the next one carries on.
    ///
    /// # Errors
    /// [`Error::Io`](crate::Error::Io) for a path that does not exist, and
    /// [`Error::Input`](crate::Error::Input) for a malformed file of records that was named or whose
    /// format was. The index is then unchanged. Other faults in files become [`Event::Skipped`].
    pub fn update_from_files(
        &self,
        paths: &[impl AsRef<Path>],
        options: &FileOptions,
        mut observer: impl FnMut(Event),
    ) -> Result<FileReport> {
        options.read.parsed_encoding()?;
        let mut reporter = Reporter { observer: &mut observer, report: FileReport::default() };
        let paths: Vec<&Path> = paths.iter().map(AsRef::as_ref).collect();
        let walk = walk::walk(&paths, options, self.database.path(), &mut reporter)?;
        let mut writer = self.writer()?;
        let plan = plan::plan(walk, options, &mut writer, &mut reporter)?;
        let changes = run::run(self, writer, &plan, options, &mut reporter)?.commit()?;
        Ok(FileReport { changes, ..reporter.report })
    }
}
