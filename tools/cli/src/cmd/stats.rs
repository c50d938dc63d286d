use std::io;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};
use sheafdb::{Database, DictionaryStats, Stats, TableStats};

use crate::output::{Outcome, Output};
use crate::pairs::escape::shown;
use crate::table::{describe, layout_name};
use crate::table_args::find_table;

#[derive(clap::Args)]
pub struct Args {
    /// The database
    db: PathBuf,
    /// Only this table [default: all]
    #[arg(long, short, value_name = "NAME")]
    table: Option<String>,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let db = Database::open_read_only(&args.db)?;
    let mut stats = db.stats()?;
    if let Some(name) = &args.table {
        find_table(&args.db, &db.begin_read()?, name)?;
        stats.tables.retain(|table| table.info.name == *name);
    }
    if out.wants_json() { out.json(&to_json(&stats)) } else { print(&stats, out) }?;
    Ok(Outcome::Done)
}

/// The least and most values of each class that has keys, and how many keys it has.
fn histogram(table: &TableStats) -> impl Iterator<Item = (u64, u64, u64)> {
    let classes = (0..63).zip(&table.values_per_key).filter(|&(_, &keys)| keys > 0);
    classes.map(|(power, &keys)| (1 << power, (2 << power) - 1, keys))
}

fn to_json(stats: &Stats) -> Value {
    let dictionary = |stats: &DictionaryStats| {
        json!({
            "entries": stats.entries, "slots": stats.slots,
            "backyard_entries": stats.backyard_entries,
        })
    };
    let table = |table: &TableStats| {
        let classes = histogram(table)
            .map(|(from, to, keys)| json!({ "from": from, "to": to, "keys": keys }));
        let mut json = describe(&table.info, table.keys, table.pairs);
        json["bytes"] = table.bytes.into();
        json["key_table"] = dictionary(&table.key_table);
        json["pair_table"] = dictionary(&table.pair_table);
        json["stale_entries"] = table.stale_entries.into();
        json["values_per_key"] = classes.collect();
        json
    };
    json!({
        "file_bytes": stats.file_bytes, "live_bytes": stats.live_bytes, "free_bytes": stats.free_bytes,
        "log_bytes": stats.log_bytes, "oldest_snapshot_age": stats.oldest_snapshot_age,
        "tables": stats.tables.iter().map(table).collect::<Value>(),
    })
}

fn print(stats: &Stats, out: &mut Output) -> io::Result<()> {
    let mut figure = |label: &str, figure: u64, remark: &str| {
        out.line(format_args!("{label:<24}{figure:>13}{remark}"))
    };
    figure("file", stats.file_bytes, " bytes")?;
    figure("  live", stats.live_bytes, " bytes")?;
    figure("  free", stats.free_bytes, " bytes")?;
    figure("log", stats.log_bytes, " bytes")?;
    figure("oldest reader", stats.oldest_snapshot_age, " commits behind")?;
    stats.tables.iter().try_for_each(|table| print_table(table, out))
}

fn print_table(table: &TableStats, out: &mut Output) -> io::Result<()> {
    let info = &table.info;
    let [name, key, value] = [&info.name, info.key_type.name(), info.value_type.name()]
        .map(|name| shown(name.as_bytes()));
    out.line("")?;
    let layout = layout_name(info.layout).map(|name| format!(", {name}")).unwrap_or_default();
    out.line(format_args!("{name}: {} of {key} to {value}{layout}", info.kind))?;
    let mut figure = |label: &str, figure: u64, remark: &str| {
        out.line(format_args!("  {label:<22}{figure:>13}{remark}"))
    };
    figure("keys", table.keys, "")?;
    figure("pairs", table.pairs, "")?;
    figure("size", table.bytes, " bytes")?;
    for (label, stats) in [("key table", &table.key_table), ("pair table", &table.pair_table)] {
        let load = stats.entries as f64 * 100.0 / stats.slots.max(1) as f64;
        figure(
            label,
            stats.entries,
            &format!(" entries, {load:.0}% full, {} in the backyard", stats.backyard_entries),
        )?;
    }
    figure("stale", table.stale_entries, " entries")?;
    for (from, to, keys) in histogram(table) {
        let label = if from == to { "1 value".to_owned() } else { format!("{from}-{to} values") };
        figure(&label, keys, if keys == 1 { " key" } else { " keys" })?;
    }
    Ok(())
}
