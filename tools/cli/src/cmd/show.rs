use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};
use sheaf_index::{FIELD_SEPARATOR, Record, Searcher};

use crate::output::{Outcome, Output, printable, warn};
use crate::pairs::escape::unescape;

#[derive(clap::Args)]
pub struct Args {
    /// The index, or a folder of shards
    db: PathBuf,
    /// The documents' ids, exactly as `search --ids` prints them
    #[arg(required = true, allow_negative_numbers = true)]
    id: Vec<String>,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let searcher = Searcher::open(&args.db)?;
    let mut has_all = true;
    for given in args.id {
        let id = match searcher.contains(&given)? {
            true => given,
            false => String::from_utf8(unescape(&given).into_owned()).unwrap_or(given),
        };
        match searcher.stored(&id)? {
            Some(record) if out.wants_json() => {
                let mut object = json!({ "id": id });
                add_to_json(&record, &mut object);
                out.json(&object)?;
            }
            Some(record) => print(&record, out)?,
            None => {
                warn(format_args!("no document has the id {id:?}"));
                has_all = false;
            }
        }
    }
    Ok(Outcome::found(has_all))
}

/// The parts of a record that was read without naming its fields come one to a line.
fn text_of(record: &Record) -> String {
    record.text.replace(FIELD_SEPARATOR, "\n")
}

pub fn add_to_json(record: &Record, object: &mut Value) {
    if !record.text.is_empty() || record.fields.is_empty() {
        object["text"] = text_of(record).into();
    }
    for (name, values) in record.by_name() {
        object["fields"][name] = if let [only] = values[..] { only.into() } else { values.into() };
    }
}

fn print(record: &Record, out: &mut Output) -> std::io::Result<()> {
    for (name, value) in &record.fields {
        // The indent tells a value's further lines from the next field.
        let mut label = format!("{}: ", printable(name));
        for line in value.lines() {
            out.line(format_args!("{label}{line}"))?;
            label = "  ".into();
        }
    }
    let text = text_of(record);
    if out.is_terminal() {
        return text.lines().try_for_each(|line| out.line(line));
    }
    out.write_all(text.as_bytes())?;
    if text.is_empty() || text.ends_with('\n') { Ok(()) } else { writeln!(out) }
}
