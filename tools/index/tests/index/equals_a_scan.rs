//! Hits and scores are those of a plain scan, and of a fresh build, whatever came before.

use crate::support::{Model, Tree, new_index, random_text};
use fastrand::Rng;
use sheaf_index::{FileOptions, Index, Query, Settings};

fn fresh_build(model: &Model) -> (tempfile::TempDir, Index) {
    let (folder, index) = new_index(Settings::default());
    let mut writer = index.writer().unwrap();
    writer.add_all(model.0.iter().rev().map(|(id, words)| (id, words.join(" ")))).unwrap();
    writer.commit_relaxed().unwrap();
    (folder, index)
}

fn assert_alike(index: &Index, fresh: &Index, model: &Model, random: &mut Rng) {
    for _ in 0..100 {
        let query = model.random_query(random, 2).text();
        let hits = |index: &Index| index.search(&query, usize::MAX).unwrap();
        assert_eq!(hits(index), hits(fresh), "{query}");
    }
    let size = |index: &Index, table| {
        let snapshot = index.database().begin_read().unwrap();
        let table = snapshot.open_raw_multimap(table).unwrap();
        (table.key_count(), table.len())
    };
    for table in ["postings", "index_counts", "index_document_numbers", "index_term_numbers"] {
        assert_eq!(size(index, table), size(fresh, table), "{table}");
    }
    index.database().verify().unwrap();
}

#[test]
fn after_any_series_of_changes() {
    for seed in 0..6 {
        let mut random = Rng::with_seed(seed);
        let (_folder, index) = new_index(Settings::default());
        let mut model = Model::default();
        for _ in 0..25 {
            let before = (index.searcher().unwrap(), Model(model.0.clone()));
            let mut writer = index.writer().unwrap();
            for _ in 0..random.usize(..60) {
                let id = format!("Doc {}", random.usize(..10 + 40 * seed as usize));
                if random.u8(..3) == 0 {
                    assert_eq!(writer.forget(&id).unwrap(), model.0.remove(&id).is_some());
                } else {
                    let most_words = [3, 30, 400][random.usize(..3)];
                    let text = random_text(&mut random, most_words);
                    writer.add(&id, &text).unwrap();
                    model.add(&id, &text);
                }
            }
            if random.u8(..6) == 0 {
                drop(writer);
                model = Model(before.1.0.clone());
            } else {
                writer.commit_relaxed().unwrap();
            }
            before.1.check(&before.0, &before.1.random_query(&mut random, 2));
            let searcher = index.searcher().unwrap();
            assert_eq!(searcher.len(), model.0.len() as u64);
            for depth in [0, 0, 0, 1, 1, 1, 2, 3] {
                model.check(&searcher, &model.random_query(&mut random, depth));
            }
        }
        let (_fresh_folder, fresh) = fresh_build(&model);
        assert_alike(&index, &fresh, &model, &mut random);
    }
}

/// Long lists and short documents make searches seek and skip postings.
#[test]
fn where_rare_words_meet_common_ones() {
    let mut random = Rng::with_seed(7);
    let mut model = Model::default();
    for number in 0..20_000 {
        model.add(&number.to_string(), &random_text(&mut random, 12));
    }
    let (_folder, index) = fresh_build(&model);
    let searcher = index.searcher().unwrap();
    let word = |number: u32| Tree::Words { words: vec![format!("w{number}")], prefix: false };
    let mut matches = 0;
    for _ in 0..20 {
        let rare = random.u32(300..600);
        let common = random.u32(1..3);
        matches += model.check(&searcher, &Tree::And(vec![word(common), word(rare)]));
        model.check(&searcher, &Tree::Or(vec![word(common), word(rare), word(random.u32(1..40))]));
        model.check(&searcher, &Tree::And(vec![word(1), word(random.u32(2..40))]));
        model.check(&searcher, &model.random_query(&mut random, 1));
    }
    assert!(matches > 50);
}

/// Each stretch of documents has words of its own, whose long numbers get swapped for short ones.
/// There are enough documents for lengths to be read from their grades.
#[test]
fn where_neighbours_share_rare_words() {
    let mut random = Rng::with_seed(11);
    let mut model = Model::default();
    let mut text_near = |number: usize| {
        let most_words = if number.is_multiple_of(500) { 400 } else { 6 };
        let word = |random: &mut Rng| match random.bool() {
            true => format!("w{}", random.usize(1..4)),
            false => format!("x{}", number / 150 + random.usize(..3)),
        };
        (0..random.usize(..most_words)).map(|_| word(&mut random)).collect::<Vec<_>>().join(" ")
    };
    (0..66_000).for_each(|number| model.add(&format!("{number:05}"), &text_near(number)));
    let (folder, index) = fresh_build(&model);
    let mut writer = index.writer().unwrap();
    for number in (0..66_000).step_by(97) {
        let id = format!("{number:05}");
        let text = text_near(number);
        writer.add(&id, &text).unwrap();
        model.add(&id, &text);
    }
    writer.commit_relaxed().unwrap();
    index.database().freeze(folder.path().join("frozen")).unwrap();
    let frozen = sheaf_index::Searcher::open(folder.path().join("frozen")).unwrap();
    let words = |text: &str| Tree::Words {
        words: text.trim_end_matches('*').split(' ').map(str::to_owned).collect(),
        prefix: text.ends_with('*'),
    };
    for searcher in [index.searcher().unwrap(), frozen] {
        for text in ["x7 x8", "w1 x200", "x300 w2 x301", "w1 w2 w3", "x90 x9*", "w3 x20*"] {
            assert!(model.check(&searcher, &words(text)) > 0, "{text}");
        }
        model.check(&searcher, &Tree::And(["w1", "w2", "w3"].map(words).into()));
        model.check(&searcher, &Tree::Or(["w1", "w2", "x55"].map(words).into()));
    }
}

/// Small commits amend a common term's champions, and large ones choose them anew. Meanwhile the
/// average length drifts far from what they were chosen for, in both directions.
#[test]
fn where_the_best_hits_come_and_go() {
    let mut random = Rng::with_seed(10);
    let mut model = Model::default();
    for number in 0..1500 {
        model.add(&number.to_string(), &random_text(&mut random, 30));
    }
    let (_folder, index) = fresh_build(&model);
    let word = |number: u32| Tree::Words { words: vec![format!("w{number}")], prefix: false };
    for round in 0..60 {
        let term = random.u32(1..8);
        let hits = index.search(&format!("w{term}"), random.usize(..12)).unwrap();
        let mut ids: Vec<_> = hits.into_iter().map(|hit| hit.id).collect();
        let others = if round % 20 == 19 { 400 } else { 5 };
        ids.extend((0..others).map(|_| random.usize(..1600).to_string()));
        ids.extend(ids.first().cloned());
        let mut writer = index.writer().unwrap();
        for id in ids {
            let old = model.0.get(&id).map(|words| words.join(" ")).unwrap_or_default();
            let text = match random.u8(..5) {
                0 => {
                    assert_eq!(writer.forget(&id).unwrap(), model.0.remove(&id).is_some());
                    continue;
                }
                // The same postings, but another length.
                1 => format!("{old} filler filler filler"),
                2 => format!("w{term} ").repeat(random.usize(1..25)),
                _ => random_text(&mut random, 30),
            };
            writer.add(&id, &text).unwrap();
            model.add(&id, &text);
            // This ends the batch, so that an id that comes again is written twice.
            assert!(!writer.forget("nothing").unwrap());
        }
        let ballast = "ballast ".repeat([0, 60_000, 0][round / 20]);
        writer.add("ballast", &ballast).unwrap();
        model.add("ballast", &ballast);
        writer.commit_relaxed().unwrap();
        let searcher = index.searcher().unwrap();
        let other = word(random.u32(1..20));
        model.check(&searcher, &word(term));
        model.check(&searcher, &Tree::And(vec![word(term), word(random.u32(1..20))]));
        model.check(&searcher, &Tree::Or(vec![word(term), other, word(random.u32(1..200))]));
    }
    let (_fresh_folder, fresh) = fresh_build(&model);
    assert_alike(&index, &fresh, &model, &mut random);
}

#[test]
fn forgetting_everything_leaves_nothing_and_numbers_are_used_again() {
    let mut random = Rng::with_seed(8);
    let (_folder, index) = new_index(Settings::default());
    let mut free_numbers = Vec::new();
    for round in 0..3 {
        let mut writer = index.writer().unwrap();
        for number in 0..300 {
            let text = format!("only{round}x{number} {}", "again ".repeat(random.usize(1..40)));
            writer.add(&format!("{round}/{number}"), &text).unwrap();
        }
        writer.commit_relaxed().unwrap();
        let mut writer = index.writer().unwrap();
        (0..300).for_each(|number| assert!(writer.forget(&format!("{round}/{number}")).unwrap()));
        assert_eq!(writer.commit_relaxed().unwrap().removed, 300);

        let snapshot = index.database().begin_read().unwrap();
        for table in ["postings", "index_counts", "index_document_numbers", "index_term_numbers"] {
            assert!(snapshot.open_raw_multimap(table).unwrap().is_empty(), "{table}");
        }
        for table in ["index_champions", "index_term_names", "index_document_ids", "index_words"] {
            assert!(snapshot.open_raw_map(table).unwrap().is_empty(), "{table}");
        }
        free_numbers.push(snapshot.open_raw_multimap("index_free").unwrap().len());
    }
    assert_eq!(free_numbers, [601; 3]);
}

#[test]
fn searches_beside_a_writer_see_whole_commits() {
    let (_folder, index) = new_index(Settings::default());
    let write = |round: usize| {
        let mut writer = index.writer().unwrap();
        writer.add(&format!("d{}", round % 2), &format!("token round{round}")).unwrap();
        writer.add(&format!("d{}", (round + 1) % 2), "nothing").unwrap();
        writer.commit_relaxed().unwrap();
    };
    write(0);
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| (1..300).for_each(write));
        while !writer.is_finished() {
            assert_eq!(index.search("\"token round*\"", 10).unwrap().len(), 1);
        }
    });
    assert_eq!(index.search("round*", 10).unwrap()[0].id, "d1");
}

/// Splits ASCII text without the index's help.
fn words_of(text: &str) -> Vec<String> {
    let pieces = text.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric());
    let words = pieces.filter(|piece| !piece.is_empty()).flat_map(|piece| match piece.is_ascii() {
        true => vec![piece.to_ascii_lowercase()],
        false => Settings::default().analyze(piece),
    });
    words.collect()
}

#[test]
#[ignore = "needs SHEAF_TEST_CORPUS"]
fn on_the_linux_documentation() {
    let corpus = crate::support::folder_from("SHEAF_TEST_CORPUS");
    let mut model = Model::default();
    let mut texts = std::collections::BTreeMap::new();
    let mut folders = vec![corpus.clone()];
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else {
                let id = path.to_str().unwrap();
                let text = std::fs::read_to_string(&path).unwrap();
                model.0.insert(id.to_owned(), words_of(&text));
                texts.insert(id.to_owned(), text);
            }
        }
    }
    let (_folder, index) = new_index(Settings::default());
    let report = index
        .update_from_files(&[&corpus], &FileOptions::default(), |_| {
            std::ops::ControlFlow::Continue(())
        })
        .unwrap();
    assert_eq!((report.changes.added, report.changes.long_words), (model.0.len() as u64, 0));

    let mut random = Rng::with_seed(9);
    let searcher = index.searcher().unwrap();
    let counts =
        (0..150).map(|n| model.check(&searcher, &model.random_query(&mut random, n % 5 / 2)));
    assert!(counts.filter(|&count| count > 0).count() > 75);
    assert!(searcher.count(&Query::parse("内核").unwrap()).unwrap() > 0);

    let ids: Vec<_> = model.0.keys().cloned().collect();
    for _ in 0..20 {
        let mut writer = index.writer().unwrap();
        for _ in 0..50 {
            let id = random.choice(&ids).unwrap();
            let other = random.choice(&ids).unwrap();
            match model.0.get(other).filter(|_| random.bool()) {
                Some(words) => {
                    let text = words[random.usize(..=words.len())..].join(" ");
                    writer.add(id, &text).unwrap();
                    texts.insert(id.clone(), text);
                }
                None => assert_eq!(writer.forget(id).unwrap(), texts.remove(id).is_some()),
            }
        }
        writer.commit().unwrap();
    }
    let (_fresh_folder, fresh) = new_index(Settings::default());
    let mut writer = fresh.writer().unwrap();
    writer.add_all(&texts).and_then(|()| writer.commit()).unwrap();
    assert_alike(&index, &fresh, &model, &mut random);
}
