//! Edits the log and the header of a killed database, repairs the checksums, and uses it.

#![no_main]

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    support::fuzzing::log(edits);
});
