//! An embedded, crash-safe multimap storage engine.

#[allow(dead_code)]
mod simd;
