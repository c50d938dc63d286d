use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use sheafdb::Database;

use crate::output::{Outcome, Output};

#[derive(clap::Args)]
pub struct Args {
    /// The database
    db: PathBuf,
    /// The copy, which must not exist yet
    target: PathBuf,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    Database::open_read_only(&args.db)?.backup(&args.target)?;
    let bytes = args.target.metadata()?.len();
    out.report(
        format_args!("wrote {bytes} bytes to {}", args.target.display()),
        &json!({ "bytes": bytes }),
    )?;
    Ok(Outcome::Done)
}
