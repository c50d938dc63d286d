use std::ffi::OsString;

use anyhow::Result;

use crate::output::{Outcome, Output};
use crate::select::TableArgs;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// The key
    key: OsString,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    args.table.read(|table| {
        let key = table.codecs.key.argument(&args.key)?;
        table.each_value(&key, |value| {
            if out.wants_json() {
                Ok(out.json_text(&table.codecs.pair_json(&key, value)?)?)
            } else {
                Ok(out.line(table.codecs.value.shown(value)?)?)
            }
        })?;
        Ok(Outcome::found(table.count(&key)? > 0))
    })
}
