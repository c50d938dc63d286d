use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use sheafdb::Database;

use crate::output::{Outcome, Output};

#[derive(clap::Args)]
pub struct Args {
    /// The database
    db: PathBuf,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    Database::open_read_only(&args.db)?.verify()?;
    out.report("ok", &json!({ "ok": true }))?;
    Ok(Outcome::Done)
}
