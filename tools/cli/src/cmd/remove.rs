use std::ffi::OsString;

use anyhow::Result;
use serde_json::json;

use crate::database::WriteArgs;
use crate::output::{Outcome, Output, counted};
use crate::table_args::KeyArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    at: KeyArgs,
    /// The values to remove from it
    #[arg(required = true, value_name = "VALUE")]
    values: Vec<OsString>,
    #[command(flatten)]
    write: WriteArgs,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let removed = args.at.change(&args.write, |table, key| {
        let mut removed = 0;
        for value in &args.values {
            let value = table.codecs.value.argument(value)?;
            removed += u64::from(table.raw.remove(key, &value)?);
        }
        Ok(removed)
    })?;
    report(removed, out)
}

pub(super) fn report(removed: u64, out: &mut Output) -> Result<Outcome> {
    out.report(
        format_args!("removed {}", counted(removed, "pair")),
        &json!({ "removed": removed }),
    )?;
    Ok(Outcome::found(removed > 0))
}
