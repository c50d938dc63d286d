//! Opening a file, settling its format, and handing it to the reader for that.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sheaf_input::{Kind, Source, Start, memory};

use super::fault::{Fault, Result};
use super::{Document, Format, ReadOptions, Remarks, Sink};
use super::{archive, charset, html, id_of, records, shown, trec};
use crate::{Error, Notice, limits};

/// Room for most documents, so that reading one takes few calls.
const USUAL_BYTES: usize = 8 << 10;

/// An open file whose format is settled.
pub(crate) struct Input<'a> {
    /// `None` for an archive, whose files each have their own.
    pub format: Option<Format>,
    name: PathBuf,
    source: Source<'a>,
    options: &'a ReadOptions,
    /// A warning, if it is taken for one document and looks like several.
    doubt: Option<&'static str>,
}

impl<'a> Input<'a> {
    /// Opens the file at `location`. The bytes read from it are added to `progress`.
    pub fn open(
        location: &Path,
        name: &Path,
        options: &'a ReadOptions,
        progress: Option<Arc<AtomicU64>>,
    ) -> Result<Self> {
        if let Some(program) = &options.pre {
            options.check()?;
            let source = Source::from_command(shown(&id_of(name)), program, location)?;
            return Self::new(name, source, options);
        }
        if location == Path::new("-") {
            return Self::from_reader(name, Counted(io::stdin(), progress), options);
        }
        let file = File::open(location).map_err(Error::io(name))?;
        Self::from_reader(name, Counted(file, progress), options)
    }

    pub(super) fn from_reader(
        name: &Path,
        reader: impl Read + 'a,
        options: &'a ReadOptions,
    ) -> Result<Self> {
        options.check()?;
        if options.pre.is_some() {
            return Err(Error::argument("the pre option needs a file, not a stream".into()).into());
        }
        Self::new(name, Source::from_reader(shown(&id_of(name)), reader)?, options)
    }

    pub(super) fn new(
        name: &Path,
        mut source: Source<'a>,
        options: &'a ReadOptions,
    ) -> Result<Self> {
        let mut format = None;
        let mut doubt = None;
        if !source.is_archive() {
            let start = source.start(options.parsed_encoding()?)?;
            let settled = match options.format {
                Format::Auto => sheaf_input::recognize(name, &start).map(Format::of),
                given => Some(given),
            };
            format = settled.or(Some(Format::Text));
            doubt = settled.is_none().then(|| doubt_about_text(name, &start)).flatten();
        }
        Ok(Self { format, name: name.to_owned(), source, options, doubt })
    }

    pub fn is_one_document(&self) -> bool {
        self.format.is_some_and(Format::is_whole_file)
    }

    /// Refuses a document that the size of its file shows to be too large, without reading it.
    pub fn check_size(&self, file_bytes: u64) -> Result<()> {
        let is_too_large = file_bytes > limits::DOCUMENT_BYTES as u64;
        match is_too_large && self.is_one_document() && self.options.pre.is_none() {
            true => Err(too_large_for_a_document(self.source.name())),
            false => Ok(()),
        }
    }

    /// Passes on each document.
    pub fn read(self, sink: &mut dyn FnMut(Document) -> crate::Result<()>) -> Result<Remarks> {
        let Self { format, name, source, options, doubt } = self;
        let Some(format) = format else { return archive::read(source, &name, options, sink) };
        let file = source.name().to_owned();
        let id = options.id_of_file(&name);
        let checked: Sink = &mut |document| {
            limits::check_document(&document.id, document.contents().bytes()).map_err(|cause| {
                match document.line {
                    Some(line) => sheaf_input::Error::at(&file, line, cause),
                    None => sheaf_input::Error::new(&file, cause),
                }
            })?;
            Ok(sink(document)?)
        };
        let warnings = if format.is_whole_file() {
            let (text, warning) = read_whole(source, format, options)?;
            checked(Document { id, text, line: None, fields: Vec::new() })?;
            warning.into_iter().chain(doubt.map(str::to_owned)).collect()
        } else {
            let lines = source.lines(options.parsed_encoding()?)?;
            match format {
                Format::JsonLines => records::read_json(lines, &id, options, checked),
                Format::Csv | Format::Tsv => {
                    records::read_table(lines, &id, format, options, checked)
                }
                Format::Trec => trec::read(lines, options, checked),
                _ => records::read_lines(lines, &id, checked),
            }?
        };
        let warnings = warnings.iter().map(|warning| Notice::new(&name, warning)).collect();
        Ok(Remarks { warnings, skipped: Vec::new() })
    }
}

impl Format {
    pub(super) fn of(kind: Kind) -> Self {
        match kind {
            Kind::JsonRecords => Self::JsonLines,
            Kind::Html => Self::Html,
            Kind::Trec => Self::Trec,
            Kind::Csv => Self::Csv,
            Kind::Tsv => Self::Tsv,
        }
    }
}

/// Notes and source code have tabs and brackets too, so their names spare them the warning.
fn doubt_about_text(name: &Path, start: &Start) -> Option<&'static str> {
    let text = start.text();
    let is_piped = name == "-";
    let lines = || text.split(['\n', '\r']).filter(|line| !line.is_empty());
    if is_piped && lines().take(2).filter(|line| line.trim().contains('\t')).count() == 2 {
        return Some("read as one document; if each line is one, set the format to tsv or lines");
    }
    if !is_piped && sheaf_input::extension(name).is_none_or(|extension| extension != "json") {
        return None;
    }
    let has_array = lines().any(|line| line.trim_end() == "[" || line.starts_with("[{"));
    let has_records = has_array && text.contains('{')
        || lines().filter(|line| line.starts_with("{\"")).count() > 1;
    has_records
        .then_some("read as one document; if it is records, the jsonl format names the fault")
}

fn read_whole(
    source: Source,
    format: Format,
    options: &ReadOptions,
) -> Result<(String, Option<String>)> {
    let file = source.name().to_owned();
    let fault = |cause| sheaf_input::Error::reading(&file, None, cause);
    let mut bytes = Vec::with_capacity(USUAL_BYTES);
    source.take(limits::DOCUMENT_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(fault)?;
    if bytes.len() > limits::DOCUMENT_BYTES {
        return Err(too_large_for_a_document(&file));
    }
    // Decoding a legacy code page can triple the size.
    memory::check_room(3 * bytes.len()).map_err(fault)?;
    let declared = || (format == Format::Html).then(|| charset::declared(&bytes))?;
    let known = options.parsed_encoding()?.or_else(declared);
    let decoded = sheaf_input::decode(&bytes, known)
        .ok_or_else(|| fault(io::Error::other(sheaf_input::Binary::of(&bytes))))?;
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

fn too_large_for_a_document(file: &str) -> Fault {
    let limit = Error::too_large("the document", limits::DOCUMENT_BYTES, "bytes");
    sheaf_input::Error::new(
        file,
        format!("{limit}, or if each line is one, set the format to lines"),
    )
    .into()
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
