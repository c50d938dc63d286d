use std::path::PathBuf;

use anyhow::{Context, Result};
use sheaf_input::{Encoding, Line, Source};
use sheafdb::ReadTransaction;

use crate::output::{Outcome, Output, warn};
use crate::pairs::batch::Batch;
use crate::pairs::codec::Field;
use crate::pairs::escape::unescape;
use crate::table::Table;
use crate::table_args::TableArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// A file with one key on each line, as `keys` prints them, or `-` for standard input
    file: PathBuf,
    /// Print each key with the number of its values
    #[arg(long)]
    count: bool,
    /// Each line is a key, a tab and a value; print those that are there
    #[arg(long, conflicts_with = "count")]
    pairs: bool,
    /// The file's encoding, such as windows-1252 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let mut lines = Source::open(&args.file)?.lines(args.encoding)?;
    let found = args.table.read(|table| {
        let mut line = Line::default();
        let mut batch = Batch::default();
        let mut found = false;
        while lines.read(&mut line)? {
            if !line.text.is_empty() {
                let place = || format!("{}: line {}", lines.name(), line.number);
                args.take(table, &line.text, &mut batch).with_context(place)?;
            }
            if batch.is_full() {
                found |= args.answer(table, &mut batch, out)?;
            }
        }
        Ok(found | args.answer(table, &mut batch, out)?)
    })?;
    lines.warnings().iter().for_each(warn);
    Ok(Outcome::found(found))
}

impl Args {
    fn take(
        &self,
        table: &Table<'_, ReadTransaction>,
        line: &str,
        batch: &mut Batch,
    ) -> Result<()> {
        if !self.pairs {
            return batch.push(&table.codecs, Field::Text(&unescape(line)), None);
        }
        let (key, value) = line.split_once('\t').context("no tab between a key and a value")?;
        batch.push(&table.codecs, Field::Text(&unescape(key)), Some(Field::Text(&unescape(value))))
    }

    /// Empties the batch, and says whether anything was found.
    fn answer(
        &self,
        table: &Table<'_, ReadTransaction>,
        batch: &mut Batch,
        out: &mut Output,
    ) -> Result<bool> {
        let codecs = &table.codecs;
        let mut found = false;
        let keys = || batch.pairs().map(|(key, _)| key);
        let mut print_pair = |key: &[u8], value: &[u8]| -> Result<()> {
            found = true;
            Ok(match out.wants_json() {
                true => out.json_text(&codecs.pair_json(key, value)?),
                false => out.line(format_args!(
                    "{}\t{}",
                    codecs.key.shown(key)?,
                    codecs.value.shown(value)?
                )),
            }?)
        };
        if self.pairs {
            let answers = batch.pairs().zip(table.raw.contains_many(batch.pairs())?);
            answers
                .filter(|(_, is_there)| *is_there)
                .try_for_each(|((key, value), _)| print_pair(key, value))?;
        } else if self.count {
            for (key, count) in keys().zip(table.raw.count_many(keys())?) {
                found |= count > 0;
                match out.wants_json() {
                    true => out.json_text(&format!(
                        r#"{{"key":{},"count":{count}}}"#,
                        codecs.key.json(key)?
                    )),
                    false => out.line(format_args!("{}\t{count}", codecs.key.shown(key)?)),
                }?;
            }
        } else {
            table.each_pair_of(keys(), print_pair)?;
        }
        batch.clear();
        Ok(found)
    }
}
