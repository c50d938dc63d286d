use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use sheafdb::Database;

use crate::output::{Outcome, Output};

#[derive(clap::Args)]
pub struct Args {
    /// The database
    db: PathBuf,
    /// The copy, which must not exist yet, or - for standard output
    target: PathBuf,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let db = Database::open_read_only(&args.db)?;
    if args.target != Path::new("-") {
        db.backup(&args.target)?;
        return super::freeze::report_size(&args.target, out);
    }
    ensure!(!out.wants_json(), "--json does not go with a backup to standard output");
    ensure!(!out.is_terminal(), "a backup is not text; send it to a file or a pipe");
    out.require_delivery();
    db.backup_to(out)?;
    Ok(Outcome::Done)
}
