//! One module per command, each with its `Args` and a `run`.

mod add;
mod analyze;
mod backup;
mod checkpoint;
mod combine;
mod compact;
mod completions;
mod convert;
mod count;
mod dump;
mod forget;
mod freeze;
mod get;
mod has;
mod index;
mod keys;
mod load;
mod lookup;
mod remove;
mod remove_all;
mod salvage;
mod search;
mod show;
mod stats;
mod tables;
mod thaw;
mod verify;
mod whole_table;

use anyhow::Result;

use crate::output::{Outcome, Output};
use combine::Operation;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create or update a text index from files and folders
    Index(index::Args),
    /// Search a text index, best matches first
    Search(search::Args),
    /// Print documents that a text index stores
    Show(show::Args),
    /// Remove documents from a text index
    Forget(forget::Args),
    /// Show the terms that an index makes of a text
    Analyze(analyze::Args),
    /// Print a key's values
    Get(get::Args),
    /// Count a key's values, or a table's pairs
    Count(count::Args),
    /// Tell by exit status whether a key or a pair is there
    Has(has::Args),
    /// Look up the many keys or pairs in a file
    Lookup(lookup::Args),
    /// Print the values that all of the keys have
    Intersect(combine::Args),
    /// Print the values that any of the keys has
    Union(combine::Args),
    /// Print the first key's values that none of the others has
    Difference(combine::Args),
    /// Add values to a key
    Add(add::Args),
    /// Remove values from a key
    Remove(remove::Args),
    /// Remove a key with all its values
    RemoveAll(remove_all::Args),
    /// List a table's keys
    Keys(keys::Args),
    /// List the tables: name, kind, key type, value type, keys, pairs, and what is sorted
    Tables(tables::Args),
    /// Add the pairs in a file, or remove them, all or none
    Load(load::Args),
    /// Print every pair, in a form that `load` reads back exactly
    Dump(dump::Args),
    /// Show sizes, table loads and a histogram of values per key
    Stats(stats::Args),
    /// Check every checksum and invariant
    Verify(verify::Args),
    /// Change whether a table keeps its keys or its values in order
    Convert(convert::Args),
    /// Remove all of a table's pairs, and keep the table
    Clear(whole_table::Args),
    /// Delete a table with all its pairs
    Drop(whole_table::Args),
    /// Give a table another name
    Rename(whole_table::RenameArgs),
    /// Move the log into the data file, which is then complete by itself
    Checkpoint(checkpoint::Args),
    /// Give free space back to the file system
    Compact(compact::Args),
    /// Copy a snapshot to a new file, even while another process writes
    Backup(backup::Args),
    /// Copy what is intact in a damaged database to a new one, and report what is lost
    Salvage(salvage::Args),
    /// Write a snapshot as one small read-only file
    Freeze(freeze::Args),
    /// Turn a frozen file into a new database that can be changed
    Thaw(thaw::Args),
    /// Print a shell's completion script
    Completions(completions::Args),
}

impl Command {
    pub fn run(self, out: &mut Output) -> Result<Outcome> {
        match self {
            Self::Index(args) => index::run(args, out),
            Self::Search(args) => search::run(args, out),
            Self::Show(args) => show::run(args, out),
            Self::Forget(args) => forget::run(args, out),
            Self::Analyze(args) => analyze::run(args, out),
            Self::Get(args) => get::run(args, out),
            Self::Count(args) => count::run(args, out),
            Self::Has(args) => has::run(args, out),
            Self::Lookup(args) => lookup::run(args, out),
            Self::Intersect(args) => combine::run(args, Operation::Intersection, out),
            Self::Union(args) => combine::run(args, Operation::Union, out),
            Self::Difference(args) => combine::run(args, Operation::Difference, out),
            Self::Add(args) => add::run(args, out),
            Self::Remove(args) => remove::run(args, out),
            Self::RemoveAll(args) => remove_all::run(args, out),
            Self::Keys(args) => keys::run(args, out),
            Self::Tables(args) => tables::run(args, out),
            Self::Load(args) => load::run(args, out),
            Self::Dump(args) => dump::run(args, out),
            Self::Stats(args) => stats::run(args, out),
            Self::Verify(args) => verify::run(args, out),
            Self::Convert(args) => convert::run(args, out),
            Self::Clear(args) => whole_table::clear(args, out),
            Self::Drop(args) => whole_table::drop(args, out),
            Self::Rename(args) => whole_table::rename(args, out),
            Self::Checkpoint(args) => checkpoint::run(args, out),
            Self::Compact(args) => compact::run(args, out),
            Self::Backup(args) => backup::run(args, out),
            Self::Salvage(args) => salvage::run(args, out),
            Self::Freeze(args) => freeze::run(args, out),
            Self::Thaw(args) => thaw::run(args, out),
            Self::Completions(args) => completions::run(args, out),
        }
    }
}
