//! Which table a command works on, and with which types.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use sheafdb::{
    Database, ReadTransaction, StoredType, TableInfo, TableKind, Transaction, WriteTransaction,
};

use crate::database::WriteArgs;
use crate::pairs::formats::Section;
use crate::pairs::types::Type;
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
            // Changing postings breaks an index, so they are no default here.
            let mut table = Table::open(txn, args.existing(txn, &[MAIN])?, args.hex)?;
            let key = self.key(&table)?;
            change(&mut table, &key)
        })
    }
}

/// What a table is made as, if it is missing.
#[derive(clap::Args)]
#[command(next_help_heading = "A new table")]
pub struct NewTableArgs {
    /// str, bytes, u8 to u128, i8 to i128, "[u8; 16]", or a tuple such as "(u32, str)" [default: str]
    #[arg(long, value_name = "TYPE")]
    key_type: Option<Type>,
    /// As --key-type
    #[arg(long, value_name = "TYPE")]
    value_type: Option<Type>,
    /// Make a map, which holds one value a key, instead of a multimap
    #[arg(long)]
    map: bool,
}

impl TableArgs {
    /// Runs `inspect` on a snapshot of the table.
    pub fn read<T>(
        &self,
        inspect: impl FnOnce(&Table<'_, ReadTransaction>) -> Result<T>,
    ) -> Result<T> {
        let txn = Database::open_read_only(&self.db)?.begin_read()?;
        inspect(&Table::open(&txn, self.existing(&txn, &[MAIN, POSTINGS])?, self.hex)?)
    }

    /// Opens the table, or makes it as the flags say, or else as the input does.
    pub fn open_or_create<'t>(
        &self,
        txn: &'t WriteTransaction,
        new: &NewTableArgs,
        input: Section,
    ) -> Result<Table<'t, WriteTransaction>> {
        let tables = txn.tables()?;
        let name = match self.table.clone().or(input.name) {
            Some(name) => name,
            None if tables.is_empty() => MAIN.to_owned(),
            None => self.existing(txn, &[MAIN])?.name,
        };
        if tables.iter().all(|table| table.name != name) {
            let kind = if new.map || input.is_map { TableKind::Map } else { TableKind::Multimap };
            let choose = |given: &Option<Type>, hinted: Option<Type>| {
                let chosen = given.clone().or(hinted).unwrap_or(if self.hex {
                    Type::Bytes
                } else {
                    Type::Str
                });
                StoredType::new(chosen.to_string(), chosen.width())
            };
            txn.create_table(
                &name,
                kind,
                &choose(&new.key_type, input.key_type),
                &choose(&new.value_type, input.value_type),
            )?;
        }
        let table = Table::open(txn, find_table(&self.db, txn.tables()?, &name)?, self.hex)?;
        ensure!(
            table.is_map() || !new.map,
            "table {name:?} is a multimap; leave out --map, or name another --table"
        );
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

    fn existing(&self, txn: &impl Transaction, defaults: &[&str]) -> Result<TableInfo> {
        let tables = txn.tables()?;
        let exists = |name: &&str| tables.iter().any(|table| table.name == *name);
        let name = match (&self.table, tables.as_slice(), defaults.iter().copied().find(exists)) {
            (Some(name), _, _) | (None, [TableInfo { name, .. }], _) => name.clone(),
            (None, _, Some(usual)) => usual.to_owned(),
            (None, _, None) => bail!("{}: {}", self.db.display(), choices(&tables)),
        };
        find_table(&self.db, tables, &name)
    }
}

/// The table of that name, or an error that lists the others.
pub fn find_table(db: &Path, tables: Vec<TableInfo>, name: &str) -> Result<TableInfo> {
    let found = tables.iter().find(|table| table.name == name).cloned();
    found.with_context(|| format!("{}: no table {name:?}; {}", db.display(), choices(&tables)))
}

fn choices(tables: &[TableInfo]) -> String {
    if tables.is_empty() {
        return "the database has no tables".to_owned();
    }
    let names: Vec<_> = tables.iter().map(|table| format!("{:?}", table.name)).collect();
    format!("choose with --table among {}", names.join(", "))
}
