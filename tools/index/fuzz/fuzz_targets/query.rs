#![no_main]

#[allow(dead_code)]
#[path = "../../tests/index/support/robust.rs"]
mod robust;

use std::sync::LazyLock;

use sheaf_index::{Index, Searcher, Settings};

static SEARCHER: LazyLock<Searcher> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let english = "english".parse().ok();
    let settings = Settings::default().with_stem(english).with_stop_words(english);
    let index = Index::create(folder.path().join("index.sheaf"), settings).unwrap();
    for (id, text) in robust::DOCUMENTS {
        index.add(id, text).unwrap();
    }
    index.searcher().unwrap()
});

libfuzzer_sys::fuzz_target!(|text: &str| robust::check_query(&SEARCHER, text));
