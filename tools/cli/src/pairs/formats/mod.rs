//! Reading and writing files of pairs.

mod adjacency;
mod detect;
mod direction;
mod edges;
mod jsonl;
mod matrix;
mod mdb;
mod table;
mod writer;

use std::path::Path;

use anyhow::Result;
use sheaf_input::{Line, Lines};

use sheafdb::DataType;
pub use writer::{DumpFormat, Dumped, Writer};

use super::codec::Field;
use direction::Directions;
use matrix::Banner;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// By the file's start and its extension
    #[default]
    Auto,
    /// Tab-separated values
    Tsv,
    /// Values separated by commas, semicolons, tabs, bars or `::`
    Csv,
    /// JSON objects or arrays: one a line, or in an array
    Jsonl,
    /// Columns separated by white space, with `#` and `%` comments
    Edges,
    /// What LMDB's mdb_dump writes
    Mdb,
    /// A sparse matrix in the Matrix Market format
    Mtx,
    /// A node and all its neighbours on each line
    Adjlist,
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
    /// What stands between a table's fields, such as `;` or `::`, or `tab`
    #[arg(long, value_name = "TEXT", value_parser = parse_separator)]
    pub separator: Option<String>,
    /// Ignore so many lines at the start
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub skip_lines: u64,
    /// Take fields exactly as they stand: no trimming, titles or $'...', and in TSV no quotes
    #[arg(long)]
    pub verbatim: bool,
    /// Add each pair in both directions [default: if the file says that it is symmetric]
    #[arg(long, conflicts_with = "directed")]
    pub undirected: bool,
    /// Add the pairs as they stand, even if the file says that it is symmetric
    #[arg(long)]
    pub directed: bool,
}

impl ReadArgs {
    fn has_header(&self) -> Option<bool> {
        (self.header || self.no_header).then_some(self.header)
    }
}

pub fn parse_separator(text: &str) -> Result<String> {
    let separator = if matches!(text, "tab" | "\\t") { "\t" } else { text };
    sheaf_input::check_separator(separator).map_err(anyhow::Error::msg)?;
    Ok(separator.to_owned())
}

/// What a file says about the table that its next pairs belong in.
#[derive(Default)]
pub struct Section {
    pub name: Option<String>,
    pub is_map: bool,
    pub sorted_keys: bool,
    pub sorted_values: bool,
    pub key_type: Option<DataType>,
    pub value_type: Option<DataType>,
}

/// Where pairs go. Readers add the file and line to its errors.
pub trait Sink {
    /// Comes before the first pair, and again whenever a file turns to another table.
    fn section(&mut self, section: Section) -> Result<()>;
    fn pair(&mut self, key: Field<'_>, value: Field<'_>) -> Result<()>;
    /// Whether a JSON array is one value, a tuple, and not a list of values.
    fn takes_tuples(&self) -> bool;
    fn has_tuple_keys(&self) -> bool;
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
    let format = detect::settle(path, &mut lines, args)?;
    let banner = if format == Format::Mtx { Banner::read(&mut lines)? } else { None };
    let (mut sink, note) = Directions::choose(&mut lines, banner, args, sink)?;
    if format != Format::Mdb {
        sink.section(Section::default())?;
    }
    let mut warnings = match format {
        Format::Auto | Format::Tsv | Format::Csv => table::read(lines, format, args, &mut sink),
        Format::Jsonl => jsonl::read(lines, args, &mut sink),
        Format::Edges => edges::read(lines, args, &mut sink),
        Format::Mdb => mdb::read(lines, &mut sink),
        Format::Mtx => matrix::read(lines, banner, args, &mut sink),
        Format::Adjlist => adjacency::read(lines, args, &mut sink),
    }?;
    warnings.extend(note);
    Ok(warnings)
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
        let name = lines.name();
        let key = key + 1;
        let value = value + 1;
        format!("{name}: took columns {key} and {value} of {width}; --key-field and --value-field choose others")
    })
}
