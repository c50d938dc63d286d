use anyhow::Result;

use crate::output::{Outcome, Output};
use crate::selection::Selection;
use crate::table_args::KeyArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    at: KeyArgs,
    #[command(flatten)]
    chosen: Selection,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    args.at.table.read(|table| {
        let key = args.at.key(table)?;
        let mut found = false;
        table.each_value(&key, &args.chosen, |value| {
            found = true;
            if out.wants_json() {
                Ok(out.json_text(&table.codecs.pair_json(&key, value)?)?)
            } else {
                Ok(out.line(table.codecs.value.shown(value)?)?)
            }
        })?;
        Ok(Outcome::found(found))
    })
}
