use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::database::OpenArgs;
use crate::output::{Outcome, Output};

#[derive(clap::Args)]
pub struct Args {
    /// The database
    db: PathBuf,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let db = args.open.open(&args.db, false)?;
    let is_complete = db.checkpoint()?;
    db.close()?;
    let (text, outcome) = match is_complete {
        true => ("the data file has every commit", Outcome::Done),
        false => ("a reader of an older commit keeps the log in use", Outcome::DoneInPart),
    };
    out.report(text, &json!({ "complete": is_complete }))?;
    Ok(outcome)
}
