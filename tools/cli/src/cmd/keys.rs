use std::cmp::Reverse;
use std::collections::BinaryHeap;

use anyhow::Result;

use crate::output::{Outcome, Output};
use crate::selection::Selection;
use crate::table_args::TableArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    table: TableArgs,
    /// Only the N keys with the most values, largest first, each with its count
    #[arg(long, value_name = "N", conflicts_with_all = ["reverse", "skip", "limit"])]
    top: Option<usize>,
    #[command(flatten)]
    chosen: Selection,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    args.table.read(|table| {
        let codec = &table.codecs.key;
        let count_of =
            |key: &[u8], known: Option<u64>| known.map_or_else(|| table.raw.count(key), Ok);
        let mut print = |key: &[u8], known: Option<u64>| {
            if out.wants_json() {
                let count = count_of(key, known)?;
                out.json_text(&format!(r#"{{"key":{},"count":{count}}}"#, codec.json(key)?))?;
            } else if args.top.is_some() {
                out.line(format_args!("{}\t{}", codec.shown(key)?, count_of(key, known)?))?;
            } else {
                out.line(codec.shown(key)?)?;
            }
            Ok(())
        };
        let mut found = false;
        // Ties go by the key's bytes, so the answer does not depend on the hash seed.
        let mut largest = BinaryHeap::<(Reverse<u64>, Vec<u8>)>::new();
        table.each_key(&args.chosen, |key, known| {
            found = true;
            let Some(top) = args.top else { return print(key, known) };
            let rank = Reverse(count_of(key, known)?);
            if largest.len() < top
                || largest.peek().is_some_and(|last| (rank, key) < (last.0, &last.1))
            {
                largest.push((rank, key.to_vec()));
            }
            if largest.len() > top {
                largest.pop();
            }
            Ok(())
        })?;
        largest.into_sorted_vec().iter().try_for_each(|(rank, key)| print(key, Some(rank.0)))?;
        Ok(Outcome::found(found))
    })
}
