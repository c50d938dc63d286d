//! Finding files in one process and reading them in others, for the Python package's Dask tasks.

use std::io::ErrorKind;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::{Event, FileOptions, Notice, Reporter, is_skipped, walk};
use crate::read::{Input, read_for};
use crate::{Document, Error, ReadOptions, Result};

/// A file that [`Index::update_from_files`](crate::Index::update_from_files) would read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FoundFile {
    /// Its path as given or found, of which ids are made.
    pub name: PathBuf,
    /// Its absolute path.
    pub location: PathBuf,
    /// Whether it goes through the program of [`ReadOptions::pre`], if there is one.
    pub takes_pre: bool,
    /// Its size, or zero for a pipe.
    pub bytes: u64,
    /// Whether it was found in a folder, and not named.
    pub in_folder: bool,
}

/// Lists the files that a run would read, in order, without opening them.
///
/// # Errors
/// [`Error::Io`] for a path that does not exist, and [`Error::Input`] for a bad option.
pub fn list_files(
    paths: &[impl AsRef<Path>],
    options: &FileOptions,
    mut observer: impl FnMut(Event) -> ControlFlow<()>,
) -> Result<Vec<FoundFile>> {
    let mut reporter = Reporter::new(&mut observer);
    let paths: Vec<&Path> = paths.iter().map(AsRef::as_ref).collect();
    let files = walk::walk(&paths, options, Path::new(""), &mut reporter)?.files.into_iter();
    reporter.check()?;
    let describe = |file: walk::Found| FoundFile {
        takes_pre: file.takes_pre,
        bytes: file.stamp.map_or(0, |stamp| stamp.bytes),
        in_folder: file.in_folder,
        name: file.name,
        location: file.location,
    };
    Ok(files.map(describe).collect())
}

/// Why reading stopped. Only the file's own faults can be a reason to skip it.
enum Stop<E> {
    File(Error),
    Visitor(E),
}

impl<E> From<Error> for Stop<E> {
    fn from(error: Error) -> Self {
        Self::File(error)
    }
}

impl FoundFile {
    /// Streams the documents to `visit`. Returns the warnings, or else why a run would skip the
    /// file, in which case the caller must drop the documents that it was given.
    ///
    /// # Errors
    /// Those that would end a run, the first that `visit` returns, and any failure of the system
    /// but a lack of permission. A program that fails on the file is a reason to skip it.
    pub fn read<E: From<Error>>(
        &self,
        options: &ReadOptions,
        mut visit: impl FnMut(Document) -> Result<(), E>,
    ) -> Result<Result<Vec<Notice>, Notice>, E> {
        let options = &walk::options_for(self.takes_pre, options);
        let input = Input::open(&self.location, &self.name, options, None);
        let is_one_document = match &input {
            Ok(input) => input.is_one_document(),
            Err(_) => !options.format.or_by_extension(&self.name).has_records(),
        };
        match read_for(input, |document| visit(document).map_err(Stop::Visitor)) {
            Ok(remarks) => Ok(Ok(remarks.into_notices())),
            Err(Stop::Visitor(error)) => Err(error),
            // Most likely this machine lacks the mount. Skipping would hide that.
            Err(Stop::File(Error::Io { cause, .. }))
                if !matches!(
                    cause.kind(),
                    ErrorKind::PermissionDenied | ErrorKind::InvalidData
                ) =>
            {
                Err(Error::Io { path: self.location.clone(), cause }.into())
            }
            Err(Stop::File(error))
                if is_skipped(&error, is_one_document, self.in_folder, options) =>
            {
                Ok(Err(Notice::new(&self.name, error)))
            }
            Err(Stop::File(error)) => Err(error.into()),
        }
    }
}
