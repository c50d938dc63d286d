use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::database::WriteArgs;
use crate::output::{Outcome, Output};
use crate::table::layout_name;
use crate::table_args::table_to_change;

#[derive(clap::Args)]
pub struct Args {
    /// The database
    db: PathBuf,
    /// The table [default: the only one, else `main`]
    #[arg(long, short, value_name = "NAME")]
    table: Option<String>,
    #[command(flatten)]
    change: Change,
    #[command(flatten)]
    write: WriteArgs,
}

// An order that is not named stays as it is.
#[derive(clap::Args)]
#[group(required = true)]
struct Change {
    /// Keep each key's values in order
    #[arg(long, conflicts_with = "unsorted_values")]
    sorted_values: bool,
    /// Keep the keys in order
    #[arg(long, conflicts_with = "unsorted_keys")]
    sorted_keys: bool,
    /// Stop keeping the values in order
    #[arg(long)]
    unsorted_values: bool,
    /// Stop keeping the keys in order
    #[arg(long)]
    unsorted_keys: bool,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let change = &args.change;
    let (name, layout, changed) = args.write.transact(&args.db, false, |txn| {
        let info = table_to_change(&args.db, txn, args.table.as_deref())?;
        let mut layout = info.layout;
        layout.sorted_keys = change.sorted_keys || (layout.sorted_keys && !change.unsorted_keys);
        layout.sorted_values =
            change.sorted_values || (layout.sorted_values && !change.unsorted_values);
        let changed = txn.convert_table(&info.name, layout)?;
        Ok((info.name, layout, changed))
    })?;
    let when = if changed { "now" } else { "already" };
    out.report(
        format_args!("table {name:?} {when} has {}", layout_name(layout).unwrap_or("no order")),
        &json!({
            "name": name, "changed": changed,
            "sorted_keys": layout.sorted_keys, "sorted_values": layout.sorted_values,
        }),
    )?;
    Ok(Outcome::Done)
}
