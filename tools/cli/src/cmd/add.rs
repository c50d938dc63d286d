use std::ffi::OsString;

use anyhow::{Result, ensure};
use serde_json::json;

use crate::database::WriteArgs;
use crate::output::{Outcome, Output, counted};
use crate::pairs::formats::Section;
use crate::table::Added;
use crate::table_args::{KeyArgs, NewTableArgs};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    at: KeyArgs,
    /// The values to add to it
    #[arg(required = true, value_name = "VALUE")]
    values: Vec<OsString>,
    #[command(flatten)]
    new: NewTableArgs,
    #[command(flatten)]
    write: WriteArgs,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let mut added = Added::default();
    args.write.transact(&args.at.table.db, true, |txn| {
        let mut table = args.at.table.open_or_create(txn, &args.new, Section::default())?;
        ensure!(
            !table.is_map() || args.values.len() == 1,
            "table {:?} is a map, which holds one value a key",
            table.name
        );
        let key = args.at.key(&table)?;
        let values: Vec<_> = args
            .values
            .iter()
            .map(|value| table.codecs.value.argument(value))
            .collect::<Result<_>>()?;
        let pairs = values.iter().map(|value| (&key[..], &value[..]));
        let mut bulk = table.raw.bulk()?;
        pairs.clone().try_for_each(|(key, value)| bulk.push(key, value))?;
        added.given = bulk.len();
        table.add(bulk, pairs, &mut added)
    })?;
    report(&added, out)
}

pub(super) fn report(added: &Added, out: &mut Output) -> Result<Outcome> {
    let present = added.given - added.new;
    let replaced = added.replaced;
    let mut text = format!("added {}", counted(added.new, "pair"));
    if replaced > 0 {
        text += &format!(", replacing {}", counted(replaced, "value"));
    }
    if present > 0 {
        text += &format!("; {present} already there");
    }
    out.report(
        text,
        &json!({ "added": added.new, "replaced": replaced, "already_present": present }),
    )?;
    Ok(Outcome::Done)
}
