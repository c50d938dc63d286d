//! Reading and writing files of pairs.

mod detect;
mod edges;
mod jsonl;
mod mdb;
mod table;
mod writer;

use std::path::Path;

use anyhow::{Result, bail};
use sheaf_input::{Line, Lines};

pub use writer::{DumpFormat, Dumped, Writer};

use super::codec::Field;
use super::types::Type;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// By the file's extension, else by its first lines
    #[default]
    Auto,
    /// Tab-separated values
    Tsv,
    /// Values separated by commas, semicolons, tabs or bars
    Csv,
    /// One JSON object or array a line
    Jsonl,
    /// Columns separated by white space, with `#` and `%` comments
    Edges,
    /// What LMDB's mdb_dump writes
    Mdb,
}

/// How to find the pairs in a file.
#[derive(Default, clap::Args)]
#[command(next_help_heading = "Input")]
pub struct ReadArgs {
    /// The file's format
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// The first row names the columns
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The first row is data
    #[arg(long)]
    pub no_header: bool,
    /// The field with the keys, by name or by number from 1 [default: `key`, else the first]
    #[arg(long, value_name = "FIELD")]
    pub key_field: Option<String>,
    /// The field with the values [default: `value`, else the first that is not the key]
    #[arg(long, value_name = "FIELD")]
    pub value_field: Option<String>,
    /// The character between a table's fields, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = parse_separator)]
    pub separator: Option<u8>,
    /// Ignore so many lines at the start
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub skip_lines: u64,
    /// Take fields exactly as they stand: no trimming, titles or $'...', and in TSV no quotes
    #[arg(long)]
    pub verbatim: bool,
}

impl ReadArgs {
    fn has_header(&self) -> Option<bool> {
        (self.header || self.no_header).then_some(self.header)
    }
}

pub fn parse_separator(text: &str) -> Result<u8> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] => sheaf_input::check_separator(byte).map_err(anyhow::Error::msg),
        _ => bail!("give `tab`, or one ASCII character"),
    }
}

/// What a file says about the table that its next pairs belong in.
#[derive(Default)]
pub struct Section {
    pub name: Option<String>,
    pub is_map: bool,
    pub sorted_keys: bool,
    pub sorted_values: bool,
    pub key_type: Option<Type>,
    pub value_type: Option<Type>,
}

/// Where pairs go. Readers add the file and line to its errors.
pub trait Sink {
    /// Comes before the first pair, and again whenever a file turns to another table.
    fn section(&mut self, section: Section) -> Result<()>;
    fn pair(&mut self, key: Field<'_>, value: Field<'_>) -> Result<()>;
    /// Whether a JSON array is one value, a tuple, and not a list of values.
    fn takes_tuples(&self) -> bool;
}

/// Gives every pair of a file to `sink`, and returns warnings about the guesses made.
pub fn read(
    mut lines: Lines,
    path: &Path,
    args: &ReadArgs,
    sink: &mut impl Sink,
) -> Result<Vec<String>> {
    let mut skipped = Line::default();
    while skipped.number < args.skip_lines && lines.read(&mut skipped)? {}
    let format = match args.format {
        Format::Auto if args.separator == Some(b'\t') => Format::Tsv,
        Format::Auto if args.separator.is_some() => Format::Csv,
        Format::Auto => detect::format_of(path, &mut lines)?,
        given => given,
    };
    if format != Format::Mdb {
        sink.section(Section::default())?;
    }
    match format {
        Format::Auto | Format::Tsv | Format::Csv => table::read(lines, format, args, sink),
        Format::Jsonl => jsonl::read(lines, args, sink),
        Format::Edges => edges::read(lines, args, sink),
        Format::Mdb => mdb::read(lines, sink),
    }
}

/// The columns of the key and the value, from whichever of them are known.
fn complete_columns(key: Option<usize>, value: Option<usize>) -> [usize; 2] {
    let key = key.unwrap_or(usize::from(value == Some(0)));
    [key, value.unwrap_or(usize::from(key == 0))]
}

/// The warning for columns that were left out without the user's say.
fn unused_columns(
    lines: &Lines,
    args: &ReadArgs,
    width: usize,
    [key, value]: [usize; 2],
) -> Option<String> {
    (width > 2 && (args.key_field.is_none() || args.value_field.is_none())).then(|| {
        let (name, key, value) = (lines.name(), key + 1, value + 1);
        format!("{name}: took columns {key} and {value} of {width}; --key-field and --value-field choose others")
    })
}
