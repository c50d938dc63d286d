//! Any pairs survive every dump format.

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
    let items: Vec<_> = input.split(|&byte| byte == b'~').map(<[u8]>::to_vec).collect();
    let codecs = codec::Codecs::new(sheafdb::DataType::Bytes, sheafdb::DataType::Bytes, false);
    in_memory::assert_round_trips(&items.as_chunks().0.to_vec(), &codecs);
});
