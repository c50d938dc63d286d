//! Which table a command works on, and with which types.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use sheafdb::{
    DataType, Database, Layout, ReadTransaction, StoredType, TableInfo, TableKind, Transaction,
    WriteTransaction,
};

use crate::database::WriteArgs;
use crate::pairs::formats::Section;
use crate::pairs::types;
use crate::table::Table;

const MAIN: &str = "main";
const POSTINGS: &str = "postings";

#[derive(clap::Args)]
pub struct TableArgs {
    /// The database
    pub db: PathBuf,
    /// The table [default: the only one, else `main`, else a text index's postings]
    #[arg(long, short, value_name = "NAME")]
    pub table: Option<String>,
    /// Read and show keys and values as their stored bytes, in hex
    #[arg(long)]
    pub hex: bool,
}

/// A table and one key in it.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct KeyArgs {
    #[command(flatten)]
    pub table: TableArgs,
    /// The key
    key: OsString,
}

impl KeyArgs {
    /// The key as `table` stores it.
    pub fn key(&self, table: &Table<'_, impl Transaction>) -> Result<Vec<u8>> {
        table.codecs.key.argument(&self.key)
    }

    /// Runs `change` on the key in an existing table, as one transaction.
    pub fn change<T>(
        &self,
        write: &WriteArgs,
        change: impl FnOnce(&mut Table<'_, WriteTransaction>, &[u8]) -> Result<T>,
    ) -> Result<T> {
        let args = &self.table;
        write.transact(&args.db, false, |txn| {
            let info = table_to_change(&args.db, txn, args.table.as_deref())?;
            let mut table = Table::open(txn, info, args.hex)?;
            let key = self.key(&table)?;
            change(&mut table, &key)
        })
    }
}

/// What a table is made as, if it is missing.
#[derive(clap::Args)]
#[command(next_help_heading = "A new table")]
pub struct NewTableArgs {
    /// str, bytes, u8 to u128, i8 to i128, f32, f64, bool, char, "[u8; 16]", an option, or a tuple such as "(u32, str)" [default: str]
    #[arg(long, value_name = "TYPE", value_parser = types::parse)]
    key_type: Option<DataType>,
    /// As --key-type
    #[arg(long, value_name = "TYPE", value_parser = types::parse)]
    value_type: Option<DataType>,
    /// Make a map, which holds one value a key, instead of a multimap
    #[arg(long)]
    map: bool,
    /// Keep each key's values in order: for ranges, quick intersections and a smaller file
    #[arg(long, conflicts_with = "map")]
    sorted_values: bool,
    /// Keep the keys in order, for ranges and prefixes of keys
    #[arg(long)]
    sorted_keys: bool,
}

impl TableArgs {
    /// Runs `inspect` on a snapshot of the table.
    pub fn read<T>(
        &self,
        inspect: impl FnOnce(&Table<'_, ReadTransaction>) -> Result<T>,
    ) -> Result<T> {
        let txn = Database::open_read_only(&self.db)?.begin_read()?;
        let info = existing(&self.db, &txn, self.table.as_deref(), &[MAIN, POSTINGS])?;
        inspect(&Table::open(&txn, info, self.hex)?)
    }

    /// Opens the table, or makes it as the flags say, or else as the input does.
    pub fn open_or_create<'t>(
        &self,
        txn: &'t WriteTransaction,
        new: &NewTableArgs,
        input: Section,
    ) -> Result<Table<'t, WriteTransaction>> {
        let name = match self.table.clone().or(input.name) {
            Some(name) => name,
            None if txn.table_info(MAIN)?.is_some() || txn.tables()?.is_empty() => MAIN.to_owned(),
            None => table_to_change(&self.db, txn, None)?.name,
        };
        // A dump may have maps beside the multimaps that the flag is meant for.
        let sorted_values = new.sorted_values && !input.is_map;
        if txn.table_info(&name)?.is_none() {
            let kind = if new.map || input.is_map { TableKind::Map } else { TableKind::Multimap };
            let choose = |given: &Option<DataType>, hinted: Option<DataType>| {
                let chosen = given.clone().or(hinted).unwrap_or(if self.hex {
                    DataType::Bytes
                } else {
                    DataType::Str
                });
                StoredType::from(&chosen)
            };
            let layout = Layout::UNSORTED
                .with_sorted_keys(new.sorted_keys || input.sorted_keys)
                .with_sorted_values(
                    kind == TableKind::Multimap && (sorted_values || input.sorted_values),
                );
            txn.create_table_with_layout(
                &name,
                kind,
                &choose(&new.key_type, input.key_type),
                &choose(&new.value_type, input.value_type),
                layout,
            )?;
        }
        let table = Table::open(txn, find_table(&self.db, txn, &name)?, self.hex)?;
        ensure!(
            table.is_map() || !new.map,
            "table {name:?} is a multimap; leave out --map, or name another --table"
        );
        for (what, is_wanted, is_sorted) in [
            ("keys", new.sorted_keys, table.raw.layout().sorted_keys),
            ("values", sorted_values, table.raw.layout().sorted_values),
        ] {
            ensure!(
                is_sorted || !is_wanted,
                "table {name:?} does not have sorted {what}; leave out --sorted-{what}, or run `sheaf convert --sorted-{what}` first"
            );
        }
        for (side, given, codec) in [
            ("key", &new.key_type, &table.codecs.key),
            ("value", &new.value_type, &table.codecs.value),
        ] {
            if let Some(given) = given.as_ref().filter(|&given| *given != codec.stored) {
                bail!(
                    "table {name:?} has {} {side}s, not {given}; leave out --{side}-type, or name another --table",
                    codec.stored
                );
            }
        }
        Ok(table)
    }
}

/// The table that is named, else `main`, else the only one. Changing postings breaks an index, so
/// they are no default here.
pub fn table_to_change(db: &Path, txn: &WriteTransaction, name: Option<&str>) -> Result<TableInfo> {
    existing(db, txn, name, &[MAIN])
}

/// It lists the tables only if it must, since there may be many.
fn existing(
    db: &Path,
    txn: &impl Transaction,
    name: Option<&str>,
    defaults: &[&str],
) -> Result<TableInfo> {
    if let Some(name) = name {
        return find_table(db, txn, name);
    }
    for name in defaults {
        if let Some(info) = txn.table_info(name)? {
            return Ok(info);
        }
    }
    match &txn.tables()?[..] {
        [only] => Ok(only.clone()),
        tables => bail!("{}: {}", db.display(), choices(tables)),
    }
}

/// The table of that name, or an error that lists the others.
pub fn find_table(db: &Path, txn: &impl Transaction, name: &str) -> Result<TableInfo> {
    match txn.table_info(name)? {
        Some(info) => Ok(info),
        None => bail!("{}: no table {name:?}; {}", db.display(), choices(&txn.tables()?)),
    }
}

fn choices(tables: &[TableInfo]) -> String {
    if tables.is_empty() {
        return "the database has no tables".to_owned();
    }
    let names: Vec<_> = tables.iter().map(|table| format!("{:?}", table.name)).collect();
    format!("choose with --table among {}", names.join(", "))
}
