//! The `sheaf` command.

mod cmd;
mod database;
mod members;
mod new_database;
mod output;
mod pairs;
mod selection;
mod system;
mod table;
mod table_args;

use std::process::ExitCode;

use clap::Parser;

use output::Output;

/// Index and search text, and load, inspect and check Sheaf databases.
#[derive(Parser)]
#[command(
    name = "sheaf",
    version,
    after_help = "Exit status: 0 done or found, 1 nothing found, 2 error, 3 done in part."
)]
struct Cli {
    /// Print JSON (JSON Lines for lists)
    #[arg(long, global = true, display_order = 100)]
    json: bool,

    #[command(subcommand)]
    command: cmd::Command,
}

fn main() -> ExitCode {
    system::handle_signals();
    let cli = Cli::parse();
    let mut out = Output::new(cli.json);
    let result = cli.command.run(&mut out);
    out.finish(result)
}
