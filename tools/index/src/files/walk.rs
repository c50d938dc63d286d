//! Finding the files below the paths given.

use std::io;
use std::path::{Path, PathBuf};

use foldhash::HashSet;
use ignore::overrides::{Override, OverrideBuilder};

use super::{FileOptions, Reporter, folder};
use crate::store::source::Stamp;
use crate::{Error, ReadOptions, Result};

pub(super) struct Found {
    pub name: PathBuf,
    pub location: PathBuf,
    /// `None` for standard input and pipes, which can be read only once.
    pub stamp: Option<Stamp>,
    pub in_folder: bool,
    /// Whether it goes through the program of [`ReadOptions::pre`], if there is one.
    pub takes_pre: bool,
}

/// The options for one file.
pub(super) fn options_for(takes_pre: bool, options: &ReadOptions) -> ReadOptions {
    ReadOptions { pre: options.pre.clone().filter(|_| takes_pre), ..options.clone() }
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
        (Some(folder), Some(name)) => Ok(dunce::canonicalize(folder)?.join(name)),
        _ => Ok(absolute),
    }
}

pub(super) fn walk(
    paths: &[&Path],
    options: &FileOptions,
    database: &Path,
    reporter: &mut Reporter,
) -> Result<Walk> {
    options.read.check()?;
    let mut walk = Walk::default();
    let pre_globs = pre_globs(options)?;
    for &path in paths {
        let stream = Found {
            name: path.into(),
            location: path.into(),
            stamp: None,
            in_folder: false,
            takes_pre: true,
        };
        if path == Path::new("-") {
            let name = options.stdin_name.clone().unwrap_or_else(|| path.into());
            walk.files.push(Found { name, ..stream });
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
    for suffix in [""].iter().chain(sheafdb::Database::SIDE_FILE_SUFFIXES) {
        for own in [locate(database), dunce::canonicalize(database)].into_iter().flatten() {
            let mut own = own.into_os_string();
            own.push(suffix);
            seen.insert(own);
        }
    }
    walk.files.retain(|file| seen.insert(file.location.clone().into_os_string()));
    for file in &mut walk.files {
        file.takes_pre = !pre_globs.matched(&file.name, false).is_ignore();
    }
    Ok(walk)
}

fn pre_globs(options: &FileOptions) -> Result<Override> {
    if options.read.pre.is_none() && !options.pre_globs.is_empty() {
        return Err(Error::argument("the pre glob option needs the pre option".into()));
    }
    let mut globs = OverrideBuilder::new("");
    let added = options.pre_globs.iter().try_for_each(|glob| globs.add(glob).map(drop));
    added.and_then(|()| globs.build()).map_err(|cause| Error::argument(cause.to_string()))
}

impl Walk {
    fn add_folder(
        &mut self,
        root: &Path,
        options: &FileOptions,
        reporter: &mut Reporter,
    ) -> Result<()> {
        let root_location = dunce::canonicalize(root).map_err(Error::io(root))?;
        let listing = folder::list(&root_location, options);
        listing.faulty_rules.iter().for_each(|(path, fault)| reporter.warn(path, fault));
        listing.skipped.iter().for_each(|(path, reason)| reporter.skip(&root.join(path), reason));
        reporter.report.files_ignored += listing.ignored;
        if listing.files.is_empty() && listing.ignored > 0 {
            let count = listing.ignored;
            reporter.warn(root, format!("ignore rules exclude all of its {count} file(s)"));
        }
        self.unreadable.extend(listing.unreadable.iter().map(|path| root.join(path)));
        self.files.extend(listing.files.into_iter().map(|(path, stamp)| Found {
            name: root.join(&path),
            location: root_location.join(&path),
            stamp: Some(stamp),
            in_folder: true,
            takes_pre: true,
        }));
        self.folders.push((root.to_owned(), root_location));
        Ok(())
    }
}
