//! Finding the files below the paths given.

use std::io;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::{FileOptions, Reporter};
use crate::store::source::Stamp;
use crate::{Error, Result};

pub(super) struct Found {
    pub name: PathBuf,
    pub location: PathBuf,
    /// `None` for standard input and pipes, which can be read only once.
    pub stamp: Option<Stamp>,
    pub in_folder: bool,
}

#[derive(Default)]
pub(super) struct Walk {
    pub files: Vec<Found>,
    /// The name and location of each folder given.
    pub folders: Vec<(PathBuf, PathBuf)>,
    /// The names of things that may hold files which could not be listed.
    pub unreadable: Vec<PathBuf>,
}

/// The absolute path of a file. Links in its own name stay, since each is a document.
pub(super) fn locate(path: &Path) -> io::Result<PathBuf> {
    let absolute = std::path::absolute(path)?;
    match (absolute.parent(), absolute.file_name()) {
        (Some(folder), Some(name)) => Ok(folder.canonicalize()?.join(name)),
        _ => Ok(absolute),
    }
}

pub(super) fn walk(
    paths: &[&Path],
    options: &FileOptions,
    database: &Path,
    reporter: &mut Reporter,
) -> Result<Walk> {
    let mut walk = Walk::default();
    for &path in paths {
        let stream =
            Found { name: path.into(), location: path.into(), stamp: None, in_folder: false };
        if path == Path::new("-") {
            walk.files.push(stream);
            continue;
        }
        let metadata = path.metadata().map_err(Error::io(path))?;
        if metadata.is_dir() {
            path.read_dir().map_err(Error::io(path))?;
            walk.add_folder(path, options, reporter)?;
        } else if metadata.is_file() {
            let location = locate(path).map_err(Error::io(path))?;
            walk.files.push(Found { location, stamp: Some(Stamp::of(&metadata)), ..stream });
        } else {
            walk.files.push(stream);
        }
    }
    let mut seen = HashSet::default();
    for suffix in ["", "-log", "-sheaf-tmp"] {
        for own in [locate(database), database.canonicalize()].into_iter().flatten() {
            let mut own = own.into_os_string();
            own.push(suffix);
            seen.insert(own);
        }
    }
    walk.files.retain(|file| seen.insert(file.location.clone().into_os_string()));
    Ok(walk)
}

impl Walk {
    fn add_folder(
        &mut self,
        root: &Path,
        options: &FileOptions,
        reporter: &mut Reporter,
    ) -> Result<()> {
        let root_location = root.canonicalize().map_err(Error::io(root))?;
        let mut walker = ignore::WalkBuilder::new(root);
        // A user's global ignore file would make the same folder give different indexes.
        walker.standard_filters(!options.ignored).git_global(false).require_git(false);
        walker.hidden(!options.hidden).filter_entry(|entry| entry.file_name() != ".git");
        for entry in walker.follow_links(true).sort_by_file_name(Ord::cmp).build() {
            match entry.and_then(|entry| Ok((entry.metadata()?, entry.into_path()))) {
                Ok((metadata, _)) if metadata.is_dir() => {}
                Ok((metadata, name)) if metadata.is_file() => {
                    let location = root_location.join(name.strip_prefix(root).unwrap_or(&name));
                    let stamp = Some(Stamp::of(&metadata));
                    self.files.push(Found { name, location, stamp, in_folder: true });
                }
                Ok((_, name)) => reporter.skip(&name, "not a regular file"),
                Err(error) => self.report(root, &error, reporter),
            }
        }
        self.folders.push((root.to_owned(), root_location));
        Ok(())
    }

    fn report(&mut self, root: &Path, error: &ignore::Error, reporter: &mut Reporter) {
        match (error, error.io_error()) {
            (ignore::Error::WithDepth { err, .. }, _) => self.report(root, err, reporter),
            (ignore::Error::Loop { child, .. }, _) => {
                reporter.skip(child, "a link that loops");
            }
            (ignore::Error::WithPath { path, .. }, Some(cause)) => {
                if cause.kind() == io::ErrorKind::NotFound {
                    reporter.skip(path, "a link to nothing");
                } else {
                    self.unreadable.push(path.clone());
                    // The walker's own message would repeat the path.
                    let inner = std::error::Error::source(cause).unwrap_or(cause);
                    reporter.skip(path, inner);
                }
            }
            _ => reporter.warn(root, error),
        }
    }
}
