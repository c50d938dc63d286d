//! Champions and bounds let a search pass over most postings. It must never pass over a hit.

use std::collections::BTreeMap;

use fastrand::Rng;
use sheaf_index::{Index, Query, Record, Settings};

use super::{BM25, new_index, schema_of};
use crate::support::check_tops;

const DOCUMENTS: usize = 16_000;

/// Titles are so short that many tie. Of a body's words, some are everywhere and some only nearby.
fn random_record(random: &mut Rng, number: usize) -> Record {
    let mut text = |most_words: usize| {
        let words = (0..random.usize(1..=most_words)).map(|_| match random.u8(..4) {
            0 => format!("near{}", number / 700 % 5),
            _ => format!("w{}", 12f64.powf(random.f64()) as u8),
        });
        words.collect::<Vec<_>>().join(" ")
    };
    let most_words = if number.is_multiple_of(97) { 300 } else { 9 };
    Record::from_iter([("title", text(2)), ("body", text(most_words))])
}

fn random_query(random: &mut Rng) -> String {
    let shape = random.u8(..7);
    let [a, b, c] = [(); 3].map(|()| {
        let field = ["", "", "title:", "body:"][random.usize(..4)];
        match random.u8(..3) {
            0 => format!("{field}near{}", random.u8(..5)),
            _ => format!("{field}w{}", random.u8(1..12)),
        }
    });
    match shape {
        0 | 1 => a,
        2 => format!("{a} {b}"),
        3 => format!("{a} {b} -{c}"),
        4 => format!("{a} OR {b} OR {c}"),
        5 => format!("{a} ({b} OR {c})"),
        _ => format!("\"w{} w{}\"", random.u8(1..12), random.u8(1..12)),
    }
}

/// A search for all hits uses neither champions nor bounds, and other tests hold it against a scan.
fn check(index: &Index, random: &mut Rng) {
    let searcher = index.searcher().unwrap();
    for _ in 0..25 {
        let text = random_query(random);
        let (k1, b) = BM25[random.usize(..BM25.len())];
        let query = Query::parse(&text).unwrap().with_bm25(k1, b).unwrap();
        let hits = searcher.search(&query, usize::MAX).unwrap();
        check_tops(&searcher, &query, &hits, &format!("{text} with k1 {k1} and b {b}"));
    }
}

fn stored_bounds(index: &Index) -> BTreeMap<Vec<u8>, Vec<u8>> {
    let snapshot = index.database().begin_read().unwrap();
    let table = snapshot.open_raw_map("index_bounds").unwrap();
    let pairs = table.iter().map(Result::unwrap);
    pairs.map(|(key, value)| (key.into_owned(), value.into_owned())).collect()
}

#[test]
fn the_best_hits_are_the_first_of_all_while_documents_come_and_go() {
    let mut random = Rng::with_seed(1);
    let schema = schema_of(&[("title", 2.0), ("body", 1.0)]).with_store(false);
    let (_folder, index) = new_index(Settings::default(), &schema);
    // The ids are not in the order of the numbers.
    let id_of = |number: usize| (number * 7919 % 100_003).to_string();
    let records: BTreeMap<_, _> =
        (0..DOCUMENTS).map(|number| (id_of(number), random_record(&mut random, number))).collect();
    let mut writer = index.writer().unwrap();
    writer.add_records((0..DOCUMENTS).map(id_of).map(|id| (id.clone(), &records[&id]))).unwrap();
    writer.commit_relaxed().unwrap();
    check(&index, &mut random);
    let fresh_bounds = stored_bounds(&index);
    assert!(fresh_bounds.len() > 8);

    for _ in 0..12 {
        let best = index.search(&random_query(&mut random), 8).unwrap();
        let mut ids: Vec<_> = best.into_iter().map(|hit| hit.id).collect();
        ids.extend((0..10).map(|_| id_of(random.usize(..DOCUMENTS))));
        let mut writer = index.writer().unwrap();
        for id in &ids {
            // A short text beats all in its stretch, and a word from afar is the only one there.
            let word = random_query(&mut random).replace(|c: char| !c.is_alphanumeric(), " ");
            let record = match random.u8(..3) {
                0 => Record::from_iter([("title", word)]),
                1 => records[id].clone().with("body", "filler filler"),
                _ => random_record(&mut random, 700),
            };
            writer.add_record(id, &record).unwrap();
        }
        writer.commit_relaxed().unwrap();
        check(&index, &mut random);

        let mut writer = index.writer().unwrap();
        ids.iter().for_each(|id| writer.add_record(id, &records[id]).unwrap());
        writer.commit_relaxed().unwrap();
        assert!(stored_bounds(&index) == fresh_bounds, "bounds stay as tight as a fresh build's");
    }

    // Lists shrink until they have no bounds, and then no champions.
    for kept in [7000, 600, 0] {
        let mut writer = index.writer().unwrap();
        records.keys().skip(kept).try_for_each(|id| writer.forget(id).map(drop)).unwrap();
        writer.commit_relaxed().unwrap();
        check(&index, &mut random);
    }
    assert!(stored_bounds(&index).is_empty());
    index.database().verify().unwrap();
}

/// One document to a commit, so the champions are only ever amended.
#[test]
fn of_many_equal_documents_those_with_the_least_ids_are_best() {
    let mut random = Rng::with_seed(2);
    let (_folder, index) = crate::support::new_index(Settings::default());
    let query = Query::parse("fox").unwrap();
    for step in 0..900 {
        let id = random.u16(..500).to_string();
        let best = index.search("fox", 1).unwrap();
        let mut writer = index.writer().unwrap();
        match random.u8(..40) {
            0..4 if step > 400 => assert!(writer.forget(&best[0].id).unwrap()),
            4 => writer.add(&id, "fox fox").unwrap(),
            5..10 => writer.add(&id, "red fox").unwrap(),
            _ => writer.add(&id, "fox").unwrap(),
        }
        writer.commit_relaxed().unwrap();
        let searcher = index.searcher().unwrap();
        check_tops(&searcher, &query, &searcher.search(&query, usize::MAX).unwrap(), "fox");
    }
}
