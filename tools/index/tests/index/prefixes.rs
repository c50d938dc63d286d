//! In a stemmed index, a prefix finds the words that are written so, whatever came before.

use std::collections::BTreeMap;

use crate::support::{english, ids, index_of, new_index};
use fastrand::Rng;
use sheaf_index::{Query, Settings};

/// Families of words, among them some whose stems are no prefix of theirs.
const WORDS: [(&str, &str); 4] = [
    (
        "english",
        "investigation investigate investigating invest investor happy happiness dying die skies \
         sky car cart cartoons theoretical theory stability stable run runs running",
    ),
    ("arabic", "المكتبات مكتب مكتبات يكتبون كتب بالمكتب"),
    ("dutch", "gewerkt werken werk lopen loop boompje bomen"),
    ("turkish", "kitap kitabi kitaplarimizdan kitaplar evlerden ev evdeki"),
];

#[test]
fn hits_equal_a_scan_and_scores_a_fresh_build() {
    let mut random = Rng::with_seed(1);
    for (language, words) in WORDS {
        let settings = Settings::default().with_stem(language.parse().ok());
        let words: Vec<_> = words.split(' ').collect();
        let (_folder, index) = new_index(settings);
        let mut model = BTreeMap::new();
        for _ in 0..12 {
            let mut writer = index.writer().unwrap();
            for _ in 0..30 {
                let id = random.u8(..20).to_string();
                if random.u8(..4) == 0 {
                    assert_eq!(writer.forget(&id).unwrap(), model.remove(&id).is_some());
                    continue;
                }
                let text = (0..random.usize(1..4)).map(|_| *random.choice(&words).unwrap());
                let text = text.collect::<Vec<_>>().join(" ");
                writer.add(&id, &text).unwrap();
                model.insert(id, text);
            }
            writer.commit_relaxed().unwrap();

            let documents: Vec<_> = model.iter().map(|(id, text)| (&id[..], &text[..])).collect();
            let (_fresh_folder, fresh) = index_of(settings, &documents);
            let prefixes = words.iter().flat_map(|word| {
                word.char_indices().map(|(at, letter)| &word[..at + letter.len_utf8()])
            });
            for prefix in prefixes {
                let own_stem = settings.analyze(prefix);
                let fits = |word: &str| {
                    let stem = settings.analyze(word);
                    word.starts_with(prefix) || stem[0].starts_with(prefix) || stem == own_stem
                };
                let expected = model.iter().filter(|(_, text)| text.split(' ').any(fits));
                let query = format!("{prefix}*");
                assert!(ids(&index, &query).iter().eq(expected.map(|(id, _)| id)), "{query}");
                assert_eq!(index.search(&query, 99).unwrap(), fresh.search(&query, 99).unwrap());
            }
        }
        model.keys().for_each(|id| assert!(index.forget(id).unwrap()));
        let snapshot = index.database().begin_read().unwrap();
        for table in ["index_forms", "index_term_forms"] {
            assert!(snapshot.open_raw_multimap(table).unwrap().is_empty(), "{table}");
        }
    }
}

#[test]
fn another_form_of_the_same_terms_is_a_change() {
    let (_folder, index) = index_of(english(), &[("it", "red investigation")]);
    assert_eq!(ids(&index, "\"red investigati*\""), ["it"]);
    for (text, updated) in [("red Investigation", 0), ("red investigates", 1), ("red investig", 1)]
    {
        let mut writer = index.writer().unwrap();
        writer.add("it", text).unwrap();
        assert_eq!(writer.commit_relaxed().unwrap().updated, updated, "{text}");
    }
    assert!(ids(&index, "investigati*").is_empty());
}

#[test]
fn an_excerpt_marks_the_word_that_a_prefix_found() {
    let (_folder, index) = new_index(english());
    let query = Query::parse("théoreti*").unwrap();
    let excerpt = index.searcher().unwrap().excerpt(&query, "a theory, Theoretically").unwrap();
    let marked: Vec<_> = excerpt.highlights.iter().map(|at| &excerpt.text[at.clone()]).collect();
    assert_eq!(marked, ["Theoretically"]);
}
