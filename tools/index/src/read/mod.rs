//! Getting documents out of files.

mod archive;
mod charset;
mod fault;
mod html;
mod input;
mod markup;
mod named;
mod options;
mod records;
mod sgml;
mod topics;
mod trec;

use std::fmt::Write;
use std::io::Read;
use std::path::Path;

use crate::record::Contents;
use crate::{Error, Notice, Record};
use fault::{Fault, Result};
pub(crate) use input::Input;
pub use options::{Format, ReadOptions};
pub use topics::{Topic, TopicPart, read_topics, read_topics_with};

/// A document as read from a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Document {
    /// The id, exactly as written.
    pub id: String,
    /// The text, with a [`FIELD_SEPARATOR`](crate::FIELD_SEPARATOR) between fields.
    pub text: String,
    /// The line on which the record starts, unless the whole file is the document.
    pub line: Option<u64>,
    /// A record's names and values, for those that the [schema](ReadOptions::schema) has.
    pub fields: Vec<(String, String)>,
}

impl Document {
    /// Its id, and what [`Writer::add_record`](crate::Writer::add_record) takes.
    pub fn into_record(self) -> (String, Record) {
        (self.id, Record { text: self.text, fields: self.fields })
    }

    pub(crate) fn contents(&self) -> Contents<'_> {
        Contents { text: &self.text, fields: &self.fields }
    }
}

type Sink<'a> = &'a mut dyn FnMut(Document) -> Result<()>;

/// What there is to say about a file that was read to its end.
#[derive(Default)]
pub(crate) struct Remarks {
    pub warnings: Vec<Notice>,
    /// The files in an archive that were left out.
    pub skipped: Vec<Notice>,
}

impl Remarks {
    /// Those that were left out come as warnings too.
    pub fn into_notices(self) -> Vec<Notice> {
        let as_warning =
            |Notice { path, message }| Notice::new(&path, format!("skipped: {message}"));
        self.skipped.into_iter().map(as_warning).chain(self.warnings).collect()
    }

    fn into_messages(self) -> Vec<String> {
        self.into_notices().iter().map(Notice::to_string).collect()
    }
}

/// Streams the documents of one file, or of standard input for `-`, to `visit`. Returns warnings
/// about the guesses that it made, and about the files that it left out of an archive.
///
/// # Errors
/// [`Error::Io`] if it cannot be read; [`Error::Binary`] if it is not text; [`Error::Input`] for a
/// bad option, a malformed record, or an id or text past the [limits](crate::limits); or the first error that
/// `visit` returns.
pub fn read_file<E: From<Error>>(
    path: impl AsRef<Path>,
    options: &ReadOptions,
    visit: impl FnMut(Document) -> Result<(), E>,
) -> Result<Vec<String>, E> {
    read_for(Input::open(path.as_ref(), path.as_ref(), options, None), visit)
        .map(Remarks::into_messages)
}

/// Like [`read_file`], from any reader. `name` stands for the file's path.
///
/// # Errors
/// As for `read_file`. [`ReadOptions::pre`] is a bad option here, since it needs a file.
pub fn read_stream<E: From<Error>>(
    name: &str,
    reader: impl Read + Send + 'static,
    options: &ReadOptions,
    visit: impl FnMut(Document) -> Result<(), E>,
) -> Result<Vec<String>, E> {
    read_for(Input::from_reader(Path::new(name), reader, options), visit)
        .map(Remarks::into_messages)
}

pub(crate) fn read_for<E: From<Error>>(
    input: Result<Input>,
    mut visit: impl FnMut(Document) -> Result<(), E>,
) -> Result<Remarks, E> {
    let mut refusal = None;
    let outcome = input.and_then(|input| {
        input.read(&mut |document| {
            visit(document).map_err(|error| {
                refusal = Some(error);
                Error::Interrupted
            })
        })
    });
    outcome.map_err(|Fault(error)| refusal.unwrap_or_else(|| error.into()))
}

/// A path as text. Bytes that are not UTF-8 are spelled as in `\xe9`, which keeps names apart.
pub(crate) fn id_of(path: &Path) -> String {
    let mut id = String::new();
    for chunk in path.as_os_str().as_encoded_bytes().utf8_chunks() {
        id.push_str(chunk.valid());
        let _ = write!(id, "{}", chunk.invalid().escape_ascii());
    }
    id
}

pub(crate) fn shown(name: &str) -> &str {
    if name == "-" { "standard input" } else { name }
}
