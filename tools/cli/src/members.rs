//! Which files of a tar archive `load` reads.

use std::path::Path;

use anyhow::Result;
use globset::{Glob, GlobSet};
use sheaf_input::{Error, Source};

/// How many of an archive's files a message lists.
const MOST_LISTED: usize = 20;

/// Gives `read` the files that match a pattern, by path or by name. Without patterns the archive
/// must have just one, since a graph tends to come with notes that could pass for edges.
pub fn read_chosen(
    archive: Source,
    patterns: &[Glob],
    mut read: impl FnMut(Source, &Path) -> Result<()>,
) -> Result<()> {
    let name = archive.name().to_owned();
    let globs = GlobSet::new(patterns)?;
    let mut listed = Vec::new();
    let mut count = 0;
    let mut outcome = None;
    let mut is_matched = vec![false; patterns.len()];
    archive.for_each_member(|member| {
        let file_name = member.path.file_name().unwrap_or_default();
        // macOS adds such a file for the attributes of each real one.
        let is_attributes = file_name.as_encoded_bytes().starts_with(b"._");
        let Some(content) = member.content.filter(|_| !is_attributes) else { return Ok(()) };
        count += 1;
        if listed.len() < MOST_LISTED {
            listed.push(format!("{:?}", member.path));
        }
        let matches = [globs.matches(&member.path), globs.matches(file_name)].concat();
        matches.iter().for_each(|&pattern| is_matched[pattern] = true);
        if matches.is_empty() && !(patterns.is_empty() && count == 1) {
            return Ok(());
        }
        let source = Source::from_reader(format!("{name}/{}", member.path.display()), content);
        let result = source.map_err(Into::into).and_then(|source| read(source, &member.path));
        if patterns.is_empty() {
            // A fault in the first file is beside the point if there are others to choose from.
            outcome = Some(result);
            return Ok(());
        }
        result
    })?;
    let listed = listed.join(", ") + if count > MOST_LISTED { ", ..." } else { "" };
    let cause = match patterns.iter().zip(is_matched).find(|&(_, is_matched)| !is_matched) {
        _ if count == 0 => "the archive has no files".to_owned(),
        Some((pattern, _)) => format!("no file matches {:?}; there are {listed}", pattern.glob()),
        None if patterns.is_empty() && count > 1 => {
            format!("an archive of {count} files; choose with --member among {listed}")
        }
        None => return outcome.unwrap_or(Ok(())),
    };
    Err(Error::new(&name, cause).into())
}
