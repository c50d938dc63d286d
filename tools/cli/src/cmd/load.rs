use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use globset::Glob;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sheaf_input::{Encoding, Source};
use sheafdb::{DataType, WriteTransaction};

use crate::database::{WriteArgs, parse_size};
use crate::members;
use crate::output::{Outcome, Output, warn};
use crate::pairs::batch::Batch;
use crate::pairs::codec::Field;
use crate::pairs::formats::{self, ReadArgs, Section, Sink};
use crate::table::{Added, Bulk, Table};
use crate::table_args::{NewTableArgs, TableArgs, table_to_change};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// The file, which may be compressed or a tar archive, or `-` for standard input
    file: PathBuf,
    /// Remove the file's pairs from the table, in place of adding them
    #[arg(long, conflicts_with = "NewTableArgs")]
    remove: bool,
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
    let (added, removed, warnings) = args.write.transact(&args.table.db, !args.remove, |txn| {
        let style = ProgressStyle::with_template("{spinner} {human_pos} pairs read in {elapsed}")?;
        let mut loader = Loader {
            args: &args,
            txn,
            table: None,
            bulk: None,
            batch: Batch::default(),
            map_batch_bytes: args.write.open.budget_bytes() / 16,
            added: Added::default(),
            removed: 0,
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
        Ok((loader.added, loader.removed, warnings))
    })?;
    warnings.iter().for_each(warn);
    if added.given == 0 {
        warn(format_args!("{name}: no pairs in it"));
    }
    if args.remove { super::remove::report(removed, out) } else { super::add::report(&added, out) }
}

struct Loader<'a> {
    args: &'a Args,
    txn: &'a WriteTransaction,
    table: Option<Table<'a, WriteTransaction>>,
    /// Where the pairs wait, if they are added.
    bulk: Option<Bulk>,
    batch: Batch,
    /// How much of the memory a map's pairs may take, which are kept to count what they replace.
    map_batch_bytes: usize,
    added: Added,
    removed: u64,
    progress: ProgressBar,
}

/// The progress is shown after so many pairs.
const PROGRESS_PAIRS: u64 = 8192;

impl Loader<'_> {
    fn flush(&mut self) -> Result<()> {
        let Some(table) = &mut self.table else { return Ok(()) };
        if let Some(bulk) = self.bulk.take() {
            table.add(bulk, self.batch.pairs(), &mut self.added)?;
        }
        if self.args.remove {
            self.removed += table.raw.remove_many(self.batch.pairs())?;
        }
        self.batch.clear();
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
        let args = &self.args.table;
        let txn = self.txn;
        if self.args.remove {
            let name = args.table.as_deref().or(section.name.as_deref());
            self.table = Some(Table::open(txn, table_to_change(&args.db, txn, name)?, args.hex)?);
        } else {
            self.table = Some(args.open_or_create(txn, &self.args.new, section)?);
        }
        Ok(())
    }

    fn pair(&mut self, key: Field<'_>, value: Field<'_>) -> Result<()> {
        let table = self.table.as_mut().context("a pair outside any table")?;
        self.batch.push(&table.codecs, key, Some(value))?;
        if self.added.given.is_multiple_of(PROGRESS_PAIRS) {
            self.progress.set_position(self.added.given);
        }
        self.added.given += 1;
        if self.args.remove {
            return if self.batch.is_full() { self.flush() } else { Ok(()) };
        }
        let bulk = match &mut self.bulk {
            Some(bulk) => bulk,
            none => none.insert(table.raw.bulk()?),
        };
        // Each pair is handed on at once, so that a refusal names its own line.
        if let Some((key, value)) = self.batch.last() {
            bulk.push(key, value)?;
        }
        if !table.is_map() {
            self.batch.clear();
        } else if self.batch.weight_bytes() > self.map_batch_bytes {
            self.flush()?;
        }
        Ok(())
    }

    fn takes_tuples(&self) -> bool {
        self.table
            .as_ref()
            .is_some_and(|table| matches!(table.codecs.value.stored, DataType::Tuple(_)))
    }

    fn has_tuple_keys(&self) -> bool {
        self.table
            .as_ref()
            .is_some_and(|table| matches!(table.codecs.key.stored, DataType::Tuple(_)))
    }
}
