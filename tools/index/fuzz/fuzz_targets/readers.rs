#![no_main]

#[allow(dead_code)]
#[path = "../../tests/index/support/robust.rs"]
mod robust;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| robust::check_file(bytes));
