//! One module per command, each with its `Args` and a `run`.

mod completions;

use anyhow::Result;

use crate::output::{Outcome, Output};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a shell's completion script
    Completions(completions::Args),
}

impl Command {
    pub fn run(self, out: &mut Output) -> Result<Outcome> {
        match self {
            Self::Completions(args) => completions::run(args, out),
        }
    }
}
