//! Getting documents out of files.

mod fault;
mod html;
mod options;
mod records;
mod topics;
mod trec;

use std::fmt::Write;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sheaf_input::{Source, memory};

use crate::{Error, limits};
use fault::{Fault, Result};
pub use options::{Format, ReadOptions};
pub use topics::{Topic, read_topics};

/// How much of a file's start is used to tell its format, and whether it is binary.
const HEAD_BYTES: usize = 8 << 10;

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
}

type Sink<'a> = &'a mut dyn FnMut(Document) -> Result<()>;

/// Streams the documents of one file, or of standard input for `-`, to `visit`. Returns warnings
/// about the guesses that it made.
///
/// # Errors
/// [`Error::Io`] if it cannot be read; [`Error::Binary`] if it is not text; [`Error::Input`] for a
/// bad option, a malformed record, or an id or text past the [`limits`]; or the first error that
/// `visit` returns.
pub fn read_file<E: From<Error>>(
    path: impl AsRef<Path>,
    options: &ReadOptions,
    visit: impl FnMut(Document) -> Result<(), E>,
) -> Result<Vec<String>, E> {
    read_for(Input::open(path.as_ref(), path.as_ref(), options, None), visit)
}

/// Like [`read_file`], from any reader. `name` stands for the file's path.
///
/// # Errors
/// As for `read_file`.
pub fn read_stream<E: From<Error>>(
    name: &str,
    reader: impl Read + Send + 'static,
    options: &ReadOptions,
    visit: impl FnMut(Document) -> Result<(), E>,
) -> Result<Vec<String>, E> {
    read_for(Input::new(Path::new(name), reader, options), visit)
}

pub(crate) fn read_for<E: From<Error>>(
    input: Result<Input>,
    mut visit: impl FnMut(Document) -> Result<(), E>,
) -> Result<Vec<String>, E> {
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

/// An open file whose format is settled.
pub(crate) struct Input<'a> {
    pub format: Format,
    name: String,
    head: Vec<u8>,
    rest: Source,
    options: &'a ReadOptions,
}

impl<'a> Input<'a> {
    /// Opens the file at `location`. The bytes read from it are added to `progress`.
    pub fn open(
        location: &Path,
        name: &Path,
        options: &'a ReadOptions,
        progress: Option<Arc<AtomicU64>>,
    ) -> Result<Self> {
        if location == Path::new("-") {
            return Self::new(name, Counted(io::stdin(), progress), options);
        }
        let file = File::open(location).map_err(Error::io(name))?;
        Self::new(name, Counted(file, progress), options)
    }

    fn new(
        path: &Path,
        reader: impl Read + Send + 'static,
        options: &'a ReadOptions,
    ) -> Result<Self> {
        options.check()?;
        let name = id_of(path);
        let mut rest = Source::from_reader(shown(&name), reader)?;
        let mut head = Vec::with_capacity(HEAD_BYTES);
        let read = rest.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head);
        read.map_err(|cause| sheaf_input::Error::reading(rest.name(), None, cause))?;
        let Some(start) = sheaf_input::decode(&head, options.parsed_encoding()?) else {
            return Err(Error::Binary { path: shown(&name).into() }.into());
        };
        let format = match options.format.or_by_extension(path) {
            Format::Auto => sniff(&start.text, path),
            format => format,
        };
        Ok(Self { format, name, head, rest, options })
    }

    /// Passes on each document, and returns the warnings.
    pub fn read(self, sink: &mut dyn FnMut(Document) -> crate::Result<()>) -> Result<Vec<String>> {
        let Self { format, name, head, rest, options } = self;
        let file = shown(&name);
        let mut checked = |document: Document| -> Result<()> {
            limits::check_document(&document.id, &document.text).map_err(|cause| match document
                .line
            {
                Some(line) => sheaf_input::Error::at(file, line, cause),
                None => sheaf_input::Error::new(file, cause),
            })?;
            Ok(sink(document)?)
        };
        if format.is_whole_file() {
            let (text, warning) = read_whole(head, rest, format, options)?;
            checked(Document { id: name.clone(), text, line: None })?;
            return Ok(warning.map(|warning| format!("{file}: {warning}")).into_iter().collect());
        }
        let source = Source::from_reader(file, Cursor::new(head).chain(rest))?;
        let lines = source.lines(options.parsed_encoding()?)?;
        match format {
            Format::JsonLines => records::read_json(lines, &name, options, &mut checked),
            Format::Csv | Format::Tsv => {
                records::read_table(lines, &name, format, options, &mut checked)
            }
            Format::Trec => trec::read(lines, options, &mut checked),
            _ => records::read_lines(lines, &name, &mut checked),
        }
    }
}

fn read_whole(
    mut bytes: Vec<u8>,
    rest: Source,
    format: Format,
    options: &ReadOptions,
) -> Result<(String, Option<String>)> {
    let file = rest.name().to_owned();
    let read = rest.take((limits::DOCUMENT_BYTES + 1 - bytes.len()) as u64).read_to_end(&mut bytes);
    read.map_err(|cause| sheaf_input::Error::reading(&file, None, cause))?;
    if bytes.len() > limits::DOCUMENT_BYTES {
        return Err(too_large_for_a_document(&file));
    }
    // Decoding a legacy code page can triple the size.
    memory::check_room(3 * bytes.len())
        .map_err(|cause| sheaf_input::Error::reading(&file, None, cause))?;
    let declared = || (format == Format::Html).then(|| html::declared_encoding(&bytes))?;
    let known = options.parsed_encoding()?.or_else(declared);
    let decoded = sheaf_input::decode(&bytes, known).ok_or(Error::Binary { path: file.into() })?;
    let encoding = decoded.encoding.name();
    let warning = (known.is_none() && !encoding.starts_with("UTF")).then(|| {
        format!("not UTF-8, so read as {encoding}; if that is wrong, set the encoding option")
    });
    let text = match format {
        Format::Html => html::visible_text(&decoded.text),
        _ => decoded.text.into_owned(),
    };
    Ok((text, warning))
}

pub(crate) fn too_large_for_a_document(file: &str) -> Fault {
    let limit = Error::too_large("the document", limits::DOCUMENT_BYTES, "bytes");
    sheaf_input::Error::new(
        file,
        format!("{limit}, or if each line is one, set the format to lines"),
    )
    .into()
}

/// The format of a file whose extension says nothing.
fn sniff(start: &str, path: &Path) -> Format {
    let start = start.trim_start();
    let opens_with =
        |tag: &str| start.get(..tag.len()).is_some_and(|s| s.eq_ignore_ascii_case(tag));
    let extension = sheaf_input::extension(path);
    let first_line = start.lines().next().unwrap_or_default();
    let is_object = || serde_json::from_str::<serde_json::Map<_, _>>(first_line).is_ok();
    if opens_with("<doc>") && trec::find(start, "<docno>").is_some() {
        Format::Trec
    } else if extension.is_none() && (opens_with("<!doctype html") || opens_with("<html")) {
        Format::Html
    } else if extension.is_none() && is_object() {
        Format::JsonLines
    } else {
        Format::Text
    }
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

struct Counted<R>(R, Option<Arc<AtomicU64>>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.0.read(buffer)?;
        if let Some(progress) = &self.1 {
            progress.fetch_add(bytes as u64, Ordering::Relaxed);
        }
        Ok(bytes)
    }
}
