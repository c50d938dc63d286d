use anyhow::Result;

use crate::database::WriteArgs;
use crate::output::{Outcome, Output};
use crate::table_args::KeyArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    at: KeyArgs,
    #[command(flatten)]
    write: WriteArgs,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let removed = args.at.change(&args.write, |table, key| Ok(table.raw.remove_all(key)?))?;
    super::remove::report(removed, out)
}
