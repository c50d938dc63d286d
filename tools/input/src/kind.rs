//! Telling what a text file holds. `index` and `load` both go by this, wherever the file comes from.

use std::path::Path;

use crate::json;

/// How much of a file's text is looked at.
pub(crate) const START_BYTES: usize = 64 << 10;

/// The usual names of the field with a record's id, best first.
pub const ID_FIELDS: [&str; 5] = ["id", "_id", "docid", "doc_id", "docno"];

const PACKED_EXTENSIONS: [&str; 5] = ["gz", "zst", "zstd", "xz", "bz2"];

/// The formats that a name or a start can show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// JSON Lines, an array of records, or objects one after another.
    JsonRecords,
    /// A web page.
    Html,
    /// `<DOC>` elements.
    Trec,
    /// A table that probably has commas.
    Csv,
    /// A table that probably has tabs.
    Tsv,
}

/// The text at the start of a file.
#[derive(Debug, Clone)]
pub struct Start {
    pub(crate) text: String,
    pub(crate) is_whole: bool,
}

impl Start {
    /// The text from its first character that is not white space.
    pub fn text(&self) -> &str {
        self.text.trim_start_matches(json::is_space)
    }

    /// Whether more of the file could change what it is taken for.
    pub(crate) fn may_have_markup(&self) -> bool {
        self.text().is_empty() || self.text().starts_with(['{', '[', '<'])
    }
}

impl Kind {
    /// What the extension stands for, if anything.
    pub fn of_name(path: &Path) -> Option<Self> {
        Some(match extension(path)?.as_str() {
            "jsonl" | "ndjson" => Self::JsonRecords,
            "html" | "htm" | "xhtml" => Self::Html,
            "trec" => Self::Trec,
            "csv" => Self::Csv,
            "tsv" | "tab" => Self::Tsv,
            _ => return None,
        })
    }
}

/// JSON records count under any name. Otherwise the extension decides, and then the start.
pub fn recognize(path: &Path, start: &Start) -> Option<Kind> {
    let named = Kind::of_name(path);
    // A long first field of a table may be JSON.
    let shows_a_row = start.is_whole || start.text().contains(['\n', '\r']);
    if (named.is_none() || shows_a_row) && json::has_records(start) {
        return Some(Kind::JsonRecords);
    }
    let by_header = || extension(path).is_none().then(|| table_with_ids(start.text()))?;
    named.or_else(|| markup(start.text())).or_else(by_header)
}

fn markup(mut text: &str) -> Option<Kind> {
    while let Some((_, end)) =
        [("<?xml", "?>"), ("<!--", "-->")].into_iter().find(|(start, _)| text.starts_with(start))
    {
        text = text.split_once(end)?.1.trim_start();
    }
    let opens_with = |tag: &str| {
        text.split_at_checked(tag.len()).is_some_and(|(start, rest)| {
            start.eq_ignore_ascii_case(tag) && rest.starts_with(['>', ' ', '\t', '\r', '\n'])
        })
    };
    if opens_with("<doc") && text.to_ascii_lowercase().contains("<docno>") {
        return Some(Kind::Trec);
    }
    (opens_with("<!doctype html") || opens_with("<html")).then_some(Kind::Html)
}

/// Prose has commas too, so only a first line of names, one of them an id's, shows a table.
fn table_with_ids(text: &str) -> Option<Kind> {
    const NAME_BYTES: usize = 40;
    let mut lines = text.split(['\n', '\r']).filter(|line| !line.is_empty());
    let header = lines.next()?;
    let row = lines.next()?;
    let separator = ['\t', ',', ';'].into_iter().find(|&separator| header.contains(separator))?;
    let names = || header.split(separator).map(|name| name.trim_matches([' ', '"']));
    let is_name = |name: &str| {
        name.len() <= NAME_BYTES && name.chars().all(|c| c.is_alphanumeric() || " _-".contains(c))
    };
    let is_id = |name: &str| ID_FIELDS.iter().any(|id| id.eq_ignore_ascii_case(name));
    (names().all(is_name) && names().any(is_id) && row.contains(separator))
        .then_some(if separator == '\t' { Kind::Tsv } else { Kind::Csv })
}

/// Whether the name ends in `.gz` or the like.
pub fn is_named_as_packed(path: &Path) -> bool {
    let last = path.extension().unwrap_or_default();
    PACKED_EXTENSIONS.iter().any(|packed| last.eq_ignore_ascii_case(packed))
}

fn unpacked_name(mut path: &Path) -> &Path {
    while let Some(stem) = path.file_stem().filter(|_| is_named_as_packed(path)) {
        path = Path::new(stem);
    }
    path
}

/// The extension that tells a file's format: in lower case, and looking past `.gz` and the like.
pub fn extension(path: &Path) -> Option<String> {
    Some(unpacked_name(path).extension()?.to_str()?.to_ascii_lowercase())
}

/// A file's name without its folder, its [`extension`] and what follows that.
pub fn stem(path: &Path) -> &Path {
    unpacked_name(path).file_stem().map_or(path, Path::new)
}
