use anyhow::Result;

use crate::output::{Outcome, Output};
use crate::select::KeyArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    at: KeyArgs,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    args.at.table.read(|table| {
        let key = args.at.key(table)?;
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
