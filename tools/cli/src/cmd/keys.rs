use std::cmp::Reverse;
use std::collections::BinaryHeap;

use anyhow::Result;

use crate::output::{Outcome, Output};
use crate::select::TableArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// Only the N keys with the most values, largest first, each with its count
    #[arg(long, value_name = "N")]
    top: Option<usize>,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    args.table.read(|table| {
        let codec = &table.codecs.key;
        let mut print = |key: &[u8], count: u64| {
            match (out.wants_json(), args.top) {
                (true, _) => {
                    out.json_text(&format!(r#"{{"key":{},"count":{count}}}"#, codec.json(key)?))?
                }
                (false, Some(_)) => out.line(format_args!("{}\t{count}", codec.shown(key)?))?,
                (false, None) => out.line(codec.shown(key)?)?,
            }
            Ok(())
        };
        if let Some(top) = args.top {
            // Ties go by the key's bytes, so the answer does not depend on the hash seed.
            let mut largest = BinaryHeap::<(Reverse<u64>, Vec<u8>)>::new();
            table.each_key(|key, count| {
                if largest.len() < top
                    || largest.peek().is_some_and(|last| (Reverse(count), key) < (last.0, &last.1))
                {
                    largest.push((Reverse(count), key.to_vec()));
                }
                if largest.len() > top {
                    largest.pop();
                }
                Ok(())
            })?;
            largest.into_sorted_vec().iter().try_for_each(|(count, key)| print(key, count.0))?;
        } else {
            table.each_key(print)?;
        }
        Ok(Outcome::found(table.key_count() > 0))
    })
}
