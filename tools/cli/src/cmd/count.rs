use std::ffi::OsString;

use anyhow::Result;
use serde_json::json;

use crate::output::{Outcome, Output};
use crate::table_args::TableArgs;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// The key; without one, all pairs are counted
    key: Option<OsString>,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let count = args.table.read(|table| match &args.key {
        Some(key) => Ok(table.raw.count(&table.codecs.key.argument(key)?)?),
        None => Ok(table.raw.len()),
    })?;
    out.report(count, &json!({ "count": count }))?;
    Ok(Outcome::found(count > 0 || args.key.is_none()))
}
