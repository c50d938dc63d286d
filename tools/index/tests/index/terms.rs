//! What the second term rules find that the first did not, and that old indexes keep the first.

use crate::support::{english, first_rules, ids, index_of};
use sheaf_index::shards::ShardFolder;
use sheaf_index::{Error, Index, Query, Searcher, Settings};

fn finds(settings: Settings, text: &str, query: &str) -> bool {
    let (_folder, index) = index_of(settings, &[("it", text), ("other", "filler")]);
    ids(&index, query) == ["it"]
}

fn stemmed(language: &str) -> Settings {
    Settings::default().with_stem(Some(language.parse().unwrap()))
}

#[track_caller]
fn assert_one_term(settings: Settings, words: &str) {
    let mut terms = settings.analyze(words);
    assert_eq!(terms.len(), words.split(' ').count());
    terms.dedup();
    assert_eq!(terms.len(), 1, "{settings}: {words}: {terms:?}");
}

#[test]
fn spellings_give_one_term_with_and_without_stemming() {
    for (language, words) in [
        ("arabic", "كوچك کوچک"),
        ("arabic", "إيران ايران ایران"),
        ("arabic", "المدرسة المدرسه ٱلمدرسة الْمَدْرَسَة"),
        ("arabic", "مستشفى مستشفي"),
        ("arabic", "2024 ٢٠٢٤ ۲۰۲۴"),
        ("danish", "bøgerne BØGERNE bogerne"),
        ("dutch", "ĳsberen IJsberen"),
        ("english", "naïvely naively"),
        ("finnish", "kylässä kylassa"),
        ("french", "université universite UNIVERSITÉ"),
        ("french", "œuvres oeuvres"),
        ("german", "größeren GRÖSSEREN grosseren"),
        ("greek", "άνθρωπος ΑΝΘΡΩΠΟΣ ἄνθρωπος"),
        ("hungarian", "erdőből erdõbõl erdobol"),
        ("italian", "perché perchè perche"),
        ("norwegian", "blåbærene blabaerene"),
        ("portuguese", "informações informacoes"),
        ("romanian", "științific ştiinţific stiintific"),
        ("russian", "звёздный звездный звѣздный звё\u{301}здный"),
        ("spanish", "información informacion"),
        ("swedish", "flickornas FLICKORNAS"),
        ("tamil", "ஸ்ரீ ஶ்ரீ"),
        ("turkish", "kızların KIZLARIN kizlarin"),
        ("turkish", "işçiler İŞÇİLER isciler"),
    ] {
        assert_one_term(Settings::default(), words);
        assert_one_term(stemmed(language), words);
    }
}

#[test]
fn a_language_has_variants_of_its_own_and_keeps_its_inflections() {
    for (language, words) in [
        ("arabic", "مدرسة المدرسة بالمدرسه"),
        ("danish", "Århus Aarhus"),
        ("french", "données donnees donner"),
        ("german", "Häuser Haeuser Haus"),
        ("german", "Müller Mueller Muller"),
        ("greek", "άνθρωπος ανθρώπων"),
        ("hungarian", "város városból varosban"),
        ("italian", "parlerà parlera parlare"),
        ("norwegian", "Håkon Haakon"),
        ("portuguese", "informação informacoes"),
        ("romanian", "universitate universităţi universitati"),
        ("russian", "хлеб хлѣбъ хлебом"),
        ("russian", "Россия Россія"),
        ("spanish", "comíamos comiamos comer"),
        ("turkish", "çocuk çocuğu cocuklarin"),
    ] {
        assert_one_term(stemmed(language), words);
    }
    assert_eq!(Settings::default().analyze("poet pot"), ["poet", "pot"]);
}

#[test]
fn a_stop_word_is_one_however_it_is_typed_but_not_with_other_accents() {
    for (language, text, left) in [
        ("german", "für fur fuer FÜR Straße", "strasse"),
        ("greek", "είναι ΕΙΝΑΙ σπίτι", "σπιτι"),
        ("romanian", "și şi si apă", "apa"),
        ("russian", "её ее дом", "дом"),
        ("swedish", "har här hår", "har"),
        ("turkish", "için İÇİN icin NASIL nasıl ev", "ev"),
    ] {
        let settings = Settings::default().with_stop_words(language.parse().ok());
        assert_eq!(settings.analyze(text), [left]);
    }
}

/// Each row is a text, a query, and whether the first rules find it and the second.
#[test]
fn new_indexes_find_more_and_old_ones_the_same() {
    for (text, query, by_first, by_second) in [
        ("\x1b[1;31merror\x1b[0m: disk full", "\"error disk\"", false, true),
        ("\x1b[31merror\x1b[0m", "31merror", true, false),
        ("mis\x1b[01;31m\x1b[Kmatch\x1b[m\x1b[Ked", "mismatched", false, true),
        ("one\x1b[2Ctwo\x1b(B\x1b[mthree", "\"one twothree\"", false, true),
        ("\x1b]8;;https://example.org\x1b\\link\x1b]8;;\x07", "link -example", false, true),
        ("\x1b]cut short\nand \x1b[", "\"cut short and\"", true, true),
        ("party🎉🎉time", "🎉", false, true),
        ("I ❤️ it 👍🏽", "❤ 👍", false, true),
        ("👩‍🔬 at work", "👩‍🔬", false, true),
        ("🇩🇪🇸🇪", "🇸🇪 -🇪🇸", false, true),
        ("Acme® Widgets™ inc", "\"acme widgets inc\"", true, true),
        ("雨很大。家里没人", "大家", true, false),
        ("很大,家里 「東」京", "大家 OR 東京", true, false),
        ("雨很大。家里没人", "很大。家里", true, true),
        ("雨很大。家里没人", "很大，家", true, true),
        ("大家好", "大。家", true, false),
        ("使用内\n  核", "内核", true, true),
        ("ジョン・スミス", "ジョンスミス", true, true),
        ("使用。Linux，内核", "\"使用 linux 内核\"", true, true),
        ("דו\"ח 27\" monitor", "דו\"ח", true, true),
        ("דו״ח שנתי", "\"דו\"ח שנתי\"", true, true),
        ("a 27\" monitor", "27\" monitor", true, true),
        ("24\" or monitor 27\"", "27\" monitor 24\"", false, true),
        ("fox red", "fox\"red fox\"", false, false),
        ("windows 10 big update", "\"windows 10\" update", true, true),
        ("内核的使用", "使用\"内核\"的", true, true),
    ] {
        let found = [first_rules(), Settings::default()].map(|rules| finds(rules, text, query));
        assert_eq!(found, [by_first, by_second], "{text:?}: {query}");
    }
}

#[test]
fn a_stop_word_at_the_edge_of_a_phrase_counts() {
    let documents = [("t", "the t cell of Anna"), ("b", "the b cell"), ("bare", "cell count")];
    let (_folder, index) = index_of(english(), &documents);
    for query in ["\"t cell\"", "t-cell", "\"cell of\"", "\"t ce*\"", "Anna's"] {
        assert_eq!(ids(&index, query), ["t"], "{query}");
    }
    assert_eq!(ids(&index, "the cell -\"t cell\""), ["b", "bare"]);
    let (_folder, old) = index_of(first_rules().with_stop_words(english().stop_words), &documents);
    assert_eq!(ids(&old, "\"t cell\"").len(), 3);
}

#[test]
fn an_excerpt_leaves_out_colour_codes() {
    let (_folder, index) = index_of(Settings::default(), &[]);
    let query = Query::parse("error").unwrap();
    let excerpt = index.searcher().unwrap().excerpt(&query, "ok\n\x1b[31merror\x1b[0m: x").unwrap();
    assert_eq!((excerpt.line, &*excerpt.text), (Some(2), "error: x"));
    assert_eq!(excerpt.text[excerpt.highlights[0].clone()], *"error");
}

#[test]
fn foreign_syntax_draws_a_hint_and_ordinary_text_none() {
    let (_folder, index) = index_of(Settings::default(), &[]);
    let searcher = index.searcher().unwrap();
    let hints = |query: &str| searcher.hints(&Query::parse(query).unwrap());
    for query in [
        "a or b",
        "a and b",
        "not a",
        "!a",
        "a || b",
        "a||b",
        "a && b",
        "a NEAR b",
        "a NEAR/3 b",
        "NEAR(a b)",
        "a^2",
        "\"a b\"^0.5",
        "a~3",
        "a~0.8",
        "\"a b\"~",
        "f*x",
        "*fox",
        "f?x",
        "title:red",
        "title:\"a b\"",
        "[1 TO 5]",
        "a or b or c",
    ] {
        assert_eq!(hints(query).len(), 1, "{query}");
    }
    for query in [
        "a OR b",
        "\"to be or not to be\"",
        "or",
        "near me",
        "what?",
        "fox*",
        "wow!",
        "std::vec",
        "https://example.org/a?b",
        "12:30",
        "error: full",
        "~/notes",
        "a~",
        "\"a b\"~2",
        "c++",
        "a.b@example.org",
        "R&D",
    ] {
        assert_eq!(hints(query), [""; 0], "{query}");
    }
    assert!(searcher.hints(&Query::any("a or b").unwrap()).is_empty());
    assert_eq!(hints("a || b^2").len(), 2);
}

#[test]
fn an_old_index_keeps_its_rules_when_it_is_opened_to_create() {
    let (folder, index) = index_of(first_rules(), &[]);
    drop(index);
    let index = Index::create(folder.path().join("index.sheaf"), Settings::default()).unwrap();
    index.add("it", "大。家").unwrap();
    assert_eq!(ids(&index, "大家"), ["it"]);
    assert!(index.settings().analyze("🎉").is_empty());
}

#[test]
fn shards_keep_their_rules_and_do_not_mix_them() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = ShardFolder::new(scratch.path());
    let stage = |settings, shard| {
        let id = ["a", "b", "c", "d"]
            .into_iter()
            .find(|id| sheaf_index::shards::shard_of(id, 2) == shard);
        let (_local, index) = index_of(settings, &[(id.unwrap(), "🎉")]);
        folder.stage(&index, shard, 2).unwrap()
    };
    let query = Query::parse("🎉").unwrap();
    for (settings, count) in [(Settings::default(), 2), (first_rules(), 0)] {
        folder.publish([stage(settings, 0), stage(settings, 1)]).unwrap();
        assert_eq!(Searcher::open(folder.path()).unwrap().count(&query).unwrap(), count);
    }
    let base = folder.manifest().unwrap().unwrap();
    let mixed = folder.publish_update(&base, [stage(Settings::default(), 1)]);
    assert!(matches!(mixed, Err(Error::Shards { problem, .. }) if problem.contains("term rules")));
}
