//! The commands, run as a user runs them.

mod commands;
mod folders;
mod frozen;
mod graphs;
mod limits;
mod lmdb;
mod loading;
mod many;
mod packed;
mod processes;
mod public_data;
mod recognition;
mod records;
mod salvage;
mod sorted;
mod support;
mod text;
mod whole_tables;
