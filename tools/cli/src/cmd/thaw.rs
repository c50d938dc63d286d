use anyhow::Result;

pub use super::freeze::Args;
use crate::output::{Outcome, Output};

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    args.convert(out, |db, target| db.thaw(target))
}
