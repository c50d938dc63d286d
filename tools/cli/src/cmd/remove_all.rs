use std::ffi::OsString;

use anyhow::Result;

use crate::database::WriteArgs;
use crate::output::{Outcome, Output};
use crate::select::TableArgs;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// The key
    key: OsString,
    #[command(flatten)]
    write: WriteArgs,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let removed = args.write.transact(&args.table.db, false, |txn| {
        let mut table = args.table.open_mut(txn)?;
        let key = table.codecs.key.argument(&args.key)?;
        table.remove_all(&key)
    })?;
    super::remove::report(removed, out)
}
