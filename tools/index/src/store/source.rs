//! What an index remembers of the files that it has read. Records are in the postcard format.

use std::fs::Metadata;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use sheafdb::{Database, Transaction, WriteTransaction};

use super::header::Numbered;
use super::{FREE, SOURCES, SourceNumber, bad};
use crate::{Format, ReadOptions, Result};

/// What changes when a file does.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub bytes: u64,
    modified: Duration,
    /// The inode's change time in nanoseconds, which tools that restore `modified` cannot set.
    changed: u64,
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        let changed = change_time(metadata);
        let modified =
            metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        Self { bytes: metadata.len(), modified: modified.unwrap_or_default(), changed }
    }

    /// Whether this could be the same file after a copy that keeps times, as finely as Windows does.
    fn is_copy_of(self, original: Self) -> bool {
        let kept = |stamp: Self| (stamp.bytes, stamp.modified.as_nanos() / 100);
        kept(self) == kept(original)
    }

    /// How long to wait until a further write must give another stamp. File systems keep time in
    /// ticks: of a few milliseconds, or of up to two seconds where they store no fractions.
    pub fn time_to_settle(self) -> Duration {
        let tick = Duration::from_millis(if self.modified.subsec_nanos() == 0 { 2000 } else { 20 });
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        tick.saturating_sub(now.abs_diff(self.modified))
    }
}

#[cfg(unix)]
fn change_time(metadata: &Metadata) -> u64 {
    use std::os::unix::fs::MetadataExt;
    metadata.ctime().wrapping_mul(1_000_000_000).wrapping_add(metadata.ctime_nsec()) as u64
}

/// The time of creation is the nearest that Windows gives along with the others.
#[cfg(windows)]
fn change_time(metadata: &Metadata) -> u64 {
    std::os::windows::fs::MetadataExt::creation_time(metadata)
}

/// The way from the index's folder to a file, which still holds when the two are moved together.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Route {
    /// How many folders it goes up.
    pub up: usize,
    /// How many of the last parts of the file's location it then goes down.
    pub down: usize,
}

impl Route {
    pub fn between(home: &Path, location: &Path) -> Self {
        let shared = home.iter().zip(location).take_while(|(left, right)| left == right).count();
        Self { up: home.iter().count() - shared, down: location.iter().count() - shared }
    }
}

#[derive(Clone)]
pub(crate) struct Source {
    /// The absolute path.
    pub location: PathBuf,
    /// `None` if the file was last read for an index of version 1.
    pub route: Option<Route>,
    /// The path as it was given or found, of which ids are made.
    pub name: PathBuf,
    /// As they were given, but for the schema, which is the index's. Version 1
    /// has the format that was found in place of `Auto`.
    pub options: ReadOptions,
    /// The file's state when it was last read to its end.
    pub stamp: Option<Stamp>,
    /// Whether the index holds just what the file held then.
    pub current: bool,
    /// Whether another file has one of its ids.
    pub contested: bool,
}

impl Source {
    /// Where the file is if it was moved along with the index, which is now in `home`.
    pub fn location_from(&self, home: &Path) -> Option<PathBuf> {
        let Route { up, down } = self.route?;
        let below = self.location.strip_prefix(self.location.ancestors().nth(down)?).ok()?;
        Some(home.ancestors().nth(up)?.join(below))
    }

    /// Where the file is, if it is as it was when it was read.
    pub fn find_unchanged(&self, home: &Path) -> Option<PathBuf> {
        let stamp_at = |location: &Path| location.metadata().ok().as_ref().map(Stamp::of);
        let read = self.stamp?;
        if stamp_at(&self.location) == Some(read) {
            return Some(self.location.clone());
        }
        let moved = self.location_from(home).filter(|moved| *moved != self.location)?;
        stamp_at(&moved)?.is_copy_of(read).then_some(moved)
    }
}

/// The record of version 1. An [`Appendix`] may follow it.
#[derive(Serialize, Deserialize)]
struct Record<'a> {
    location: &'a [u8],
    /// The name is these bytes, then the last `name_tail` bytes of the location.
    name_head: &'a [u8],
    name_tail: usize,
    options: StoredOptions,
    stamp: Option<Stamp>,
    current: bool,
    contested: bool,
}

#[derive(Serialize, Deserialize)]
struct Appendix<'a> {
    route: Route,
    long_separator: Option<&'a str>,
    bare_ids: bool,
    /// Only to notice that it has changed. What a file says must never be run.
    pre: Option<&'a [u8]>,
}

/// [`ReadOptions`] as stored, so that those can gain fields.
#[derive(Serialize, Deserialize)]
struct StoredOptions {
    /// A place in [`Format::ALL`].
    format: u8,
    id_field: Option<String>,
    text_fields: Vec<String>,
    encoding: Option<String>,
    separator: Option<u8>,
    header: Option<bool>,
}

impl StoredOptions {
    fn of(options: &ReadOptions) -> Self {
        let ReadOptions { format, id_field, text_fields, encoding, separator, header, .. } =
            options.clone();
        Self { format: format as u8, id_field, text_fields, encoding, separator, header }
    }

    fn into_options(self) -> Option<ReadOptions> {
        let Self { format, id_field, text_fields, encoding, separator, header } = self;
        let format = *Format::ALL.get(usize::from(format))?;
        let rest = ReadOptions::default();
        Some(ReadOptions { format, id_field, text_fields, encoding, separator, header, ..rest })
    }
}

/// The folder that routes start from.
pub(crate) fn home(database: &Database) -> &Path {
    database.path().parent().unwrap_or(database.path())
}

fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

fn path_from(bytes: &[u8]) -> PathBuf {
    cfg_select! {
        unix => <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into(),
        _ => String::from_utf8_lossy(bytes).into_owned().into(),
    }
}

/// A location from another system gets this one's separators, so that its route still holds.
fn stored_location(bytes: &[u8]) -> PathBuf {
    let foreign = match bytes {
        [b'/', ..] if cfg!(windows) => b'/',
        [_, b':', b'\\', ..] | [b'\\', b'\\', ..] if cfg!(unix) => b'\\',
        _ => return path_from(bytes),
    };
    let own = |&byte| if byte == foreign { MAIN_SEPARATOR as u8 } else { byte };
    path_from(&bytes.iter().map(own).collect::<Vec<_>>())
}

fn decode(bytes: &[u8]) -> Result<Source> {
    let (record, rest) = postcard::take_from_bytes(bytes).map_err(|_| bad::SOURCES)?;
    let Record { location, name_head, name_tail, options, stamp, current, contested } = record;
    let tail = &location[location.len().checked_sub(name_tail).ok_or(bad::SOURCES)?..];
    let mut options = options.into_options().ok_or(bad::SOURCES)?;
    let mut route = None;
    if !rest.is_empty() {
        let appendix: Appendix = postcard::from_bytes(rest).map_err(|_| bad::SOURCES)?;
        route = Some(appendix.route);
        options.long_separator = appendix.long_separator.map(str::to_owned);
        options.bare_ids = appendix.bare_ids;
        options.pre = appendix.pre.map(path_from);
    }
    let name = path_from(&[name_head, tail].concat());
    Ok(Source {
        location: stored_location(location),
        route,
        name,
        options,
        stamp,
        current,
        contested,
    })
}

pub(crate) fn get(transaction: &impl Transaction, number: SourceNumber) -> Result<Option<Source>> {
    transaction.open_map(SOURCES)?.get(number)?.map(|bytes| decode(&bytes)).transpose()
}

pub(crate) fn all(transaction: &impl Transaction) -> Result<Vec<(SourceNumber, Source)>> {
    let mut sources = Vec::new();
    for entry in transaction.open_map(SOURCES)?.iter() {
        let (number, bytes) = entry?;
        sources.push((number, decode(&bytes)?));
    }
    Ok(sources)
}

pub(crate) fn put(
    transaction: &WriteTransaction,
    number: SourceNumber,
    source: &Source,
) -> Result<()> {
    let location = path_bytes(&source.location);
    let name = path_bytes(&source.name);
    let name_tail =
        location.iter().rev().zip(name.iter().rev()).take_while(|(a, b)| a == b).count();
    let record = Record {
        location,
        name_head: &name[..name.len() - name_tail],
        name_tail,
        options: StoredOptions::of(&source.options),
        stamp: source.stamp,
        current: source.current,
        contested: source.contested,
    };
    let mut bytes = postcard::to_allocvec(&record).map_err(|_| bad::SOURCES)?;
    if let Some(route) = source.route {
        let appendix = Appendix {
            route,
            long_separator: source.options.long_separator.as_deref(),
            bare_ids: source.options.bare_ids,
            pre: source.options.pre.as_deref().map(path_bytes),
        };
        bytes = postcard::to_extend(&appendix, bytes).map_err(|_| bad::SOURCES)?;
    }
    transaction.open_map(SOURCES)?.insert(number, &bytes)?;
    Ok(())
}

/// Changes a source's record, if it still has one.
pub(crate) fn amend(
    transaction: &WriteTransaction,
    number: SourceNumber,
    change: impl FnOnce(&mut Source),
) -> Result<()> {
    let Some(mut source) = get(transaction, number)? else { return Ok(()) };
    change(&mut source);
    put(transaction, number, &source)
}

pub(crate) fn remove(transaction: &WriteTransaction, number: SourceNumber) -> Result<()> {
    transaction.open_map(SOURCES)?.remove(number)?;
    Numbered::Source.release(&mut transaction.open_multimap(FREE)?, number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_location_from_any_system_has_its_parts() {
        for stored in [r"C:\data\docs\a.txt", r"\\?\UNC\host\data\docs\a.txt", "/data/docs/a.txt"] {
            let location = stored_location(stored.as_bytes());
            let end = format!("docs{MAIN_SEPARATOR}a.txt");
            assert!(location.to_string_lossy().ends_with(&end), "{location:?}");
        }
    }

    /// No search shows these fields, and misreading them would only make runs read files again.
    #[test]
    fn records_of_the_first_format_keep_their_meaning() -> Result<()> {
        let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1/index.sheaf");
        let mut sources = all(&sheafdb::Database::open_read_only(fixture)?.begin_read()?)?;
        sources.sort_by_key(|&(number, _)| number);
        let menu = ReadOptions {
            format: Format::Csv,
            id_field: Some("dish".into()),
            text_fields: vec!["about".into()],
            encoding: Some("windows-1252".into()),
            separator: Some(b';'),
            header: Some(true),
            ..ReadOptions::default()
        };
        let plain = |format| ReadOptions { format, ..ReadOptions::default() };
        let expected = [
            ("menus/a.csv", menu.clone(), 56, true),
            ("menus/b.csv", menu, 23, true),
            ("notes/page.html", plain(Format::Html), 24, false),
            ("notes/plain.txt", plain(Format::Text), 20, false),
        ];
        assert_eq!(sources.len(), expected.len());
        for ((_, source), (name, options, bytes, contested)) in sources.into_iter().zip(expected) {
            assert!(source.name == Path::new(name) && source.location.ends_with(name));
            assert_eq!(
                (source.options, source.contested, source.current),
                (options, contested, true)
            );
            let stamp = source.stamp.unwrap();
            assert_eq!((stamp.bytes, stamp.modified.as_nanos()), (bytes, stamp.changed.into()));
        }
        Ok(())
    }
}
