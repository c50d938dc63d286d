//! Fields, keywords, stored text, and near and fuzzy matches.

mod bounds;
mod examples;
mod scan;

use std::collections::BTreeSet;

use fastrand::Rng;
use sheaf_index::shards::{ShardFolder, shard_of};
use sheaf_index::{Index, Query, Schema, Searcher, Settings};
use tempfile::TempDir;

use scan::{KEYWORDS, Scan, Tree, edits_between, random_record};

const BM25: [(f64, f64); 8] = [
    (1.2, 0.75),
    (1.2, 0.75),
    (1.2, 0.75),
    (0.9, 0.4),
    (0.0, 0.5),
    (2.0, 0.0),
    (0.5, 1.0),
    (100.0, 1.0),
];

fn schema_of(fields: &[(&str, f64)]) -> Schema {
    let schema = Schema::default().with_store(true);
    let schema = fields
        .iter()
        .fold(schema, |schema, (name, weight)| schema.with_field(name, *weight).unwrap());
    KEYWORDS.iter().fold(schema, |schema, name| schema.with_keyword(name).unwrap())
}

fn new_index(settings: Settings, schema: &Schema) -> (TempDir, Index) {
    let folder = tempfile::tempdir().unwrap();
    let index = Index::create_with_schema(folder.path().join("index"), settings, schema.clone());
    (folder, index.unwrap())
}

fn in_shards(scan: &Scan, settings: Settings, schema: &Schema) -> (TempDir, Searcher) {
    let scratch = tempfile::tempdir().unwrap();
    let folder = ShardFolder::new(scratch.path()).with_term_filters(true);
    let stage = |shard| {
        let (_folder, index) = new_index(settings, schema);
        let mut writer = index.writer().unwrap();
        writer.add_records(scan.records.iter().filter(|(id, _)| shard_of(id, 3) == shard)).unwrap();
        writer.commit_relaxed().unwrap();
        folder.stage(&index, shard, 3).unwrap()
    };
    folder.publish((0..3).map(stage)).unwrap();
    (scratch, Searcher::open(folder.path()).unwrap())
}

fn equals_a_scan(seed: u64, settings: Settings, fields: &[(&str, f64)]) {
    let mut random = Rng::with_seed(seed);
    let schema = schema_of(fields);
    let (_folder, index) = new_index(settings, &schema);
    let mut scan = Scan::new(settings, schema.clone());
    let mut with_hits = 0;
    let mut check = |searcher: &Searcher, scan: &Scan, random: &mut Rng| {
        for depth in [0, 0, 0, 0, 0, 1, 1, 1, 1, 2] {
            let tree = Tree::random(random, &schema, depth);
            with_hits += usize::from(scan.check(searcher, &tree, BM25[random.usize(..8)]) > 0);
        }
        for id in (0..500).step_by(7).map(|number| number.to_string()) {
            assert_eq!(searcher.stored(&id).unwrap().as_ref(), scan.records.get(&id));
        }
    };
    for changes in [600, 5, 5, 40, 5, 200, 5, 5] {
        let mut writer = index.writer().unwrap();
        for _ in 0..changes {
            let id = random.usize(..500).to_string();
            if random.u8(..6) == 0 {
                assert_eq!(writer.forget(&id).unwrap(), scan.forget(&id));
                continue;
            }
            let mut record = random_record(&mut random, &schema);
            if let Some(old) = scan.records.get(&id).filter(|_| random.bool()) {
                // Only one value differs.
                record.fields =
                    old.fields.iter().skip(1).chain(record.fields.last()).cloned().collect();
                record.text.clone_from(&old.text);
            }
            writer.add_record(&id, &record).unwrap();
            scan.add(&id, &record);
        }
        writer.commit_relaxed().unwrap();
        check(&index.searcher().unwrap(), &scan, &mut random);
    }

    let (_shards, sharded) = in_shards(&scan, settings, &schema);
    (0..3).for_each(|_| check(&sharded, &scan, &mut random));
    assert!(with_hits > 60, "{with_hits}");
    let single = index.searcher().unwrap();
    for word in ["bannanc", "bbbc", "abatoin", "nanatde"].map(|word| Query::parse(word).unwrap()) {
        assert_eq!(sharded.suggest(&word).unwrap(), single.suggest(&word).unwrap());
    }

    let mut writer = index.writer().unwrap();
    assert!(scan.records.keys().all(|id| writer.forget(id).unwrap()));
    writer.commit_relaxed().unwrap();
    let tables = index.database().stats().unwrap().tables;
    let in_use: Vec<_> =
        tables.iter().filter(|table| table.pairs > 0).map(|table| &table.info.name).collect();
    assert_eq!(in_use, ["index_free", "index_settings", "index_totals"]);
}

#[test]
fn weighted_fields_equal_a_scan() {
    equals_a_scan(1, Settings::default(), &[("title", 2.0), ("body", 1.0)]);
}

#[test]
fn fractional_weights_and_stems_equal_a_scan() {
    let stemmed = crate::support::english().with_stop_words(None);
    equals_a_scan(2, stemmed, &[("b", 2.5), ("see also", 0.25), ("body", 1.0)]);
}

#[test]
fn one_field_or_none_equals_a_scan() {
    equals_a_scan(3, crate::support::english().with_stop_words(None), &[("body", 3.0)]);
    equals_a_scan(4, Settings::default(), &[]);
}

/// Enough terms for the walk to skip across blocks, with characters of every length in UTF-8.
#[test]
fn fuzzy_words_and_suggestions_equal_a_scan_of_the_terms() {
    let mut random = Rng::with_seed(5);
    let mut word = || -> String {
        let letters = ['0', 'a', 'b', 'c', 'z', 'я', 'ბ', '𐐨'];
        (0..random.usize(1..8)).map(|_| letters[random.usize(..8)]).collect()
    };
    let words: BTreeSet<_> = (0..6000).map(|_| word()).collect();
    let documents: Vec<_> = words.iter().map(|word| (&word[..], &word[..])).collect();
    let (_folder, index) = crate::support::index_of(Settings::default(), &documents);
    for _ in 0..150 {
        let wanted = word();
        let distances: Vec<_> =
            words.iter().map(|word| (edits_between(&wanted, word), word)).collect();
        for (suffix, edits) in [("~0", 0), ("~", 1), ("~2", 2)] {
            let near = distances.iter().filter(|each| each.0 <= edits).map(|each| each.1);
            assert!(
                crate::support::ids(&index, &format!("{wanted}{suffix}")).iter().eq(near),
                "{wanted}{suffix}"
            );
        }
        let most = [0, 0, 1, 1, 1, 2, 2, 2][wanted.chars().count()];
        let nearest = distances.iter().min().filter(|each| (1..=most).contains(&each.0));
        let suggested = index.searcher().unwrap().suggest(&wanted.parse().unwrap()).unwrap();
        assert_eq!(suggested.first().map(|each| &each.nearest), nearest.map(|each| each.1));
    }
}
