//! An embedded, crash-safe multimap storage engine.

pub mod collections;
#[allow(dead_code)]
mod simd;
