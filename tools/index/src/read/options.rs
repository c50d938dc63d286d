//! How files are to be read.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use sheaf_input::Kind;

use super::id_of;
use crate::{Error, Schema};

/// How a file holds documents. Any of them may be packed with gzip, zstd, xz or bzip2, and may be
/// in a tar archive.
// The order of the variants is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Chosen by how the file starts, and by its extension.
    #[default]
    Auto,
    /// The file is one document.
    Text,
    /// The file is one document, of which only the visible text counts.
    Html,
    /// Each line that is not blank is a document.
    Lines,
    /// Each JSON object is a document, whether it has its own line or is an item of an array.
    JsonLines,
    /// Each row is a document. The separator is detected, and is probably a comma.
    Csv,
    /// Each row is a document. The separator is detected, and is probably a tab.
    Tsv,
    /// Each `<DOC>` element is a document, and its `<DOCNO>` is the id.
    Trec,
}

impl Format {
    /// Every format.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Text,
        Self::Html,
        Self::Lines,
        Self::JsonLines,
        Self::Csv,
        Self::Tsv,
        Self::Trec,
    ];

    /// The name that `parse` takes.
    pub fn name(self) -> &'static str {
        ["auto", "text", "html", "lines", "jsonl", "csv", "tsv", "trec"][self as usize]
    }

    /// Whether a file is a single document.
    pub(crate) fn is_whole_file(self) -> bool {
        matches!(self, Self::Text | Self::Html)
    }

    /// Whether a file is sure to be one of records.
    pub(crate) fn has_records(self) -> bool {
        self != Self::Auto && !self.is_whole_file()
    }

    /// This format, or for `Auto` the one that the extension stands for, if any.
    pub(crate) fn or_by_extension(self, path: &Path) -> Self {
        match self {
            Self::Auto => Kind::of_name(path).map_or(self, Self::of),
            given => given,
        }
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|format| format.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|format| format.name()).collect();
            let message = format!("unknown format {name:?}; choose one of {}", names.join(", "));
            Error::argument(message)
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// How to get documents out of files. Start from `default()`, which detects everything.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The files' format.
    pub format: Format,
    /// The field that holds a record's id, by name or by number from 1. By default it is the one
    /// named `id`, `_id`, `docid`, `doc_id` or `docno`, or the first column of a table without a
    /// header, unless that is prose. A record without one gets the id `PATH:NUMBER`.
    pub id_field: Option<String>,
    /// The fields that hold a record's text. By default, all but the id.
    pub text_fields: Vec<String>,
    /// The files' encoding, such as `windows-1251`. A byte-order mark overrides it.
    pub encoding: Option<String>,
    /// The ASCII character between a table's fields. It cannot be a quote or a line end.
    pub separator: Option<u8>,
    /// Whether a table's first row names its columns.
    pub header: Option<bool>,
    /// One or more such characters, as in `::`. It overrides `separator`.
    pub long_separator: Option<String>,
    /// Whether ids are made of a file's name without its folder and extension, as relevance
    /// judgments tend to have them, and not of its path.
    pub bare_ids: bool,
    /// A program whose output is read in place of the file, such as a script that runs `pdftotext`.
    /// It gets the file's path as its only argument, and the file as its standard input. No shell is
    /// involved.
    pub pre: Option<PathBuf>,
    /// Whose fields and keywords to give as a record's [`fields`](crate::Document::fields). If it has
    /// fields, a record has no other text. An index that reads files uses its own.
    pub schema: Schema,
}

impl ReadOptions {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let separator =
            self.any_separator().as_deref().map(sheaf_input::check_separator).transpose();
        separator.map_err(|problem| Error::argument(problem.to_owned()))?;
        if !self.has_plain_text() && !self.text_fields.is_empty() {
            let problem = "an index with fields reads just those; leave out the text field option";
            return Err(Error::argument(problem.to_owned()));
        }
        self.parsed_encoding().map(drop)
    }

    /// Whether records have text without a name.
    pub(super) fn has_plain_text(&self) -> bool {
        self.schema.fields().len() == 0
    }

    pub(crate) fn any_separator(&self) -> Option<String> {
        self.long_separator.clone().or(self.separator.map(|byte| char::from(byte).into()))
    }

    /// The id of a file that is one document. Those of records without ids start so.
    pub(crate) fn id_of_file(&self, name: &Path) -> String {
        id_of(if self.bare_ids { sheaf_input::stem(name) } else { name })
    }

    /// The names of the options that differ, for people to read.
    pub(crate) fn differences(&self, other: &Self) -> Vec<&'static str> {
        let all = [
            ("format", self.format != other.format),
            ("id field", self.id_field != other.id_field),
            ("text fields", self.text_fields != other.text_fields),
            ("encoding", self.encoding != other.encoding),
            ("separator", self.any_separator() != other.any_separator()),
            ("header", self.header != other.header),
            ("bare ids", self.bare_ids != other.bare_ids),
            ("pre", self.pre != other.pre),
        ];
        all.into_iter().filter_map(|(name, differs)| differs.then_some(name)).collect()
    }

    pub(crate) fn parsed_encoding(&self) -> Result<Option<sheaf_input::Encoding>, Error> {
        let parse = |label: &str| {
            label.parse().map_err(|cause| Error::argument(format!("{label:?}: {cause}")))
        };
        self.encoding.as_deref().map(parse).transpose()
    }
}
