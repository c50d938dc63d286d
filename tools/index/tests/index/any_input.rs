//! No query, file or text makes the index panic.

#[path = "support/robust.rs"]
mod robust;

use fastrand::Rng;
use sheaf_index::{Language, Settings};

fn jumble(random: &mut Rng, pieces: &[&str]) -> String {
    let mut text = String::new();
    for _ in 0..random.usize(..30) {
        match random.u8(..12) {
            0 => text.push(random.char(..'\u{3200}')),
            _ => text.push_str(pieces[random.usize(..pieces.len())]),
        }
    }
    text
}

#[test]
fn queries() {
    let pieces = [
        "a", "b", "c", "the", "ab", "内", " ", " ", " ", "(", ")", "\"", "-", "*", " OR ", " AND ",
        "NOT ",
    ];
    let mut random = Rng::with_seed(1);
    for settings in [Settings::default(), crate::support::english()] {
        let (_folder, index) = crate::support::index_of(settings, &robust::DOCUMENTS);
        let searcher = index.searcher().unwrap();
        (0..5000).for_each(|_| robust::check_query(&searcher, &jumble(&mut random, &pieces)));
    }
}

#[test]
fn files() {
    let pieces = [
        "<DOC>",
        "</DOC>",
        "<DOCNO>",
        "</DOCNO>",
        "<text>",
        "</text>",
        "<script>",
        "<!--",
        "<",
        ">",
        "&amp",
        "&#x",
        "charset=",
        "{\"id\":",
        "\"text\":",
        "1",
        "}",
        "[",
        "]",
        "\"",
        "\\",
        "\\ud800",
        ",",
        ";",
        "\t",
        "\n",
        "\n",
        "\r",
        "id",
        "text",
        " ",
        "é",
    ];
    let mut random = Rng::with_seed(2);
    for _ in 0..20_000 {
        let mut bytes = [&[random.u8(..)], jumble(&mut random, &pieces).as_bytes()].concat();
        if random.u8(..8) == 0 {
            let at = random.usize(..bytes.len());
            bytes[at] = random.u8(..);
        }
        robust::check_file(&bytes);
    }
}

/// The writer has a fast path of its own, which must give the terms that queries get.
#[test]
fn any_text_is_indexed_as_it_is_analysed() {
    let pieces = [
        "a",
        "Zz",
        "0123456789",
        "ABCDEFGHIJKLMNOP",
        " ",
        " ",
        "_",
        "é",
        "\u{301}",
        "ß",
        "内",
        "ing",
        "ει",
        "ும்",
    ];
    let mut random = Rng::with_seed(3);
    for language in Language::all().map(Some).chain([None]) {
        let settings = Settings::default().with_stem(language).with_stop_words(language);
        let text: String = (0..300).map(|_| jumble(&mut random, &pieces)).collect();
        let (_folder, index) = crate::support::index_of(settings, &[("it", &text)]);
        let snapshot = index.database().begin_read().unwrap();
        let postings = snapshot.open_raw_multimap("postings").unwrap();
        let mut stored: Vec<_> = postings.keys().map(|key| key.unwrap().into_owned()).collect();
        let mut terms: Vec<_> =
            settings.analyze(&text).into_iter().map(String::into_bytes).collect();
        stored.sort();
        terms.sort();
        terms.dedup();
        assert_eq!(stored, terms, "{settings}");
    }
}
