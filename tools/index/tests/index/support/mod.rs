//! A search engine that scans every document, to check the real one against.

#![allow(dead_code, clippy::unwrap_used, reason = "each test file uses a part")]

use std::collections::BTreeMap;
use std::path::PathBuf;

use fastrand::Rng;
use sheaf_index::{Hit, Index, Query, Searcher, Settings};
use tempfile::TempDir;

/// In the order of `Language::all`.
pub const LANGUAGE_CODES: [&str; 18] = [
    "ar", "da", "nl", "en", "fi", "fr", "de", "el", "hu", "it", "no", "pt", "ro", "ru", "es", "sv",
    "ta", "tr",
];

pub fn new_index(settings: Settings) -> (TempDir, Index) {
    let folder = tempfile::tempdir().unwrap();
    let index = Index::create(folder.path().join("index.sheaf"), settings).unwrap();
    (folder, index)
}

pub fn index_of(settings: Settings, documents: &[(&str, &str)]) -> (TempDir, Index) {
    let (folder, index) = new_index(settings);
    let mut writer = index.writer().unwrap();
    writer.add_all(documents.iter().copied()).unwrap();
    writer.commit_relaxed().unwrap();
    (folder, index)
}

pub fn english() -> Settings {
    let english = "english".parse().ok();
    Settings::default().with_stem(english).with_stop_words(english)
}

/// No stemming and no stop words, by the first term rules. Only an index that has them can give them.
pub fn first_rules() -> Settings {
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1/index.sheaf");
    Searcher::open(fixture).unwrap().settings().with_stem(None).with_stop_words(None)
}

/// The ids of all matches, sorted.
pub fn ids(index: &Index, query: &str) -> Vec<String> {
    let hits = index.search(query, usize::MAX).unwrap();
    let mut ids: Vec<_> = hits.into_iter().map(|hit| hit.id).collect();
    ids.sort();
    ids
}

pub fn folder_from(variable: &str) -> PathBuf {
    std::env::var_os(variable).unwrap_or_else(|| panic!("set {variable}")).into()
}

/// Text of words whose frequencies fall off steeply, some of them prefixes of others.
pub fn random_text(random: &mut Rng, most_words: usize) -> String {
    let length = random.usize(..=most_words);
    let words = (0..length).map(|_| format!("w{}", 600f64.powf(random.f64().powi(2)) as u32));
    words.collect::<Vec<_>>().join(" ")
}

#[derive(Debug)]
pub enum Tree {
    Words { words: Vec<String>, prefix: bool },
    And(Vec<Tree>),
    Or(Vec<Tree>),
    Not(Box<Tree>),
}

impl Tree {
    pub fn text(&self) -> String {
        let join = |trees: &[Tree], by| trees.iter().map(Self::text).collect::<Vec<_>>().join(by);
        match self {
            Self::Words { words, prefix } => {
                format!("\"{}{}\"", words.join(" "), if *prefix { "*" } else { "" })
            }
            Self::And(trees) => format!("({})", join(trees, " ")),
            Self::Or(trees) => format!("({})", join(trees, " OR ")),
            Self::Not(tree) => format!("NOT {}", tree.text()),
        }
    }
}

/// Each document's words.
#[derive(Default)]
pub struct Model(pub BTreeMap<String, Vec<String>>);

impl Model {
    pub fn add(&mut self, id: &str, text: &str) {
        self.0.insert(id.to_owned(), text.split_whitespace().map(str::to_owned).collect());
    }

    /// A query made of the documents' own ASCII words, so that it tends to match.
    pub fn random_query(&self, random: &mut Rng, depth: usize) -> Tree {
        let children = |random: &mut Rng| {
            (0..random.usize(2..5)).map(|_| self.random_query(random, depth - 1)).collect()
        };
        match if depth == 0 { 9 } else { random.u8(..9) } {
            0..=2 => Tree::And(children(random)),
            3..=5 => Tree::Or(children(random)),
            6 => Tree::Not(Box::new(self.random_query(random, depth - 1))),
            _ => {
                let document = self.0.values().nth(random.usize(..self.0.len().max(1)));
                let document = document.map_or(&[][..], Vec::as_slice);
                let run = document.iter().skip(random.usize(..document.len().max(1)));
                let length = [1, 1, 1, 1, 2, 2, 3][random.usize(..7)];
                let mut words: Vec<_> =
                    run.take_while(|w| w.is_ascii()).take(length).cloned().collect();
                if words.is_empty() {
                    words.push("nowhere".to_owned());
                }
                if random.u8(..8) == 0 {
                    words.reverse();
                }
                let prefix = random.u8(..6) == 0;
                if let Some(last) = words.last_mut().filter(|_| prefix) {
                    last.truncate(random.usize(1..=last.len()));
                }
                Tree::Words { words, prefix }
            }
        }
    }

    /// For each document, its textbook BM25 score if it matches.
    fn scores(&self, tree: &Tree) -> Vec<Option<f64>> {
        let combine = |trees: &[Tree], by: fn(Option<f64>, Option<f64>) -> Option<f64>| {
            let pairwise =
                |a: Vec<_>, b: Vec<_>| a.into_iter().zip(b).map(|(a, b)| by(a, b)).collect();
            trees.iter().map(|tree| self.scores(tree)).reduce(pairwise).unwrap()
        };
        match tree {
            Tree::And(trees) => combine(trees, |a, b| Some(a? + b?)),
            Tree::Or(trees) => combine(trees, |a, b| a.zip(b).map(|(a, b)| a + b).or(a).or(b)),
            Tree::Not(tree) => {
                self.scores(tree).iter().map(|s| s.is_none().then_some(0.0)).collect()
            }
            Tree::Words { words, prefix } => self.phrase_scores(words, *prefix),
        }
    }

    fn phrase_scores(&self, words: &[String], prefix: bool) -> Vec<Option<f64>> {
        let fits = |at: usize, word: &String| match prefix && at + 1 == words.len() {
            true => word.starts_with(&words[at]),
            false => *word == words[at],
        };
        let has_phrase = |document: &Vec<String>| {
            document
                .windows(words.len())
                .any(|run| run.iter().enumerate().all(|(at, w)| fits(at, w)))
        };
        let mut scores: Vec<_> =
            self.0.values().map(|each| has_phrase(each).then_some(0.0)).collect();
        let total = self.0.len() as f64;
        let average = self.0.values().map(Vec::len).sum::<usize>() as f64 / total;
        for at in 0..words.len() {
            let count =
                |each: &Vec<String>| each.iter().filter(|word| fits(at, word)).count() as f64;
            let counts: Vec<_> = self.0.values().map(count).collect();
            let having = counts.iter().filter(|&&count| count > 0.0).count() as f64;
            let odds = (total - having + 0.5) / (having + 0.5);
            let idf = if odds < 2.0 { (1.0 + odds / 2.0).ln() } else { odds.ln() };
            for ((score, count), document) in scores.iter_mut().zip(counts).zip(self.0.values()) {
                let norm = 0.25 + 0.75 * document.len() as f64 / average;
                *score = score.map(|sum| sum + idf * count * 2.2 / (count + 1.2 * norm));
            }
        }
        scores
    }

    /// Checks a query as [`check_hits`] does. Returns the count.
    pub fn check(&self, searcher: &Searcher, tree: &Tree) -> usize {
        let text = tree.text();
        let query = Query::parse(&text).unwrap();
        check_hits(searcher, &query, self.0.keys().zip(self.scores(tree)), &text).len()
    }
}

/// Given each id with its score if it matches, checks the hits, their scores and order, the count
/// and several tops. Returns the hits.
pub fn check_hits<'a>(
    searcher: &Searcher,
    query: &Query,
    scores: impl Iterator<Item = (&'a String, Option<f64>)>,
    label: &str,
) -> Vec<Hit> {
    let expected: BTreeMap<_, _> = scores.filter_map(|(id, score)| Some((id, score?))).collect();
    let hits = searcher.search(query, usize::MAX).unwrap();
    let found: BTreeMap<_, _> = hits.iter().map(|hit| (&hit.id, hit.score)).collect();
    assert!(found.keys().eq(expected.keys()) && hits.len() == found.len(), "{label}");
    for (id, score) in found {
        assert!((score - expected[id]).abs() < 1e-7, "{label}: {id}: {score} for {}", expected[id]);
    }
    assert!(hits.is_sorted_by(|a, b| (b.score, &a.id) < (a.score, &b.id)), "{label}");
    assert_eq!(searcher.count(query).unwrap(), hits.len() as u64, "{label}");
    check_tops(searcher, query, &hits, label);
    hits
}

/// Checks that the best few are the first of all `hits`.
pub fn check_tops(searcher: &Searcher, query: &Query, hits: &[Hit], label: &str) {
    for top in [1, 3, 10, 22] {
        assert_eq!(searcher.search(query, top).unwrap(), hits[..top.min(hits.len())], "{label}");
    }
}
