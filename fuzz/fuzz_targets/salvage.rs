//! Damages or forges a database in any of its forms, and salvages it.

#![no_main]

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    support::fuzzing::salvage(edits);
});
