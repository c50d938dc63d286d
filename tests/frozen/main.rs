//! Frozen files give the answers of their source, or an error.
#![allow(clippy::unwrap_used)]

mod answers;
mod contents;
mod damage;
mod files;
mod memory;
