//! Any file gives an error that names it, or pairs that survive every dump format.

#![no_main]
#![allow(dead_code, unused_imports, reason = "a target uses only part of the command's source")]

#[path = "../../src/pairs/in_memory.rs"]
mod in_memory;
#[path = "../../src/output.rs"]
mod output;
#[path = "../../src/pairs/mod.rs"]
mod pairs;

use pairs::{codec, formats};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, file @ ..] = input else { return };
    let all_formats = <formats::Format as clap::ValueEnum>::value_variants();
    let format = all_formats[usize::from(choice & 7) % all_formats.len()];
    let stored = ["str", "bytes", "i16", "(str, [u8; 1], (u8, bytes))"][usize::from(choice >> 6)];
    let codecs = codec::Codecs::new(sheafdb::DataType::Bytes, stored.parse().unwrap(), false);
    sheaf_input::decode(file, None);
    match in_memory::read(file, format, &codecs) {
        Ok(pairs) => in_memory::assert_round_trips(&pairs, &codecs),
        Err(error) => assert!(error.to_string().starts_with("file: "), "{error}"),
    }
});
