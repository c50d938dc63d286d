//! `intersect`, `union` and `difference`.

use std::ffi::OsString;

use anyhow::Result;
use serde_json::json;

use crate::output::{Outcome, Output};
use crate::table_args::TableArgs;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// The keys
    #[arg(required = true, value_name = "KEY")]
    keys: Vec<OsString>,
    /// Print only how many values there are
    #[arg(long)]
    count: bool,
}

pub enum Operation {
    Intersection,
    Union,
    Difference,
}

pub fn run(args: Args, operation: Operation, out: &mut Output) -> Result<Outcome> {
    args.table.read(|table| {
        let keys = args.keys.iter().map(|key| table.codecs.key.argument(key));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let all = || keys.iter().map(Vec::as_slice);
        let multimap = table.multimap()?;
        let values = match operation {
            Operation::Intersection => multimap.intersection(all()),
            Operation::Union => multimap.union(all()),
            Operation::Difference => multimap.difference(&keys[0], all().skip(1)),
        }?;
        if args.count {
            let count = values.count_values()?;
            out.report(count, &json!({ "count": count }))?;
            return Ok(Outcome::found(count > 0));
        }
        let codec = &table.codecs.value;
        let mut found = false;
        for value in values {
            found = true;
            if out.wants_json() {
                out.json_text(&format!(r#"{{"value":{}}}"#, codec.json(&value?)?))?;
            } else {
                out.line(codec.shown(&value?)?)?;
            }
        }
        Ok(Outcome::found(found))
    })
}
