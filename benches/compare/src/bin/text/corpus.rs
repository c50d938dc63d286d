//! The documents.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// Each document's id and text.
pub type Documents = Vec<(String, String)>;

const PASSAGE_LINES: usize = 12;

/// The files below `root`, in order of their paths' text.
fn files_below(root: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().with_context(|| folder.display().to_string())? {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                folders.push(entry.path());
            } else if entry.path().is_file() {
                files.push(entry.path());
            }
        }
    }
    files.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    Ok(files)
}

fn read_text(path: &Path) -> Result<String> {
    Ok(String::from_utf8_lossy(&std::fs::read(path)?).into_owned())
}

/// Every file below `root`, named by its path from there.
pub fn folder(root: &Path) -> Result<Documents> {
    let document =
        |path: PathBuf| Ok((path.strip_prefix(root)?.display().to_string(), read_text(&path)?));
    files_below(root)?.into_iter().map(document).collect()
}

/// The `.c` files below `root`, cut into runs of lines that are named `d0`, `d1` and so on.
pub fn passages(root: &Path) -> Result<Documents> {
    let mut documents = Vec::new();
    for path in files_below(root)? {
        if path.extension().is_some_and(|extension| extension == "c") {
            let text = read_text(&path)?;
            for lines in text.split_inclusive('\n').collect::<Vec<_>>().chunks(PASSAGE_LINES) {
                documents.push((format!("d{}", documents.len()), lines.concat()));
            }
        }
    }
    Ok(documents)
}

/// The entries of `gcide.dict.dz`, which `gcide.index` locates by offset and length in base 64.
pub fn gcide(folder: &Path) -> Result<Documents> {
    const DIGITS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let number =
        |text: &str| text.chars().try_fold(0, |sum, digit| Some(sum * 64 + DIGITS.find(digit)?));
    let read = |name| sheaf_input::Source::open(folder.join(name))?.read_all(usize::MAX);
    let text = read("gcide.dict.dz")?;
    let index = read("gcide.index")?;
    let mut places = BTreeSet::new();
    for line in String::from_utf8_lossy(&index).lines() {
        let mut fields = line.split('\t').skip(1).map(number);
        places.insert(
            fields.next().flatten().zip(fields.next().flatten()).context("bad index line")?,
        );
    }
    let entry = |(start, length): (usize, usize)| {
        let bytes = text.get(start..start + length).context("an entry lies past the end")?;
        Ok((start.to_string(), String::from_utf8_lossy(bytes).into_owned()))
    };
    places.into_iter().map(entry).collect()
}
