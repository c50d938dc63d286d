use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;
use sheaf_index::limits::WORD_BYTES;
use sheaf_index::{
    Error, Event, FileOptions, FileReport, Format, Index, Language, Schema, Settings,
};
use sheafdb::{Database, TableInfo};

use crate::database::{OpenArgs, close_after_commit, parse_size};
use crate::output::{Outcome, Output, counted, warn};
use crate::pairs::formats::parse_separator;

#[derive(clap::Args)]
pub struct Args {
    /// The index, which is created if it is missing
    db: PathBuf,
    /// Files, tar archives and folders, or - for standard input
    #[arg(required = true)]
    path: Vec<PathBuf>,
    /// How the files hold documents
    #[arg(long, default_value = "auto", value_parser = format_parser())]
    format: Format,
    /// The field with a record's id, by name or number [default: id, _id, docid, doc_id or docno]
    #[arg(long, value_name = "FIELD")]
    id_field: Option<String>,
    /// A field with a record's text; repeat for several [default: all but the id]
    #[arg(long, value_name = "FIELD")]
    text_field: Vec<String>,
    /// Make ids of file names without folder or extension, as relevance judgments have them
    #[arg(long)]
    bare_ids: bool,
    /// What standard input is called in ids; its extension counts as a file's does [default: -]
    #[arg(long, value_name = "NAME")]
    stdin_name: Option<PathBuf>,
    /// Read what this program prints when given a file's path; no shell is involved
    #[arg(long, value_name = "COMMAND")]
    pre: Option<PathBuf>,
    /// Use --pre only for the files that match, such as '*.pdf'; repeat for several
    #[arg(long, value_name = "GLOB", requires = "pre")]
    pre_glob: Vec<String>,
    /// A field to search by name, with its weight if not 1, in a new index; repeat for several
    #[arg(long, value_name = "NAME[^WEIGHT]", value_parser = parse_field)]
    field: Vec<(String, f64)>,
    /// A field of exact values for filters and facets, in a new index; repeat for several
    #[arg(long, value_name = "NAME")]
    keyword: Vec<String>,
    /// Keep a compressed copy of each document, in a new index
    #[arg(long)]
    store: bool,
    /// Reduce words to their stems, in a new index (for example: english)
    #[arg(long, value_name = "LANGUAGE")]
    stem: Option<Language>,
    /// Leave out the commonest words, in a new index (for example: english)
    #[arg(long, value_name = "LANGUAGE")]
    stop_words: Option<Language>,
    /// Include files and folders whose names start with a dot
    #[arg(long)]
    hidden: bool,
    /// Include what .gitignore and .ignore files exclude
    #[arg(long)]
    no_ignore: bool,
    /// The files' encoding, such as windows-1252 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<sheaf_input::Encoding>,
    /// What stands between a table's fields, such as `;` or `::`, or `tab` [default: detected]
    #[arg(long, value_name = "TEXT", value_parser = parse_separator)]
    separator: Option<String>,
    /// A table's first row names the columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// A table's first row is data
    #[arg(long)]
    no_header: bool,
    /// Commit after about so much input, so that an interrupted run can be carried on
    #[arg(long, value_name = "SIZE", value_parser = parse_size, default_value = "256M")]
    commit_every: usize,
    #[command(flatten)]
    open: OpenArgs,
}

fn format_parser() -> impl TypedValueParser<Value = Format> {
    let names = Format::ALL.iter().map(|format| format.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Format>())
}

fn parse_field(text: &str) -> Result<(String, f64)> {
    let (name, weight) = text.split_once('^').unwrap_or((text, "1"));
    Ok((name.to_owned(), weight.parse().ok().context("a weight is a number, as in title^2")?))
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let (database, new) = args.open.for_index().open_or_make(&args.db, true)?;
    let outcome = create_and_update(&database, &args);
    match (&outcome, new) {
        (Ok(_), _) => close_after_commit(database),
        (Err(_), Some(new)) if lacks_documents(&database) => new.remove(),
        (Err(_), _) => {}
    }
    let (report, documents) = outcome?;
    summarize(&report, documents, out)?;
    Ok(Outcome::Done)
}

/// Returns the report, and how many documents the index then has.
fn create_and_update(database: &Database, args: &Args) -> Result<(FileReport, u64)> {
    // Listing the tables takes time in their number, which an index that exists can do without.
    let tables_before = match Index::open_in(database.clone()) {
        Err(Error::NotAnIndex { .. }) => Some(database.begin_read()?.tables()?),
        _ => None,
    };
    let index = args.open_index(database.clone())?;
    let report = update(&index, args).inspect_err(|_| {
        // Between turns, another process may have made tables of its own.
        if let Some(tables) = tables_before.filter(|_| !args.open.take_turns) {
            // The error that led here matters more than one from tidying up.
            let _ = undo_creation(&index, &tables);
        }
    })?;
    Ok((report, index.searcher()?.len()))
}

/// A long run that fails may have committed some documents, and those stay.
fn lacks_documents(database: &Database) -> bool {
    match Index::open_in(database.clone()).and_then(|index| index.searcher()) {
        Ok(searcher) => searcher.is_empty(),
        Err(error) => matches!(error, Error::NotAnIndex { .. }),
    }
}

/// Deletes the tables of a new index, unless a long run has committed documents to them.
fn undo_creation(index: &Index, tables_before: &[TableInfo]) -> Result<()> {
    let mut tables = index.database().begin_read()?.tables()?;
    tables.retain(|table| !tables_before.contains(table));
    if !tables.is_empty() && index.searcher()?.is_empty() {
        let txn = index.database().begin_write()?;
        tables.iter().try_for_each(|table| txn.delete_table(&table.name).map(drop))?;
        txn.commit()?;
    }
    Ok(())
}

impl Args {
    /// An index keeps its settings, so they need not be given again.
    fn open_index(&self, database: Database) -> Result<Index> {
        let stored = match Index::open_in(database.clone()) {
            Err(Error::NotAnIndex { .. }) => Settings::default(),
            opened => opened?.settings(),
        };
        let wanted = stored.with_stem(self.stem.or(stored.stem));
        let wanted = wanted.with_stop_words(self.stop_words.or(stored.stop_words));
        Ok(Index::create_with_schema_in(database, wanted, self.schema()?)?)
    }

    fn schema(&self) -> Result<Schema, Error> {
        let mut schema = Schema::default().with_store(self.store);
        for (name, weight) in &self.field {
            schema = schema.with_field(name, *weight)?;
        }
        self.keyword.iter().try_fold(schema, |schema, name| schema.with_keyword(name))
    }

    fn file_options(&self) -> FileOptions {
        let mut options = FileOptions::default();
        options.hidden = self.hidden;
        options.ignored = self.no_ignore;
        options.checkpoint_bytes = self.commit_every as u64;
        options.read.format = self.format;
        options.read.id_field = self.id_field.clone();
        options.read.text_fields = self.text_field.clone();
        options.read.encoding = self.encoding.map(|encoding| encoding.name().to_owned());
        options.read.long_separator = self.separator.clone();
        options.read.bare_ids = self.bare_ids;
        options.read.pre = self.pre.clone();
        options.pre_globs = self.pre_glob.clone();
        options.stdin_name = self.stdin_name.clone();
        options.read.header = (self.header || self.no_header).then_some(self.header);
        options
    }
}

fn update(index: &Index, args: &Args) -> Result<FileReport> {
    let style = ProgressStyle::with_template("{wide_bar} {bytes} of {total_bytes} in {elapsed}")?;
    let bar = ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear);
    let paths = crate::system::expand_wildcards(&args.path);
    Ok(index.update_from_files(&paths, &args.file_options(), |event| {
        match event {
            Event::Progress { bytes, total_bytes, .. } => {
                bar.set_length(total_bytes);
                bar.set_position(bytes);
            }
            Event::Skipped(reason) => bar.suspend(|| warn(format_args!("skipped {reason}"))),
            Event::Warning(warning) => bar.suspend(|| warn(warning)),
            _ => {}
        }
        ControlFlow::Continue(())
    })?)
}

fn summarize(report: &FileReport, documents: u64, out: &mut Output) -> std::io::Result<()> {
    let &FileReport { changes, files_read, files_unchanged, files_skipped, files_ignored, .. } =
        report;
    if changes.repeated > 0 {
        warn(format_args!("{} repeated id(s); each keeps its last text", changes.repeated));
    }
    if changes.long_words > 0 {
        warn(format_args!(
            "skipped {} word(s) of more than {WORD_BYTES} bytes",
            changes.long_words
        ));
    }
    // Scripts know the line without this.
    let ignored = match files_ignored > 0 && out.is_terminal() {
        true => format!(", {} excluded by ignore rules", counted(files_ignored, "file")),
        false => String::new(),
    };
    let text = format!(
        "{} added, {} updated, {} removed, {files_skipped} skipped{ignored}; {documents} document{} in the index",
        changes.added,
        changes.updated,
        changes.removed,
        if documents == 1 { "" } else { "s" },
    );
    let fields = json!({
        "added": changes.added,
        "updated": changes.updated,
        "unchanged": changes.unchanged,
        "removed": changes.removed,
        "repeated": changes.repeated,
        "long_words": changes.long_words,
        "files_read": files_read,
        "files_unchanged": files_unchanged,
        "files_skipped": files_skipped,
        "documents": documents,
        "files_ignored": files_ignored,
    });
    out.report(text, &fields)
}
