use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use globset::Glob;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sheaf_input::{Encoding, Source};
use sheafdb::WriteTransaction;

use crate::database::{WriteArgs, parse_size};
use crate::members;
use crate::output::{Outcome, Output, warn};
use crate::pairs::codec::Field;
use crate::pairs::formats::{self, ReadArgs, Section, Sink};
use crate::pairs::types::Type;
use crate::table::{Added, Table};
use crate::table_args::{NewTableArgs, TableArgs};

/// Enough for `extend` to prefetch across, and small enough to stay in the processor's cache.
const BATCH_PAIRS: usize = 8192;
/// A longer pair goes in at once, so that an error about its size names its own line.
const BATCHED_PAIR_BYTES: usize = sheafdb::limits::SORTED_BYTES;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// The file, which may be compressed or a tar archive, or `-` for standard input
    file: PathBuf,
    #[command(flatten)]
    read: ReadArgs,
    /// The file's encoding, such as windows-1252 [default: detected]
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    encoding: Option<Encoding>,
    /// Read what this program prints when given the file's path; no shell is involved
    #[arg(long, value_name = "COMMAND", help_heading = "Input")]
    pre: Option<PathBuf>,
    /// In a tar archive, the files to load, such as '*.mtx'; repeat for several
    #[arg(long, value_name = "GLOB", help_heading = "Input")]
    member: Vec<Glob>,
    /// The longest line, row or record to accept
    #[arg(long, value_name = "SIZE", value_parser = parse_size, default_value = "128M", help_heading = "Input")]
    line_limit: usize,
    #[command(flatten)]
    new: NewTableArgs,
    #[command(flatten)]
    write: WriteArgs,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let name = Source::name_of(&args.file);
    let source = match &args.pre {
        Some(program) => Source::from_command(&name, program, &args.file)?,
        None => Source::open(&args.file)?,
    };
    ensure!(
        source.is_archive() || args.member.is_empty(),
        "{name}: no archive; leave out --member"
    );
    let (added, warnings) = args.write.transact(&args.table.db, true, |txn| {
        let style = ProgressStyle::with_template("{spinner} {human_pos} pairs read in {elapsed}")?;
        let mut loader = Loader {
            args: &args,
            txn,
            table: None,
            bytes: Vec::new(),
            batch: Vec::new(),
            added: Added::default(),
            progress: ProgressBar::no_length()
                .with_style(style)
                .with_finish(ProgressFinish::AndClear),
        };
        let mut warnings = Vec::new();
        let mut read = |source: Source, path: &Path| {
            let lines = source.lines(args.encoding)?.with_limit(args.line_limit);
            warnings.extend(formats::read(lines, path, &args.read, &mut loader)?);
            Ok(())
        };
        match source.is_archive() {
            true => members::read_chosen(source, &args.member, read)?,
            false => read(source, &args.file)?,
        }
        loader.flush()?;
        Ok((loader.added, warnings))
    })?;
    warnings.iter().for_each(warn);
    if added.given == 0 {
        warn(format_args!("{name}: no pairs in it"));
    }
    super::add::report(&added, out)
}

struct Loader<'a> {
    args: &'a Args,
    txn: &'a WriteTransaction,
    table: Option<Table<'a, WriteTransaction>>,
    bytes: Vec<u8>,
    /// Where each waiting key and value lies in `bytes`.
    batch: Vec<[Range<usize>; 2]>,
    added: Added,
    progress: ProgressBar,
}

impl Loader<'_> {
    fn flush(&mut self) -> Result<()> {
        if let Some(table) = &mut self.table {
            let pairs =
                self.batch.drain(..).map(|[key, value]| (&self.bytes[key], &self.bytes[value]));
            table.add(pairs, &mut self.added)?;
        }
        self.bytes.clear();
        self.progress.set_position(self.added.given);
        Ok(())
    }
}

impl Sink for Loader<'_> {
    fn section(&mut self, section: Section) -> Result<()> {
        self.flush()?;
        let is_first = self.table.take().is_none();
        ensure!(
            is_first || section.name.is_none() || self.args.table.table.is_none(),
            "the dump has several databases; leave out --table, and each goes to a table of its name"
        );
        self.table = Some(self.args.table.open_or_create(self.txn, &self.args.new, section)?);
        Ok(())
    }

    fn pair(&mut self, key: Field<'_>, value: Field<'_>) -> Result<()> {
        let codecs = &self.table.as_ref().context("a pair outside any table")?.codecs;
        let start = self.bytes.len();
        codecs.key.encode(key, &mut self.bytes)?;
        let middle = self.bytes.len();
        codecs.value.encode(value, &mut self.bytes)?;
        self.batch.push([start..middle, middle..self.bytes.len()]);
        if self.batch.len() == BATCH_PAIRS || self.bytes.len() - start > BATCHED_PAIR_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    fn takes_tuples(&self) -> bool {
        self.table.as_ref().is_some_and(|table| matches!(table.codecs.value.stored, Type::Tuple(_)))
    }

    fn has_tuple_keys(&self) -> bool {
        self.table.as_ref().is_some_and(|table| matches!(table.codecs.key.stored, Type::Tuple(_)))
    }
}
