use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use sheaf_index::Index;

use crate::database::{OpenArgs, close_after_commit};
use crate::output::{Outcome, Output, warn};
use crate::pairs::escape::unescape;

#[derive(clap::Args)]
pub struct Args {
    /// The index
    db: PathBuf,
    /// The documents' ids, exactly as `search --ids` prints them, or folders or files that are gone
    #[arg(required_unless_present = "gone", allow_negative_numbers = true)]
    id: Vec<String>,
    /// Remove the documents of all files that no longer exist
    #[arg(long)]
    gone: bool,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let index = Index::open_in(args.open.for_index().open(&args.db, false)?)?;
    let mut writer = index.writer()?;
    let mut unknown = Vec::new();
    for id in args.id.iter().collect::<BTreeSet<_>>() {
        // A shell has undone `$'...'` by now, but `xargs` has not, and no argument can hold a NUL.
        let unescaped = String::from_utf8(unescape(id).into_owned()).unwrap_or_else(|_| id.clone());
        if !writer.forget(id)? && !writer.forget(&unescaped)? {
            unknown.push(id);
        }
    }
    // To the library, the empty path stands for all files.
    let (paths, mut unknown): (Vec<_>, Vec<_>) = unknown.into_iter().partition(|id| !id.is_empty());
    if !paths.is_empty() {
        let counts = writer.forget_gone_files(&paths)?;
        unknown.extend(paths.iter().zip(counts).filter(|&(_, count)| count == 0).map(|(id, _)| id));
    }
    unknown.iter().for_each(|id| warn(format_args!("no document has the id {id:?}")));
    if args.gone {
        writer.forget_gone_files(&[""])?;
    }
    let removed = writer.commit()?.removed;
    close_after_commit(index.into_database());
    out.report(format_args!("{removed} removed"), &json!({ "removed": removed }))?;
    Ok(Outcome::found(removed > 0))
}
