use std::io;
use std::path::PathBuf;

use anyhow::Result;
use clap::builder::{PathBufValueParser, TypedValueParser};
use serde_json::{Value, json};
use sheafdb::{ErrorKind, Salvage, SalvagedTable};

use crate::database::{not_standard_output, options_with_budget, parse_size};
use crate::output::{Outcome, Output, counted};
use crate::pairs::escape::to_hex;
use crate::table::{codecs_of, describe};

/// How many damaged places, and how many keys of a table, the text shows.
const MOST_SHOWN: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The damaged database or frozen file, which is not changed and may lack its log
    db: PathBuf,
    /// The new database, which must not exist yet
    #[arg(value_parser = PathBufValueParser::new().try_map(not_standard_output))]
    target: PathBuf,
    /// Memory to work in, such as 64M or 2G; the rest spills to disk
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory_budget: Option<usize>,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let salvage = options_with_budget(args.memory_budget).salvage(&args.db, &args.target)?;
    let printed = match out.wants_json() {
        true => out.json(&to_json(&salvage)),
        false => print(&salvage, &args, out),
    };
    match printed {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        // The status tells of a loss even if nobody reads the report to its end.
        _ => Ok(if salvage.is_whole() { Outcome::Done } else { Outcome::DoneInPart }),
    }
}

/// What is wrong, without the library's advice on what to do about it.
fn fault(error: &sheafdb::Error) -> String {
    match error.kind() {
        ErrorKind::MissingLog { path, .. } => format!("{} is missing", path.display()),
        ErrorKind::Damaged { path, offset, problem, .. } => {
            format!("{} is damaged at byte {offset}: {problem}", path.display())
        }
        _ => error.to_string(),
    }
}

/// In hex where a key is not of its table's type.
fn damaged_keys(table: &SalvagedTable) -> impl Iterator<Item = String> {
    let codec = codecs_of(&table.info, false).key;
    table.damaged_keys.iter().map(move |key| codec.shown(key).unwrap_or_else(|_| to_hex(key)))
}

fn to_json(salvage: &Salvage) -> Value {
    let table = |table: &SalvagedTable| {
        let mut json = describe(&table.info, table.keys, table.pairs);
        json["lost_keys"] = table.lost_keys.into();
        json["lost_pairs"] = table.lost_pairs.into();
        json["damaged_keys"] = damaged_keys(table).collect();
        json["doubtful_table"] = table.doubtful_table.as_deref().into();
        json["doubtful_pairs"] = table.doubtful_pairs.into();
        json
    };
    json!({
        "whole": salvage.is_whole(), "mixed": salvage.is_mixed,
        "log_error": salvage.log_error.as_ref().map(fault),
        "damage": salvage.damage.iter().map(fault).collect::<Value>(),
        "lost_tables": salvage.lost_tables,
        "tables": salvage.tables.iter().map(table).collect::<Value>(),
    })
}

fn print(salvage: &Salvage, args: &Args, out: &mut Output) -> io::Result<()> {
    salvage.damage.iter().take(MOST_SHOWN).try_for_each(|error| out.line(fault(error)))?;
    if salvage.damage.len() > MOST_SHOWN {
        out.line("there is more damage, which --json lists")?;
    }
    if let Some(error) = &salvage.log_error {
        out.line(fault(error))?;
        out.line("  The copy is of an earlier commit. What later ones added is lost, and not")?;
        out.line("  counted below; what they removed is back.")?;
        if matches!(error.kind(), ErrorKind::MissingLog { .. }) {
            out.line("  If the log is still somewhere, put it there, and nothing is lost.")?;
        }
    }
    if salvage.is_mixed {
        out.line("the data file has parts of lost commits, so doubtful pairs are set apart")?;
    }
    salvage.tables.iter().try_for_each(|table| print_table(table, out))?;
    match salvage.lost_tables {
        Some(0) => {}
        Some(count) => out.line(format_args!("lost {} whole", counted(count, "table")))?,
        None => out.line("the list of tables is damaged, so whole tables may be lost")?,
    }
    let verdict = if salvage.is_whole() { "all" } else { "only part" };
    out.line(format_args!("{} has {verdict} of {}", args.target.display(), args.db.display()))
}

fn print_table(table: &SalvagedTable, out: &mut Output) -> io::Result<()> {
    let amount = |pairs, keys| format!("{} and {}", counted(pairs, "pair"), counted(keys, "key"));
    let mut text =
        format!("table {:?}: saved {}", table.info.name, amount(table.pairs, table.keys));
    if table.lost_pairs > 0 {
        text += &format!(", lost {}", amount(table.lost_pairs, table.lost_keys));
    }
    out.line(text)?;
    if !table.damaged_keys.is_empty() {
        let keys: Vec<_> = damaged_keys(table).take(MOST_SHOWN).collect();
        let rest =
            if table.damaged_keys.len() > MOST_SHOWN { ", and more (see --json)" } else { "" };
        out.line(format_args!("  keys that lost values: {}{rest}", keys.join(", ")))?;
    }
    if let Some(name) = &table.doubtful_table {
        let pairs = counted(table.doubtful_pairs, "doubtful pair");
        out.line(format_args!("  table {name:?} has {pairs}"))?;
    }
    Ok(())
}
