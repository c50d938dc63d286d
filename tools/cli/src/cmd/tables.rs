use std::path::PathBuf;

use anyhow::Result;
use sheafdb::Database;

use crate::output::{Outcome, Output};
use crate::pairs::escape::shown;
use crate::table::{describe, layout_name};

#[derive(clap::Args)]
pub struct Args {
    /// The database
    db: PathBuf,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let txn = Database::open_read_only(&args.db)?.begin_read()?;
    let tables = txn.tables()?;
    for info in &tables {
        let table = txn.open_raw_table(&info.name)?;
        let keys = table.key_count();
        let pairs = table.len();
        let kind = info.kind.to_string();
        let names = [&info.name, &kind, info.key_type.name(), info.value_type.name()];
        // The column is absent for the default layout, so that older scripts see the lines they know.
        let layout = layout_name(info.layout).map(|name| format!("\t{name}")).unwrap_or_default();
        out.report(
            format_args!(
                "{}\t{keys}\t{pairs}{layout}",
                names.map(|name| shown(name.as_bytes())).join("\t")
            ),
            &describe(info, keys, pairs),
        )?;
    }
    Ok(Outcome::found(!tables.is_empty()))
}
