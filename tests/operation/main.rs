//! A database runs unattended on a real system: beside other processes and threads, within its
//! memory, on a disk that fills, and for a long time.

#![allow(clippy::unwrap_used)]

mod full_disk;
mod kills;
mod memory;
mod sharing;
#[path = "../support/mod.rs"]
mod support;
mod threads;
mod wear;

use sheafdb::{Database, MultimapDef};

const NUMBERS: MultimapDef<u64, u64> = MultimapDef::new("numbers");

fn add(db: &Database, pairs: impl IntoIterator<Item = (u64, u64)>) -> sheafdb::Result<()> {
    let txn = db.begin_write()?;
    txn.open_multimap(NUMBERS)?.extend(pairs)?;
    txn.commit()
}

fn len(db: &Database) -> u64 {
    db.begin_read().unwrap().open_multimap(NUMBERS).unwrap().len()
}
