//! An embedded, crash-safe multimap storage engine.
