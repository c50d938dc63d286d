//! Edits a frozen file, repairs the checksums, and uses it.

#![no_main]

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    support::fuzzing::frozen(edits);
});
