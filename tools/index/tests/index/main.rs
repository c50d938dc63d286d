//! The index through its public interface. One program holds these tests, since each further one
//! would compile the engine's generic code again.

#![allow(clippy::unwrap_used)]

mod any_input;
mod edited_tables;
mod equals_a_scan;
mod files;
mod first_version;
mod formats;
mod half_done;
mod pinned;
mod prefixes;
mod records;
mod replaced;
mod shards;
mod stemmers;
mod support;
mod terms;
mod text;
