//! Cases that random records do not reach.

use sheaf_index::shards::ShardFolder;
use sheaf_index::{Error, Index, Query, Record, Schema, Settings};
use tempfile::TempDir;

use super::{new_index, schema_of};
use crate::support::{english, first_rules, ids, index_of};

fn books() -> (TempDir, Index) {
    let (folder, index) = new_index(english(), &schema_of(&[("title", 2.0), ("body", 1.0)]));
    let mut writer = index.writer().unwrap();
    let record =
        |title, body, lang| Record::from_iter([("title", title), ("body", body), ("lang", lang)]);
    let a = record("An investigation", "First line\nThe fox of the north", "en");
    writer.add_records([("a", a), ("b", record("Der Fuchs: fox", "Investigated", "de"))]).unwrap();
    writer.commit_relaxed().unwrap();
    (folder, index)
}

#[test]
fn the_schema_is_stored_and_cannot_change() {
    let (folder, index) = books();
    let schema = index.schema().clone();
    drop(index);
    let path = folder.path().join("index");
    assert_eq!(*Index::open(&path).unwrap().schema(), schema);
    assert_eq!(*Index::create(&path, english()).unwrap().schema(), schema);
    let again = |schema| Index::create_with_schema(&path, english(), schema).map(drop);
    again(Schema::default().with_store(true)).unwrap();
    let error = again(schema_of(&[("title", 3.0), ("body", 1.0)])).unwrap_err();
    assert!(error.to_string().contains("built with the fields [title^2, body^1]"), "{error}");
}

#[test]
fn shards_with_different_schemas_are_refused() {
    let indexes = [1.0, 2.0].map(|weight| new_index(english(), &schema_of(&[("body", weight)])));
    let folder = ShardFolder::new(indexes[0].0.path().join("shards"));
    let staged = [0, 1].map(|shard| folder.stage(&indexes[shard].1, shard, 2).unwrap());
    assert!(matches!(folder.publish(staged), Err(Error::SchemaDiffers { .. })));
}

#[test]
fn bad_names_weights_and_parameters_are_refused() {
    let schema = || Schema::default().with_field("a b", 1.0).unwrap();
    for name in ["", "-x", "a:b", "a^2", "a\tb", "a(", "a\"", "a b", "a_b", &"x".repeat(65)] {
        assert!(schema().with_keyword(name).is_err(), "{name}");
    }
    for weight in [0.0, -1.0, 0.004, 1.005, 100.01, f64::NAN, f64::INFINITY] {
        assert!(schema().with_field("c", weight).is_err(), "{weight}");
    }
    let many = |count| (0..count).try_fold(schema(), |all, n| all.with_keyword(&format!("k{n}")));
    assert!(many(63).is_ok() && many(64).is_err());
    for (k1, b) in [(-0.1, 0.5), (101.0, 0.5), (f64::NAN, 0.5), (1.0, 1.1), (1.0, f64::NAN)] {
        assert!(Query::any("a").unwrap().with_bm25(k1, b).is_err());
    }
}

#[test]
fn an_unknown_field_is_an_error_and_the_writer_goes_on() {
    let (_folder, index) = books();
    let mut writer = index.writer().unwrap();
    let error = writer.add_record("c", &Record::from_text("kite").with("titel", "x")).unwrap_err();
    assert!(error.to_string().ends_with("\"titel\"; it has title, body, lang, tag"), "{error}");
    let odd = Record::from_text("kite").with("tag", "x".repeat(256)).with("tag", "a\0b");
    writer.add_record("d", &odd).unwrap();
    assert_eq!(writer.commit().unwrap().long_words, 1);
    assert_eq!(ids(&index, "body:kite tag:a\0b"), ["d"]);
    let facet = index.searcher().unwrap().facet(&"kite".parse().unwrap(), "title");
    assert!(matches!(facet, Err(Error::UnknownField { .. })));
}

#[test]
fn only_a_store_makes_a_change_of_spelling_an_update() {
    for store in [false, true] {
        let (_folder, index) = new_index(Settings::default(), &Schema::default().with_store(store));
        let changes = ["Red fox", "Red fox", "red, fox!"].map(|text| {
            let mut writer = index.writer().unwrap();
            writer.add("a", text).unwrap();
            let changes = writer.commit_relaxed().unwrap();
            (changes.updated, changes.unchanged)
        });
        assert_eq!(changes, [(0, 0), (0, 1), if store { (1, 0) } else { (0, 1) }]);
        let mut dropped = index.writer().unwrap();
        dropped.add_all([("a", "never committed")]).unwrap();
        drop(dropped);
        match index.searcher().unwrap().stored("a") {
            Ok(record) => assert!(store && record == Some(Record::from_text("red, fox!"))),
            Err(error) => assert!(!store && matches!(error, Error::NotStored { .. })),
        }
    }
}

#[test]
fn excerpts_come_from_the_field_that_was_searched() {
    let (_folder, index) = books();
    let searcher = index.searcher().unwrap();
    let excerpts = |query: &str| -> Vec<String> {
        let query = query.parse().unwrap();
        let hits = searcher.search(&query, 9).unwrap();
        let ids: Vec<_> = hits.iter().map(|hit| &hit.id[..]).collect();
        let found = searcher.excerpts(&query, &ids).unwrap();
        let shown = found.into_iter().flatten().map(|excerpt| {
            format!("{}: {}", excerpt.field.unwrap(), &excerpt.text[excerpt.highlights[0].clone()])
        });
        shown.collect()
    };
    assert_eq!(excerpts("fox"), ["title: fox", "body: fox"]);
    assert_eq!(excerpts("body:investigate"), ["body: Investigated"]);
    assert_eq!(excerpts("investigaton~ lang:en"), ["title: investigation"]);
    assert_eq!(excerpts("lang:de"), [""; 0]);
}

#[test]
fn a_suggestion_is_a_word_as_written_and_in_its_field() {
    let (_folder, index) = books();
    let suggest = |query: &str| -> Vec<String> {
        let found = index.searcher().unwrap().suggest(&query.parse().unwrap()).unwrap();
        found.into_iter().map(|each| each.nearest).collect()
    };
    assert_eq!(suggest("fox Investigaton \"nort fuhcs\""), ["investigation", "north", "fuchs"]);
    assert_eq!(suggest("title:nort investix -fix fix* lang:dr the"), [""; 0]);
}

#[test]
fn stop_words_leave_gaps_in_a_near_phrase() {
    let (_folder, index) = books();
    assert_eq!(ids(&index, "\"fox north\"~2"), ["a"]);
    assert_eq!(ids(&index, "\"fox north\"~1"), [""; 0]);
    assert_eq!(ids(&index, "\"the first of line\"~1"), ["a"]);
}

#[test]
fn syntax_that_an_index_lacks_is_plain_text_and_draws_a_hint() {
    let documents = [("a", "title fox 2"), ("b", "red big fix")];
    let hints =
        |index: &Index, query: &str| index.searcher().unwrap().hints(&query.parse().unwrap());
    let (_folder, old) = index_of(first_rules(), &documents);
    for (query, expected) in [("fox~2", &["a"][..]), ("\"red fix\"~2", &[]), ("fax~", &[])] {
        assert_eq!(ids(&old, query), expected, "{query}");
        assert!(hints(&old, query)[0].ends_with("build the index again"), "{query}");
    }
    let (_folder, new) = index_of(Settings::default(), &documents);
    assert_eq!(ids(&new, "title:fox"), ["a"]);
    assert!(hints(&new, "title:fox")[0].ends_with("no field of that name"));

    let (_folder, books) = books();
    assert!(hints(&books, "title:fox~ body:\"a b\"~2 title:(a OR b) lang:a^2").is_empty());
    assert_eq!(hints(&books, "author:fox title:f*x fox~3").len(), 3);
    for query in ["title: fox", "lang: de", "title:-fox"] {
        assert!(hints(&books, query)[0].contains("write field:word"), "{query}");
    }
    assert!(hints(&books, "note: fox lang:-1").is_empty());
}
