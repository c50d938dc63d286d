//! The typed interface keeps what it is given, and refuses the rest with an error that says why.

#![allow(clippy::unwrap_used)]

mod bulk;
mod half_done;
mod in_memory;
mod limits;
mod more_types;
mod owned;
mod resuming;
mod run_time;
mod savepoints;
#[path = "../support/mod.rs"]
mod support;
mod tables;
mod types;
mod whole_tables;
