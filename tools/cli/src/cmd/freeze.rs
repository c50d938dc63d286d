use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::builder::{PathBufValueParser, TypedValueParser};
use serde_json::json;
use sheafdb::Database;

use crate::database::{not_standard_output, options_with_budget, parse_size};
use crate::output::{Outcome, Output};

#[derive(clap::Args)]
pub struct Args {
    /// The database or frozen file to read
    db: PathBuf,
    /// The file to write, which must not exist yet
    #[arg(value_parser = PathBufValueParser::new().try_map(not_standard_output))]
    target: PathBuf,
    /// Memory to work in, such as 64M or 2G; the rest spills to disk
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory_budget: Option<usize>,
}

impl Args {
    /// Opens the source, lets `write` make the target of it, and reports the target's size.
    pub fn convert(
        self,
        out: &mut Output,
        write: impl FnOnce(&Database, &Path) -> sheafdb::Result<()>,
    ) -> Result<Outcome> {
        let options = options_with_budget(self.memory_budget).read_only(true);
        write(&options.open(&self.db)?, &self.target)?;
        report_size(&self.target, out)
    }
}

pub fn report_size(target: &Path, out: &mut Output) -> Result<Outcome> {
    let bytes = target.metadata()?.len();
    let target = target.display();
    out.report(format_args!("wrote {bytes} bytes to {target}"), &json!({ "bytes": bytes }))?;
    Ok(Outcome::Done)
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    args.convert(out, |db, target| db.freeze(target))
}
