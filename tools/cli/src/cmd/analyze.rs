use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use sheaf_index::Searcher;

use crate::output::{Outcome, Output};

#[derive(clap::Args)]
pub struct Args {
    /// The index, or a folder of shards
    db: PathBuf,
    /// The text, or - for standard input
    #[arg(allow_hyphen_values = true)]
    text: String,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let settings = Searcher::open(&args.db)?.settings();
    let mut terms = Vec::new();
    if args.text == "-" {
        for line in sheaf_input::Source::open("-")?.lines(None)? {
            terms.extend(settings.analyze(&line?.text));
        }
    } else {
        terms = settings.analyze(&args.text);
    }
    for term in &terms {
        out.report(term, &json!({ "term": term }))?;
    }
    Ok(Outcome::found(!terms.is_empty()))
}
