use std::ffi::OsString;

use anyhow::Result;
use serde_json::json;

use crate::output::{Outcome, Output};
use crate::table_args::KeyArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    at: KeyArgs,
    /// The value; without one, any value will do
    value: Option<OsString>,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let found = args.at.table.read(|table| {
        let key = args.at.key(table)?;
        match &args.value {
            Some(value) => Ok(table.raw.contains(&key, &table.codecs.value.argument(value)?)?),
            None => Ok(table.raw.contains_key(&key)?),
        }
    })?;
    if out.wants_json() {
        out.json(&json!({ "found": found }))?;
    }
    Ok(Outcome::found(found))
}
