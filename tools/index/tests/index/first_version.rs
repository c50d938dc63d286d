//! An index of the first version is searched as it is, and converted whole or not at all.
//!
//! The fixtures are small, so these tests lay out a larger one by hand.

use std::collections::BTreeMap;

use crate::support::{Model, random_text};
use fastrand::Rng;
use sheaf_index::{Error, Index, Searcher};
use sheafdb::{Database, MapDef, MultimapDef, WriteTransaction};
use siphasher::sip::SipHasher13;
use tempfile::TempDir;

const SETTINGS: MapDef<&str, &str> = MapDef::new("index_settings");
const SEQUENCES: MapDef<u32, &[u8]> = MapDef::new("index_sequences");

fn leb128(number: u32) -> Vec<u8> {
    match number {
        ..128 => vec![number as u8],
        _ => [vec![number as u8 | 128], leb128(number >> 7)].concat(),
    }
}

fn write_terms(transaction: &WriteTransaction, numbers: &BTreeMap<&str, u32>) {
    let mut leaf = vec![0];
    let mut blocks = BTreeMap::<u32, [&str; 16]>::new();
    for (term, &number) in numbers {
        leaf.extend([&[0, term.len() as u8], term.as_bytes(), &leb128(number)].concat());
        blocks.entry(number / 16).or_default()[number as usize % 16] = term;
    }
    let lexicon = MapDef::<&[u8], &[u8]>::new("index_lexicon");
    transaction.open_map(lexicon).unwrap().insert(b"", &leaf).unwrap();
    let mut names = transaction.open_map(MapDef::<u32, &str>::new("index_terms")).unwrap();
    for (index, terms) in blocks {
        names.insert(index, &(terms.join(" ") + " ")).unwrap();
    }
}

/// In random order, as after many changes.
fn write_documents(transaction: &WriteTransaction, model: &Model, numbers: &BTreeMap<&str, u32>) {
    let mut postings =
        transaction.open_multimap(MultimapDef::<&str, u32>::new("postings")).unwrap();
    let high = MultimapDef::<&str, u64>::new("index_high_counts");
    let mut high = transaction.open_multimap(high).unwrap();
    let mut ids = transaction.open_multimap(MultimapDef::<u64, u32>::new("index_ids")).unwrap();
    let documents = MapDef::<u32, (u32, &str)>::new("index_documents");
    let mut documents = transaction.open_map(documents).unwrap();
    let mut sequences = transaction.open_map(SEQUENCES).unwrap();
    let mut lengths = vec![u32::MAX; model.0.len().next_multiple_of(512)];
    let mut all: Vec<_> = (0u32..).zip(&model.0).collect();
    Rng::with_seed(1).shuffle(&mut all);
    for (number, (id, words)) in all {
        for word in words {
            let count = words.iter().filter(|&other| other == word).count() as u32;
            postings.add(word, number << 4 | count.min(15)).unwrap();
            if count >= 15 {
                high.add(word, u64::from(count) << 32 | u64::from(number)).unwrap();
            }
        }
        ids.add(SipHasher13::new().hash(id.as_bytes()), number).unwrap();
        documents.insert(number, (0, id)).unwrap();
        let sequence: Vec<u8> = words.iter().flat_map(|word| leb128(numbers[&word[..]])).collect();
        sequences.insert(number, &sequence).unwrap();
        lengths[number as usize] = words.len() as u32;
    }
    let mut table = transaction.open_map(MapDef::<u32, &[u8]>::new("index_lengths")).unwrap();
    for (index, block) in (0..).zip(lengths.chunks(512)) {
        let bytes: Vec<u8> = block.iter().flat_map(|length| length.to_le_bytes()).collect();
        table.insert(index, &bytes).unwrap();
    }
}

fn first_version() -> (TempDir, Index, Model) {
    let mut random = Rng::with_seed(1);
    let mut model = Model::default();
    for number in 0..700 {
        let most_words = if number % 50 == 0 { 900 } else { 40 };
        model.add(&format!("d{number}"), &random_text(&mut random, most_words));
    }
    let mut numbers = BTreeMap::new();
    for word in model.0.values().flatten() {
        let next = numbers.len() as u32 + 2;
        numbers.entry(&word[..]).or_insert(next);
    }

    let folder = tempfile::tempdir().unwrap();
    let database = Database::create(folder.path().join("index.sheaf")).unwrap();
    let transaction = database.begin_write().unwrap();
    write_terms(&transaction, &numbers);
    write_documents(&transaction, &model, &numbers);
    for part in ["format", "analysis"] {
        transaction.open_map(SETTINGS).unwrap().insert(part, "1").unwrap();
    }
    for (name, total) in [
        ("documents", model.0.len()),
        ("words", model.0.values().map(Vec::len).sum()),
        ("document_numbers", model.0.len()),
        ("term_numbers", numbers.len() + 2),
        ("source_numbers", 1),
    ] {
        let totals = MapDef::<&str, u64>::new("index_totals");
        transaction.open_map(totals).unwrap().insert(name, total as u64).unwrap();
    }
    transaction.open_multimap(MultimapDef::<&str, u32>::new("index_free")).unwrap();
    transaction.open_multimap(MultimapDef::<u32, u32>::new("index_source_documents")).unwrap();
    transaction.open_map(MapDef::<u32, &[u8]>::new("index_sources")).unwrap();
    transaction.commit_relaxed().unwrap();
    (folder, Index::open_in(database).unwrap(), model)
}

fn check(searcher: &Searcher, model: &Model) {
    let mut random = Rng::with_seed(2);
    for round in 0..40 {
        model.check(searcher, &model.random_query(&mut random, round % 3));
    }
    assert!(model.0.keys().all(|id| searcher.contains(id).unwrap()));
}

/// The versions of the tables and of the term rules, and the tables' names.
fn state(index: &Index) -> ([String; 2], Vec<String>) {
    let snapshot = index.database().begin_read().unwrap();
    let settings = snapshot.open_map(SETTINGS).unwrap();
    let versions = ["format", "analysis"].map(|part| settings.get(part).unwrap().unwrap().into());
    let mut names: Vec<_> =
        snapshot.tables().unwrap().into_iter().map(|table| table.name).collect();
    names.sort();
    (versions, names)
}

#[test]
fn it_is_searched_as_it_is_live_and_frozen() {
    let (folder, index, model) = first_version();
    let before = state(&index);
    check(&index.searcher().unwrap(), &model);
    index.database().freeze(folder.path().join("frozen")).unwrap();
    check(&Searcher::open(folder.path().join("frozen")).unwrap(), &model);
    index.writer().unwrap().commit().unwrap();
    assert_eq!(state(&index), before);
}

#[test]
fn the_first_commit_converts_it() {
    let (_folder, index, mut model) = first_version();
    let before = state(&index);
    let old_searcher = index.searcher().unwrap();
    let mut writer = index.writer().unwrap();
    assert!(writer.forget("d1").unwrap());
    drop(writer);
    assert_eq!(state(&index), before);
    check(&index.searcher().unwrap(), &model);

    index.add("d2", "w1 w1 w2 novel").unwrap();
    check(&old_searcher, &model);
    model.add("d2", "w1 w1 w2 novel");
    check(&index.searcher().unwrap(), &model);
    let (_new_folder, new) = crate::support::new_index(Default::default());
    assert_eq!(state(&index), (["2".to_owned(), "1".to_owned()], state(&new).1));
    let snapshot = index.database().begin_read().unwrap();
    assert!(snapshot.open_raw_map("index_champions").unwrap().contains_key(b"w1").unwrap());
    index.database().verify().unwrap();
}

#[test]
fn a_conversion_that_fails_half_way_changes_nothing() {
    let (_folder, index, _) = first_version();
    let transaction = index.database().begin_write().unwrap();
    assert!(transaction.open_map(SEQUENCES).unwrap().remove(600).unwrap());
    transaction.commit_relaxed().unwrap();
    let before = (state(&index), index.search("w3", usize::MAX).unwrap());
    let mut writer = index.writer().unwrap();
    let outcome = writer.forget("d1");
    assert!(matches!(outcome, Err(Error::Inconsistent { table: "index_sequences", .. })));
    assert!(matches!(writer.commit(), Err(Error::WriterFailed { .. })));
    assert_eq!((state(&index), index.search("w3", usize::MAX).unwrap()), before);
}
