use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;

use crate::Cli;
use crate::output::{Outcome, Output};

#[derive(clap::Args)]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    // The generator panics on a write error, so it does not get to see a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "sheaf", &mut script);
    out.write_all(&script)?;
    Ok(Outcome::Done)
}
