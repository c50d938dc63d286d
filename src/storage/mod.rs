//! Turns a file into a flat, transactional, checksummed space of bytes. Only this layer knows pages.

mod build;
mod cache;
mod cells;
mod checkpoint;
mod checksum;
mod cold;
mod creation;
mod displacement;
pub(crate) mod file;
mod follower;
mod growth;
mod handover;
mod header;
mod idle;
mod layout;
mod loads;
mod locks;
mod log;
mod memory;
mod new_file;
mod page_io;
mod per_process;
mod recovery;
mod rest;
mod salvage;
mod settings;
mod space;
mod store;
mod stream;
mod threads;
pub(crate) mod trace;
mod turns;
mod watched;
mod write_back;
mod writer;

pub(crate) use build::build_database;
pub(crate) use cache::{Draft, Loan, Snapshot};
pub(crate) use cold::are_cold;
pub(crate) use loads::Loads;
pub(crate) use memory::default_budget_bytes;
pub(crate) use new_file::NewFile;
pub(crate) use settings::Settings;
pub(crate) use space::{MAX_SPACE_BYTES, Offset, Space};
#[cfg(test)]
pub(crate) use store::scratch_for_tests;
pub(crate) use store::{Readers, Store, StoreStats, View, WriteGuard};
