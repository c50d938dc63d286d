//! What people expect to find, in many scripts and with ordinary punctuation.

use crate::support::{english, ids, index_of, new_index};
use sheaf_index::{Error, Index, Query, Searcher, Settings, Writer, limits};

fn finds(text: &str, query: &str) -> bool {
    let (_folder, index) = index_of(Settings::default(), &[("it", text), ("other", "filler")]);
    ids(&index, query) == ["it"]
}

#[test]
fn spellings_of_a_word_match_each_other() {
    let groups: [&[&str]; 10] = [
        &["café", "cafe\u{301}", "CAFE", "CAFÉ", "ｃａｆｅ"],
        &["Straße", "STRASSE", "STRAẞE", "Stra\u{ad}sse"],
        &["Anna’s", "Anna's", "Annaʼs"],
        &["ΟΔΥΣΣΕΎΣ", "οδυσσευς"],
        &["İstanbul", "istanbul", "ıstanbul"],
        &["ﬁn", "fin"],
        &["Ёлка", "елка"],
        &["ガイド", "ｶﾞｲﾄﾞ", "カ\u{3099}イト\u{3099}"],
        &["한글", "\u{1112}\u{1161}\u{11ab}\u{1100}\u{1173}\u{11af}"],
        &["كَتَبَ", "كتب"],
    ];
    for group in groups {
        let documents: Vec<_> = group.iter().map(|&word| (word, word)).collect();
        let (_folder, index) = index_of(Settings::default(), &documents);
        for query in group {
            assert_eq!(ids(&index, query).len(), group.len(), "{query}");
        }
    }
    for (text, other) in [("мой", "мои"), ("ガ", "カ"), ("काम", "कम")] {
        assert!(finds(text, text) && !finds(text, other), "{text}");
    }
}

#[test]
fn words_are_found_next_to_apostrophes_and_unspaced_scripts() {
    assert!(finds("Anna’s book", "anna") && finds("à l’école", "école"));
    for query in ["内", "内核", "linux", "Linux内核", "使用", "東京", "タワー", "ภาษา", "서울"]
    {
        assert!(finds("使用Linux内核的東京タワーへ ภาษาไทย 서울에서", query), "{query}");
    }
    assert!(!finds("核心内部", "内核"));
}

#[test]
fn ordinary_punctuation_just_works() {
    let text = "c++ foo-bar a.b@example.org what? spin_lock() --force 3.14 either or";
    for query in [
        "c++",
        "foo-bar",
        "a.b@example.org",
        "what?",
        "spin_lock()",
        "spin_lo*",
        "--force",
        "3.14",
        "foo - bar",
        "what ?",
        "“foo bar”",
        "either or",
        "foo AND bar",
        "\"foo ba\"*",
        "NOT filler",
    ] {
        assert!(finds(text, query), "{query}");
    }
    for query in ["bar-foo", "example.b", "foo -bar", "", "?", "*", "()", "\"\""] {
        assert!(!finds(text, query), "{query}");
    }
}

#[test]
fn and_binds_tighter_than_or() {
    let (_folder, index) =
        index_of(Settings::default(), &[("1", "a"), ("2", "b c"), ("3", "a c"), ("4", "b")]);
    assert_eq!(ids(&index, "a OR b c"), ["1", "2", "3"]);
    assert_eq!(ids(&index, "(a OR b) c"), ["2", "3"]);
    assert_eq!(ids(&index, "-(a OR c)"), ["4"]);
    assert_eq!(ids(&index, "b NOT c OR a NOT c"), ["1", "4"]);
}

#[test]
fn a_syntax_error_shows_its_place() {
    for (query, place, word) in [
        ("né \"open", 3, "quote"),
        ("a (b (c)", 2, "never closed"),
        ("a b) c", 3, "closes nothing"),
        ("a OR", 2, "after"),
        ("OR a", 0, "before"),
        ("a AND OR b", 2, "after"),
        ("(NOT)", 1, "after"),
    ] {
        let Err(Error::Syntax { position, problem, .. }) = Query::parse(query) else {
            panic!("{query}")
        };
        assert!(position == place && problem.contains(word), "{query}: {position} {problem}");
    }
}

#[test]
fn queries_work_up_to_their_limits_and_are_refused_past_them() {
    let nested = |depth| format!("{}a{}", "(".repeat(depth), ")".repeat(depth));
    let padded = |bytes| format!("a{}", " ".repeat(bytes - 1));
    for query in
        [nested(limits::QUERY_DEPTH), "a ".repeat(limits::QUERY_WORDS), padded(limits::QUERY_BYTES)]
    {
        assert!(finds("a", &query));
    }
    for query in [
        nested(limits::QUERY_DEPTH + 1),
        nested(10_000),
        "NOT ".repeat(100) + "a",
        "a ".repeat(limits::QUERY_WORDS + 1),
        padded(limits::QUERY_BYTES + 1),
    ] {
        assert!(matches!(Query::parse(&query), Err(Error::TooLarge { .. })));
    }
}

#[test]
fn long_words_are_skipped_and_counted() {
    let (_folder, index) = new_index(Settings::default());
    let longest = "x".repeat(limits::WORD_BYTES);
    let mut writer = index.writer().unwrap();
    writer
        .add("it", &format!("before {} after {longest} {longest}y", "z".repeat(100_000)))
        .unwrap();
    assert_eq!(writer.commit().unwrap().long_words, 2);
    assert_eq!(ids(&index, &format!("before after {longest}")), ["it"]);
    for query in ["\"before after\"", "z*", &format!("before {longest}y")] {
        assert!(ids(&index, query).is_empty(), "{query}");
    }
}

#[test]
fn ids_are_exact_and_a_bad_one_spoils_nothing() {
    let (_folder, index) = new_index(Settings::default());
    let longest = "i".repeat(limits::ID_BYTES);
    let mut writer = index.writer().unwrap();
    for id in ["007", "7", "A b", "a b", "a b ", &longest, "7"] {
        writer.add(id, "word").unwrap();
    }
    assert!(matches!(writer.add("", "word"), Err(Error::EmptyId { .. })));
    assert!(matches!(writer.add(&format!("{longest}i"), "word"), Err(Error::TooLarge { .. })));
    let huge = " ".repeat(limits::DOCUMENT_BYTES + 1);
    assert!(matches!(writer.add("huge", &huge), Err(Error::TooLarge { .. })));
    let changes = writer.commit().unwrap();
    assert_eq!((changes.added, changes.repeated), (6, 1));
    assert_eq!(ids(&index, "word"), ["007", "7", "A b", "a b", "a b ", &longest]);
    assert!(!index.forget("A B").unwrap());

    let mut writer = index.writer().unwrap();
    assert!(matches!(writer.add_all([("new", "word"), ("", "word")]), Err(Error::EmptyId { .. })));
    assert!(matches!(writer.commit(), Err(Error::WriterFailed { .. })));
    assert!(!index.searcher().unwrap().contains("new").unwrap());
}

#[test]
fn stems_and_stop_words_apply_to_queries_too() {
    let documents =
        [("1", "The state of the art in running"), ("2", "State art runs"), ("3", "the")];
    let (folder, index) = index_of(english(), &documents);
    assert_eq!(ids(&index, "the runs"), ["1", "2"]);
    assert_eq!(ids(&index, "running*"), ["1", "2"]);
    assert_eq!(ids(&index, "\"the state of the arts\""), ["1"]);
    assert_eq!(ids(&index, "\"state art\""), ["2"]);
    assert!(ids(&index, "the").is_empty());
    drop(index);

    let path = folder.path().join("index.sheaf");
    assert!(matches!(Index::create(&path, Settings::default()), Err(Error::SettingsDiffer { .. })));
    assert_eq!(Index::open(&path).unwrap().settings(), english());
}

#[test]
fn stemmers_and_stop_lists_see_the_accents() {
    let terms = |language: &str, text| {
        let language = language.parse().ok();
        Settings::default().with_stem(language).with_stop_words(language).analyze(text)
    };
    assert_eq!(terms("english", "résumé Straße"), terms("english", "RESUME STRASSE"));
    assert_eq!(terms("portuguese", "informação INFORMAÇÕES"), ["inform"; 2]);
    assert_eq!(terms("french", "données donner café CAFE"), ["don", "don", "caf", "caf"]);
    assert_eq!(terms("french", "sur sûr"), ["sur"]);
    assert_eq!(terms("german", "man Straße STRASSE"), ["strass", "strass"]);
}

#[test]
fn an_excerpt_is_the_line_with_most_of_the_query() {
    let (_folder, index) = new_index(english());
    let searcher = index.searcher().unwrap();
    let query = Query::parse("red fox* -kite").unwrap();
    let text = format!("red red kite\r\n{} Red Foxes {}\nfox", "é".repeat(200), "x ".repeat(200));
    let excerpt = searcher.excerpt(&query, &text).unwrap();
    let shown: Vec<_> =
        excerpt.highlights.iter().map(|place| &excerpt.text[place.clone()]).collect();
    assert_eq!((excerpt.line, shown), (Some(2), vec!["Red", "Foxes"]));
    assert!(
        excerpt.text.len() < 170 && excerpt.text.starts_with('…') && excerpt.text.ends_with('…')
    );
    assert_eq!(searcher.excerpt(&query, "a kite"), None);
}

#[test]
fn an_index_does_not_take_over_a_table() {
    let folder = tempfile::tempdir().unwrap();
    let database = sheafdb::Database::create(folder.path().join("db")).unwrap();
    let transaction = database.begin_write().unwrap();
    transaction.open_multimap(sheafdb::MultimapDef::<&str, u32>::new("postings")).unwrap();
    transaction.commit().unwrap();
    let created = Index::create_in(database, Settings::default());
    assert!(matches!(created, Err(Error::TableTaken { table, .. }) if table == "postings"));
}

const _: fn() = || {
    fn movable<T: Send + 'static>() {}
    fn shareable<T: Send + Sync + 'static>() {}
    movable::<Writer>();
    shareable::<(Index, Searcher, Query, Error)>();
};
