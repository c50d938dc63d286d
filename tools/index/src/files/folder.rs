//! Listing the files below one folder, in order of name and following links.

use std::ffi::OsString;
use std::fs::{self, DirEntry};
use std::io;
use std::path::{Path, PathBuf};

use super::FileOptions;
use super::rules::Rules;
use crate::store::source::Stamp;

/// What is below a folder. The paths are from there.
#[derive(Default)]
pub(super) struct Listing {
    pub files: Vec<(PathBuf, Stamp)>,
    /// What is left out, with the reason.
    pub skipped: Vec<(PathBuf, String)>,
    /// Those of them that may hold files.
    pub unreadable: Vec<PathBuf>,
    /// How many files the ignore rules exclude.
    pub ignored: u64,
    /// Files of rules that are malformed, by their locations.
    pub faulty_rules: Vec<(PathBuf, String)>,
}

struct Lister<'a> {
    root: &'a Path,
    options: &'a FileOptions,
    rules: Rules,
    /// The folders that lead to the current one, with links resolved.
    way: Vec<PathBuf>,
    listing: Listing,
}

/// `root` has its links resolved.
pub(super) fn list(root: &Path, options: &FileOptions) -> Listing {
    let rules = if options.ignored { Rules::default() } else { Rules::of_named(root) };
    let mut lister = Lister { root, options, rules, way: Vec::new(), listing: Listing::default() };
    lister.add_folder(Path::new(""), root.to_owned());
    // A rule such as `data/*` keeps a folder out of git. Whoever names the folder wants its files.
    let is_placeholder =
        |(path, _): &(PathBuf, _)| path.as_os_str().as_encoded_bytes().starts_with(b".");
    if lister.listing.files.iter().all(is_placeholder)
        && lister.rules.drop_those_for_everything(root)
    {
        lister.listing = Listing::default();
        lister.add_folder(Path::new(""), root.to_owned());
    }
    Listing { faulty_rules: lister.rules.faults, ..lister.listing }
}

impl Lister<'_> {
    fn add_folder(&mut self, path: &Path, resolved: PathBuf) {
        if self.way.contains(&resolved) {
            return self.skip(path, "a link that loops");
        }
        let location = self.root.join(path);
        let mut entries = match read_folder(&location) {
            Ok(entries) => entries,
            Err(cause) => return self.fail(path, &cause),
        };
        entries.sort_unstable();
        let has_own_rules = !self.options.ignored && !self.way.is_empty();
        if has_own_rules {
            self.rules.enter(&location, |wanted| entries.iter().any(|(name, _)| name == wanted));
        }
        self.way.push(resolved);
        for (name, is_link) in entries.iter().filter(|(name, _)| name != ".git") {
            self.add_entry(path.join(name), *is_link);
        }
        self.way.pop();
        if has_own_rules {
            self.rules.leave();
        }
    }

    fn add_entry(&mut self, path: PathBuf, is_link: bool) {
        let location = self.root.join(&path);
        let name = path.file_name().unwrap_or_default();
        let metadata = location.metadata();
        let is_folder = metadata.as_ref().is_ok_and(fs::Metadata::is_dir);
        let verdict = self.rules.matched(&location, is_folder);
        if self.is_hidden(name.as_encoded_bytes()) && !verdict.is_whitelist() {
            return;
        }
        if verdict.is_ignore() {
            self.listing.ignored += if is_folder && !is_link { self.count(&location) } else { 1 };
            return;
        }
        match metadata {
            Ok(metadata) if metadata.is_file() => {
                self.listing.files.push((path, Stamp::of(&metadata)))
            }
            Ok(_) if !is_folder => self.skip(&path, "not a regular file"),
            Ok(_) => {
                let resolved = match self.way.last().filter(|_| !is_link) {
                    Some(above) => Ok(above.join(name)),
                    None => dunce::canonicalize(&location),
                };
                match resolved {
                    Ok(resolved) => self.add_folder(&path, resolved),
                    Err(cause) => self.fail(&path, &cause),
                }
            }
            Err(cause) => self.fail(&path, &cause),
        }
    }

    fn is_hidden(&self, name: &[u8]) -> bool {
        name == b".git" || (name.starts_with(b".") && !self.options.hidden)
    }

    /// The files below a folder that is left out. It follows no link, and looks at no file.
    fn count(&self, folder: &Path) -> u64 {
        let mut files = 0;
        let mut folders = vec![folder.to_owned()];
        while let Some(folder) = folders.pop() {
            for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
                match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    _ if self.is_hidden(entry.file_name().as_encoded_bytes()) => {}
                    true => folders.push(entry.path()),
                    false => files += 1,
                }
            }
        }
        files
    }

    fn skip(&mut self, path: &Path, reason: impl ToString) {
        self.listing.skipped.push((path.to_owned(), reason.to_string()));
    }

    fn fail(&mut self, path: &Path, cause: &io::Error) {
        if cause.kind() == io::ErrorKind::NotFound {
            return self.skip(path, "a link to nothing");
        }
        self.listing.unreadable.push(path.to_owned());
        self.skip(path, cause);
    }
}

/// Each entry's name, and whether it is a link.
fn read_folder(folder: &Path) -> io::Result<Vec<(OsString, bool)>> {
    let describe = |entry: DirEntry| {
        (entry.file_name(), entry.file_type().is_ok_and(|kind| kind.is_symlink()))
    };
    fs::read_dir(folder)?.map(|entry| entry.map(describe)).collect()
}
