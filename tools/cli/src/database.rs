//! Opening databases, and changing them all or not at all.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use sheafdb::{Database, ErrorKind, Options, WriteTransaction};

use crate::new_database::NewDatabase;
use crate::output::warn;

/// How to open a database for writing.
#[derive(clap::Args)]
#[command(next_help_heading = "Writing")]
pub struct OpenArgs {
    /// If another process is writing, wait for it instead of failing
    #[arg(long)]
    wait: bool,
    /// Hold the writer's lock for one transaction at a time, beside processes that do the same
    #[arg(long)]
    pub take_turns: bool,
    /// Memory for changed pages, such as 64M or 2G; the rest spills to disk
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory_budget: Option<usize>,
    #[arg(skip)]
    is_for_index: bool,
}

impl OpenArgs {
    /// The same flags, for a database that holds a text index.
    pub fn for_index(&self) -> Self {
        Self { is_for_index: true, ..*self }
    }

    pub fn budget_bytes(&self) -> usize {
        self.memory_budget.unwrap_or_else(|| Options::default_memory_budget() as usize)
    }

    pub fn open(&self, path: &Path, create: bool) -> Result<Database> {
        let options = match self.memory_budget {
            None if self.is_for_index => sheaf_index::Index::database_options(),
            budget => options_with_budget(budget),
        };
        let options = options.create(create).wait_for_writer(self.wait).take_turns(self.take_turns);
        options.open(path).map_err(|error| match error.kind() {
            ErrorKind::Locked { .. } => {
                anyhow!(
                    "{} is locked by another writer; try again later, or pass --wait",
                    path.display()
                )
            }
            _ => error.into(),
        })
    }

    /// As [`open`](Self::open), and tells whether that made the database.
    pub fn open_or_make(
        &self,
        path: &Path,
        create: bool,
    ) -> Result<(Database, Option<&'static NewDatabase>)> {
        let was_missing = path.symlink_metadata().is_err();
        let db = self.open(path, create)?;
        // Between turns, another process may commit to it, so it cannot be removed again.
        let new = if was_missing && !self.take_turns { NewDatabase::of(&db) } else { None };
        Ok((db, new))
    }
}

/// How to open a database and commit to it.
#[derive(clap::Args)]
pub struct WriteArgs {
    #[command(flatten)]
    pub open: OpenArgs,
    /// Commit without waiting for the disk, and leave the change in DB-log. A power cut may undo
    /// the command, but never half of it
    #[arg(long, help_heading = "Writing")]
    relaxed: bool,
}

impl WriteArgs {
    pub fn commit(&self, txn: WriteTransaction) -> Result<()> {
        Ok(if self.relaxed { txn.commit_relaxed() } else { txn.commit() }?)
    }

    /// Runs `change` in one transaction. If it fails, a database made for it is removed again.
    pub fn transact<T>(
        &self,
        path: &Path,
        create: bool,
        change: impl FnOnce(&WriteTransaction) -> Result<T>,
    ) -> Result<T> {
        let (db, new) = self.open.open_or_make(path, create)?;
        let attempt = || {
            let txn = db.begin_write()?;
            let result = match new {
                Some(new) => new.removed_on_signal(|| change(&txn))?,
                None => change(&txn)?,
            };
            self.commit(txn).map(|()| result)
        };
        let result = attempt();
        match (&result, new) {
            // Closing syncs the log into the data file, which is the wait that was to be saved.
            (Ok(_), _) if self.relaxed => std::mem::forget(db),
            (Ok(_), _) => close_after_commit(db),
            (Err(_), Some(new)) => new.remove(),
            (Err(_), None) => {}
        }
        result
    }
}

/// The default options, with the budget of `--memory-budget` if that was given.
pub fn options_with_budget(bytes: Option<usize>) -> Options {
    bytes.map_or_else(Options::new, |bytes| Options::new().memory_budget(bytes as u64))
}

/// A failure is only a warning: the change is safe in the log, and an error would say it is undone.
pub fn close_after_commit(db: Database) {
    if let Err(error) = db.close() {
        warn(format_args!("the change is committed, but: {error}"));
    }
}

/// A target of `-` would otherwise become a file of that name, which nobody means.
pub fn not_standard_output(target: PathBuf) -> Result<PathBuf> {
    ensure!(target != Path::new("-"), "only `backup` writes to standard output; give a file");
    Ok(target)
}

/// A number of bytes, with an optional `K`, `M` or `G` that stands for a power of 1,024.
pub fn parse_size(text: &str) -> Result<usize> {
    let upper = text.to_ascii_uppercase();
    let (digits, unit) =
        upper.split_at(upper.find(|c: char| !c.is_ascii_digit()).unwrap_or(upper.len()));
    let shift = match unit.trim() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        _ => None,
    };
    let size = digits
        .parse::<usize>()
        .ok()
        .zip(shift)
        .and_then(|(count, shift)| count.checked_mul(1 << shift));
    size.context("give a whole number of bytes, or of K, M or G, such as 64M")
}
