use anyhow::Result;

use crate::output::{Outcome, Output, warn};
use crate::pairs::formats::{DumpFormat, Dumped, Writer};
use crate::table_args::TableArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// The format [default: tsv, or jsonl with --json]
    #[arg(long, value_enum)]
    format: Option<DumpFormat>,
    /// In CSV, do not escape text that a spreadsheet would run, such as =A1 or @name
    #[arg(long)]
    keep_formulas: bool,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let format =
        args.format.unwrap_or(if out.wants_json() { DumpFormat::Jsonl } else { DumpFormat::Tsv });
    anyhow::ensure!(
        !out.wants_json() || format == DumpFormat::Jsonl,
        "--json goes only with --format jsonl"
    );
    args.table.read(|table| {
        let dumped = Dumped {
            format,
            codecs: table.codecs.clone(),
            is_map: table.is_map(),
            sorted_keys: table.raw.layout().sorted_keys,
            sorted_values: table.raw.layout().sorted_values,
            name: args.table.table.clone(),
            file_bytes: args.table.db.metadata()?.len(),
            raw_line_breaks: !out.is_terminal(),
            guard_formulas: !args.keep_formulas,
        };
        let mut writer = Writer::new(out, dumped)?;
        table.each_pair(|key, value| writer.pair(key, value))?;
        writer.finish()?.inspect(|warning| warn(warning));
        Ok(Outcome::Done)
    })
}
