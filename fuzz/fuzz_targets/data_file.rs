//! Edits a closed database, repairs the checksums, and uses it.

#![no_main]

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    support::fuzzing::data_file(edits);
});
