//! The files that an index has read before: where they are now, and which are gone.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};

use super::walk::{Found, Walk, locate};
use crate::store::SourceNumber;
use crate::store::source::{self, Route, Source};
use crate::{Result, Writer};

/// How many of a folder's files are looked for, to tell whether it came along with the index.
const SAMPLE_FILES: usize = 64;

pub(super) struct Known {
    pub number: SourceNumber,
    pub source: Source,
    /// Where the file is now, if it was moved or copied along with the index.
    moved_to: Option<PathBuf>,
}

impl Known {
    pub fn location(&self) -> &Path {
        self.moved_to.as_ref().unwrap_or(&self.source.location)
    }

    /// A file that cannot be looked up may still be there.
    pub fn is_gone(&self) -> bool {
        is_missing(self.location())
    }
}

fn is_missing(path: &Path) -> bool {
    match path.try_exists() {
        Ok(exists) => !exists,
        Err(cause) => cause.kind() == std::io::ErrorKind::NotADirectory,
    }
}

/// All of them, in order of number.
pub(super) fn load(writer: &Writer) -> Result<Vec<Known>> {
    let sources = source::all(writer.transaction())?.into_iter();
    let mut known: Vec<_> =
        sources.map(|(number, source)| Known { number, source, moved_to: None }).collect();
    known.sort_unstable_by_key(|known| known.number);
    follow_index(&mut known, &writer.home);
    Ok(known)
}

/// An index may be moved alone, so its files count as having come along only if most are there.
/// That is decided for each folder as a whole, so that a file that was deleted since is missed.
fn follow_index(known: &mut [Known], home: &Path) {
    let mut folders: HashMap<PathBuf, Vec<(usize, PathBuf)>> = HashMap::default();
    for (place, Known { source, .. }) in known.iter().enumerate() {
        let Some(route @ Route { up, down }) = source.route else { continue };
        if route == Route::between(home, &source.location) {
            continue;
        }
        // The index's own folder, or the outermost one on the way down to the file.
        let levels = if up == 0 { down } else { down.saturating_sub(1).max(1) };
        let folder = source.location.ancestors().nth(levels);
        if let Some((folder, moved)) = folder.zip(source.location_from(home)) {
            folders.entry(folder.to_owned()).or_default().push((place, moved));
        }
    }
    for files in folders.into_values() {
        let sample = &files[..files.len().min(SAMPLE_FILES)];
        let came = sample.iter().filter(|(_, moved)| moved.exists()).count();
        let stayed = sample.iter().filter(|(place, _)| known[*place].location().exists()).count();
        if came > 0 && 2 * came >= stayed {
            files.into_iter().for_each(|(place, moved)| known[place].moved_to = Some(moved));
        }
    }
}

/// For each file, its record: by location, or by name if nothing is left at the old location.
pub(super) fn match_files<'a>(files: &[Found], known: &'a [Known]) -> Vec<Option<&'a Known>> {
    let mut matched = vec![None; files.len()];
    let mut taken = HashSet::default();
    type Key<T> = fn(&T) -> &Path;
    let ways: [(Key<Known>, Key<Found>, bool); 3] = [
        (Known::location, |file| &file.location, false),
        (|known| &known.source.location, |file| &file.location, false),
        (|known| &known.source.name, |file| &file.name, true),
    ];
    for (of_known, of_file, must_be_gone) in ways {
        let left = known.iter().filter(|known| !taken.contains(&known.number));
        let mut by_key: HashMap<_, _> =
            left.map(|known| (of_known(known).as_os_str(), known)).collect();
        for (file, slot) in files.iter().zip(&mut matched) {
            if slot.is_none() && file.stamp.is_some() {
                let found = by_key.remove(of_file(file).as_os_str());
                *slot = found.filter(|known| !must_be_gone || known.is_gone());
                taken.extend(slot.map(|known| known.number));
            }
        }
    }
    matched
}

/// Whether a record that no file of the walk has belongs to one of its folders.
pub(super) fn is_missing_from(walk: &Walk, known: &Known) -> bool {
    walk.folders.iter().any(|(name, location)| match known.location().strip_prefix(location) {
        Ok(below) => !walk.unreadable.iter().any(|path| name.join(below).starts_with(path)),
        Err(_) => known.source.name.starts_with(name) && known.is_gone(),
    })
}

/// The outermost folders that are gone, each with its files. It looks up each folder once.
pub(super) fn gone_folders<'a>(
    known: impl Iterator<Item = &'a Known>,
) -> BTreeMap<&'a Path, Vec<SourceNumber>> {
    let mut gone = BTreeMap::<_, Vec<_>>::new();
    let mut looked_up = HashMap::default();
    for known in known {
        let mut is_gone = |folder: &&'a Path| {
            *looked_up.entry(folder.as_os_str()).or_insert_with(|| is_missing(folder))
        };
        if let Some(folder) = known.location().ancestors().skip(1).take_while(&mut is_gone).last() {
            gone.entry(folder).or_default().push(known.number);
        }
    }
    gone
}

impl Writer {
    /// Removes the documents of the files at or below `paths` that no longer exist, as after their
    /// folder was deleted or renamed. Returns how many those were for each path.
    ///
    /// A path may be as it was indexed, or lead from here to where the folder was. The empty path
    /// stands for all files. The time follows the number of files that the index has read.
    ///
    /// # Errors
    /// As for [`forget`](Self::forget).
    pub fn forget_gone_files(&mut self, paths: &[impl AsRef<Path>]) -> Result<Vec<u64>> {
        let mut places: HashMap<PathBuf, usize> = HashMap::default();
        for (place, path) in paths.iter().map(AsRef::as_ref).enumerate() {
            let location = locate(path).or_else(|_| std::path::absolute(path));
            places.extend(location.into_iter().chain([path.into()]).map(|path| (path, place)));
        }
        let known = load(self)?;
        let mut counts = vec![0; paths.len()];
        let mut may_drop_shared_id = false;
        for file in &known {
            let above = file.location().ancestors().chain(file.source.name.ancestors());
            let place = above.chain([Path::new("")]).find_map(|above| places.get(above));
            if let Some(&place) = place.filter(|_| file.is_gone()) {
                counts[place] += self.document_count(file.number)?;
                self.remove_unwritten(file.number)?;
                self.remove_source(file.number)?;
                may_drop_shared_id |= file.source.contested;
            }
        }
        // Another file may have one of those ids too, and then brings it back in its next run.
        for file in known.iter().filter(|file| may_drop_shared_id && file.source.contested) {
            source::amend(self.transaction(), file.number, |source| source.current = false)?;
        }
        Ok(counts)
    }
}
