//! A folder of shards answers as one index does, and is replaced whole or not at all.

use std::fs;

use crate::support::{Model, english, index_of, random_text};
use fastrand::Rng;
use sheaf_index::shards::{ShardFile, ShardFolder, shard_of};
use sheaf_index::{Error, Searcher, Settings};

fn stage(
    folder: &ShardFolder,
    settings: Settings,
    all: &[(&str, &str)],
    count: usize,
) -> Vec<ShardFile> {
    let stage_one = |shard| {
        let own: Vec<_> =
            all.iter().copied().filter(|(id, _)| shard_of(id, count) == shard).collect();
        let (_local, index) = index_of(settings, &own);
        folder.stage(&index, shard, count).unwrap().to_string().parse().unwrap()
    };
    (0..count).map(stage_one).collect()
}

#[test]
fn hits_and_scores_equal_a_single_index_before_and_after_updates() {
    for (count, term_filters) in [(1, false), (3, false), (7, true)] {
        let mut random = Rng::with_seed(count as u64);
        let texts: Vec<_> =
            (0..200).map(|n| (format!("d{n}"), random_text(&mut random, 80))).collect();
        let documents: Vec<_> = texts.iter().map(|(id, text)| (&id[..], &text[..])).collect();
        let mut model = Model::default();
        documents.iter().for_each(|(id, text)| model.add(id, text));
        let (scratch, single) = index_of(Settings::default(), &documents);
        let folder =
            ShardFolder::new(scratch.path().join("shards")).with_term_filters(term_filters);
        let mut manifest =
            folder.publish(stage(&folder, Settings::default(), &documents, count)).unwrap();

        for (round, id) in ["d5", "d6", "new"].into_iter().enumerate() {
            let shard = shard_of(id, count);
            let local = folder.check_out(&manifest, shard, scratch.path().join(id)).unwrap();
            let text = random_text(&mut random, 80) + " w9999";
            if round == 0 {
                assert!(local.forget(id).unwrap() && single.forget(id).unwrap());
                model.0.remove(id);
            } else {
                local.add(id, &text).and(single.add(id, &text)).unwrap();
                model.add(id, &text);
            }
            manifest = folder
                .publish_update(&manifest, [folder.stage(&local, shard, count).unwrap()])
                .unwrap();
            assert_eq!(folder.remove_unlisted().unwrap(), 1 + usize::from(term_filters));

            let searcher = Searcher::open(folder.path()).unwrap();
            assert_eq!(searcher.contains(id).unwrap(), round > 0);
            for depth in (0..30).map(|n| n % 3) {
                let tree = model.random_query(&mut random, depth);
                model.check(&searcher, &tree);
                let hits = searcher.search(&tree.text().parse().unwrap(), 50).unwrap();
                assert_eq!(hits, single.search(&tree.text(), 50).unwrap());
            }
        }
        assert_eq!(manifest.generation, 4);
    }
}

#[test]
fn a_failed_publication_leaves_the_previous_index() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = ShardFolder::new(scratch.path());
    let old = [("a", "old")];
    let new = [("a", "new"), ("b", "new")];
    let first = folder.publish(stage(&folder, Settings::default(), &old, 2)).unwrap();
    let staged = stage(&folder, Settings::default(), &new, 2);
    let stemmed = stage(&folder, english(), &new, 2);
    let thirds = stage(&folder, Settings::default(), &new, 3);
    let lost = stage(&folder, Settings::default(), &new, 2);
    fs::remove_file(scratch.path().join(&lost[1].file)).unwrap();

    for (shards, reason) in [
        (vec![], "needs from 1"),
        (vec![&staged[1]], "shard 0 of 2 is missing"),
        (vec![&staged[0], &thirds[1]], "not one of 2"),
        (vec![&staged[0], &stemmed[1]], "english stemming"),
        (vec![&lost[0], &lost[1]], &lost[1].file),
    ] {
        let error = folder.publish(shards.into_iter().cloned()).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
        assert_eq!(Searcher::open(scratch.path()).unwrap().len(), 1);
    }

    let old_view = Searcher::open(scratch.path()).unwrap();
    let second = folder.publish(staged).unwrap();
    assert!(matches!(folder.publish_update(&first, []), Err(Error::Conflict { .. })));
    fs::write(scratch.path().join("shard-notes.txt"), "mine").unwrap();
    assert_eq!(folder.remove_unlisted().unwrap(), 8);
    assert!(scratch.path().join("shard-notes.txt").exists());
    assert_eq!(folder.manifest().unwrap(), Some(second));
    assert_eq!(old_view.count(&"old".parse().unwrap()).unwrap(), 1);
}

#[test]
fn misplaced_documents_and_bad_manifests_are_refused() {
    let (scratch, index) = index_of(Settings::default(), &[("a", "text")]);
    let folder = ShardFolder::new(scratch.path().join("shards"));
    let error = folder.stage(&index, 1 - shard_of("a", 2), 2).unwrap_err();
    assert!(error.to_string().contains("\"a\" belongs in shard"), "{error}");
    assert!(
        Searcher::open(folder.path()).unwrap_err().to_string().contains("without a manifest.json")
    );

    let manifest = folder.publish([folder.stage(&index, 0, 1).unwrap()]).unwrap();
    let path = folder.path().join("manifest.json");
    let json = fs::read_to_string(&path).unwrap();
    for (from, to, reason) in [
        ("\"sheaf_shards\": 1", "\"sheaf_shards\": 2", "version 2"),
        (&manifest.shards[0].file[..], "../index.sheaf", "not the name of a shard"),
        ("\"documents\": 1", "\"documents\": 2", "has changed"),
        ("]", "", "cannot use manifest.json"),
    ] {
        fs::write(&path, json.replace(from, to)).unwrap();
        let error = Searcher::open(folder.path()).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
fn a_full_build_replaces_a_damaged_manifest_but_not_a_newer_one() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = ShardFolder::new(scratch.path());
    let path = scratch.path().join("manifest.json");
    let staged = stage(&folder, english(), &[("a", "fox")], 2);
    let first = folder.publish(staged.clone()).unwrap();
    let json = fs::read_to_string(&path).unwrap();
    for damaged in [String::new(), json.replace(']', ""), json.replace("english", "englisx")] {
        fs::write(&path, damaged).unwrap();
        assert!(folder.publish_update(&first, []).is_err() && folder.remove_unlisted().is_err());
        assert_eq!(folder.publish(staged.clone()).unwrap(), first);
        assert_eq!(Searcher::open(scratch.path()).unwrap().len(), 1);
    }
    fs::write(&path, "{\"sheaf_shards\": 2}").unwrap();
    assert!(matches!(folder.publish(staged), Err(Error::Version { .. })));
}
