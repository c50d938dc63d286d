//! Keys and values as people write them, and files of pairs. Nothing here touches a database.

pub mod batch;
pub mod codec;
pub mod escape;
pub mod formats;
pub mod scalar;
pub mod types;

#[cfg(test)]
pub mod in_memory;
#[cfg(test)]
mod tests;
