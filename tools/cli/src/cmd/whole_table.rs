//! `clear`, `drop` and `rename`. None takes a default table, since a guess would lose data.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::database::WriteArgs;
use crate::output::{Outcome, Output, counted};
use crate::table_args::find_table;

#[derive(clap::Args)]
pub struct Args {
    /// The database
    db: PathBuf,
    /// The table
    table: String,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(clap::Args)]
pub struct RenameArgs {
    #[command(flatten)]
    old: Args,
    /// Its new name, which no other table may have
    #[arg(help_heading = None)]
    new_name: String,
}

impl Args {
    fn change<T>(
        &self,
        change: impl FnOnce(&sheafdb::WriteTransaction) -> sheafdb::Result<T>,
    ) -> Result<T> {
        self.write.transact(&self.db, false, |txn| {
            find_table(&self.db, txn, &self.table)?;
            Ok(change(txn)?)
        })
    }
}

pub fn clear(args: Args, out: &mut Output) -> Result<Outcome> {
    let removed = args.change(|txn| txn.open_raw_table(&args.table)?.clear())?;
    super::remove::report(removed, out)
}

pub fn drop(args: Args, out: &mut Output) -> Result<Outcome> {
    let name = &args.table;
    let removed = args.change(|txn| {
        let pairs = txn.open_raw_table(name)?.len();
        txn.delete_table(name).map(|_| pairs)
    })?;
    out.report(
        format_args!("dropped table {name:?} with {}", counted(removed, "pair")),
        &json!({ "name": name, "removed": removed }),
    )?;
    Ok(Outcome::Done)
}

pub fn rename(RenameArgs { old, new_name }: RenameArgs, out: &mut Output) -> Result<Outcome> {
    old.change(|txn| txn.rename_table(&old.table, &new_name))?;
    out.report(
        format_args!("renamed table {:?} to {new_name:?}", old.table),
        &json!({ "name": new_name, "old_name": old.table }),
    )?;
    Ok(Outcome::Done)
}
