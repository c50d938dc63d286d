//! The commands, run as a user runs them.

mod commands;
mod frozen;
mod limits;
mod lmdb;
mod loading;
mod processes;
mod public_data;
mod salvage;
mod sorted;
mod support;
mod text;
