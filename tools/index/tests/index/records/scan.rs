//! A search engine for records that reads every one, by the manual's definitions.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use sheaf_index::{Query, Record, Schema, Searcher, Settings};

use crate::support::check_hits;

pub const KEYWORDS: [&str; 2] = ["lang", "tag"];
const VALUES: [&str; 7] = ["de", "De", "de-AT", "en", "a b", "-1", "x:y"];

/// Short words of few letters, so that many are near each other. Some have English endings.
fn random_word(random: &mut Rng) -> String {
    let letters = (0..random.usize(1..5))
        .map(|_| ['b', 'a', 'n', 'я'][(random.f64().powi(2) * 4.0) as usize]);
    letters.collect::<String>() + ["", "", "", "", "ing", "ation", "ated"][random.usize(..7)]
}

pub fn random_record(random: &mut Rng, schema: &Schema) -> Record {
    let text = |random: &mut Rng| {
        let most = [2, 6, 6, 20, 20, 300][random.usize(..6)];
        (0..random.usize(..most)).map(|_| random_word(random)).collect::<Vec<_>>().join(" ")
    };
    let mut record =
        Record::from_text(if random.u8(..6) == 0 { text(random) } else { String::new() });
    let names: Vec<_> = schema.fields().map(|(name, _)| name).collect();
    for _ in 0..random.usize(..5) {
        record = record.with(*random.choice(&names).unwrap_or(&"other"), text(random));
    }
    for _ in 0..random.usize(..4) {
        record = record.with(KEYWORDS[random.usize(..2)], VALUES[random.usize(..VALUES.len())]);
    }
    record
}

/// Adding, dropping or replacing a character, or swapping two neighbours.
pub fn edits_between(a: &str, b: &str) -> usize {
    let a: Vec<_> = a.chars().collect();
    let b: Vec<_> = b.chars().collect();
    let mut table = vec![vec![0; b.len() + 1]; a.len() + 1];
    for i in 0..=a.len() {
        for j in 0..=b.len() {
            table[i][j] = if i == 0 || j == 0 {
                i + j
            } else {
                let replaced = table[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
                let is_swap = i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1];
                let swapped = if is_swap { table[i - 2][j - 2] + 1 } else { usize::MAX };
                replaced.min(swapped).min(table[i - 1][j] + 1).min(table[i][j - 1] + 1)
            };
        }
    }
    table[a.len()][b.len()]
}

#[derive(Clone, Copy, PartialEq)]
pub enum Last {
    Exact,
    Prefix,
    Fuzzy(usize),
}

pub enum Tree {
    Words { words: Vec<String>, last: Last, slop: usize },
    Value { keyword: &'static str, value: &'static str, is_prefix: bool },
    In(String, Box<Tree>),
    And(Vec<Tree>),
    Or(Vec<Tree>),
    Not(Box<Tree>),
}

impl Tree {
    pub fn random(random: &mut Rng, schema: &Schema, depth: usize) -> Self {
        let children = |random: &mut Rng| {
            (0..random.usize(2..4)).map(|_| Self::random(random, schema, depth - 1)).collect()
        };
        let tree = match if depth == 0 { random.u8(5..10) } else { random.u8(..6) } {
            0 | 1 => Self::And(children(random)),
            2 | 3 => Self::Or(children(random)),
            4 => Self::Not(Self::random(random, schema, depth - 1).into()),
            5 => {
                let value = VALUES[random.usize(..VALUES.len())];
                let is_prefix = value == "de" && random.bool();
                return Self::Value { keyword: KEYWORDS[random.usize(..2)], value, is_prefix };
            }
            _ => {
                let words = (0..[1, 1, 2, 3][random.usize(..4)]).map(|_| random_word(random));
                let words: Vec<_> = words.collect();
                let lasts =
                    [Last::Exact, Last::Exact, Last::Prefix, Last::Fuzzy(1), Last::Fuzzy(2)];
                let last = lasts[random.usize(..5)];
                let slop = if matches!(last, Last::Fuzzy(_)) { 0 } else { random.usize(..5) };
                Self::Words { words, last, slop }
            }
        };
        match schema.fields().nth(random.usize(..6)).filter(|_| !matches!(tree, Self::Not(_))) {
            Some((name, _)) => Self::In(name.to_owned(), tree.into()),
            None => tree,
        }
    }

    fn text(&self) -> String {
        let join = |trees: &[Self], by| trees.iter().map(Self::text).collect::<Vec<_>>().join(by);
        match self {
            Self::Words { words, last: Last::Fuzzy(edits), .. } => {
                format!("{}~{edits}", words.join("-"))
            }
            Self::Words { words, last, slop } => {
                let star = if *last == Last::Prefix { "*" } else { "" };
                format!("\"{}{star}\"~{slop}", words.join(" "))
            }
            Self::Value { keyword, value, is_prefix: true } => format!("{keyword}:{value}*"),
            Self::Value { keyword, value, .. } if value.contains(' ') => {
                format!("{keyword}:\"{value}\"")
            }
            Self::Value { keyword, value, .. } => format!("{keyword}:{value}"),
            Self::In(name, tree) => format!("{}:{}", name.replace(' ', "_"), tree.text()),
            Self::And(trees) => format!("({})", join(trees, " ")),
            Self::Or(trees) => format!("({})", join(trees, " OR ")),
            Self::Not(tree) => format!("NOT {}", tree.text()),
        }
    }
}

/// One value of a field.
struct Text {
    field: String,
    weight: f64,
    /// Each word as it is written, and its term.
    words: Vec<(String, String)>,
}

pub struct Scan {
    settings: Settings,
    schema: Schema,
    pub records: BTreeMap<String, Record>,
    texts: BTreeMap<String, Vec<Text>>,
}

impl Scan {
    pub fn new(settings: Settings, schema: Schema) -> Self {
        Self { settings, schema, records: BTreeMap::new(), texts: BTreeMap::new() }
    }

    pub fn add(&mut self, id: &str, record: &Record) {
        let last = self.schema.fields().last().map_or("other", |(name, _)| name);
        let named = record.fields.iter().map(|(name, text)| (&name[..], text));
        let all = named.chain([(last, &record.text)]).filter(|(name, _)| !KEYWORDS.contains(name));
        let texts = all.map(|(field, text)| Text {
            field: field.to_owned(),
            weight: self.schema.fields().find(|(name, _)| *name == field).map_or(1.0, |own| own.1),
            words: text
                .split_whitespace()
                .map(str::to_owned)
                .zip(self.settings.analyze(text))
                .collect(),
        });
        self.texts.insert(id.to_owned(), texts.collect());
        self.records.insert(id.to_owned(), record.clone());
    }

    pub fn forget(&mut self, id: &str) -> bool {
        self.texts.remove(id);
        self.records.remove(id).is_some()
    }

    fn scores(&self, tree: &Tree, field: Option<&str>, bm25: (f64, f64)) -> Vec<Option<f64>> {
        let combine = |trees: &[Tree], by: fn(Option<f64>, Option<f64>) -> Option<f64>| {
            let pairwise =
                |a: Vec<_>, b: Vec<_>| a.into_iter().zip(b).map(|(a, b)| by(a, b)).collect();
            trees.iter().map(|tree| self.scores(tree, field, bm25)).reduce(pairwise).unwrap()
        };
        match tree {
            Tree::And(trees) => combine(trees, |a, b| Some(a? + b?)),
            Tree::Or(trees) => combine(trees, |a, b| a.zip(b).map(|(a, b)| a + b).or(a).or(b)),
            Tree::Not(tree) => {
                self.scores(tree, field, bm25).iter().map(|s| s.is_none().then_some(0.0)).collect()
            }
            Tree::In(name, tree) => self.scores(tree, Some(name), bm25),
            Tree::Value { keyword, value, is_prefix } => {
                let fits = |(name, own): &(String, String)| {
                    name == keyword && (own == value || *is_prefix && own.starts_with(value))
                };
                self.records
                    .values()
                    .map(|each| each.fields.iter().any(fits).then_some(0.0))
                    .collect()
            }
            Tree::Words { words, last, slop } => {
                self.phrase_scores(words, *last, *slop, field, bm25)
            }
        }
    }

    fn phrase_scores(
        &self,
        words: &[String],
        last: Last,
        slop: usize,
        field: Option<&str>,
        (k1, b): (f64, f64),
    ) -> Vec<Option<f64>> {
        let in_field = |text: &&Text| field.is_none_or(|name| name == text.field);
        let documents: Vec<Vec<_>> =
            self.texts.values().map(|texts| texts.iter().filter(in_field).collect()).collect();
        // For each word of the phrase and each document, the terms that the word stands for there.
        let mut terms = Vec::new();
        for (place, word) in words.iter().enumerate() {
            let fits = |text: &str| match last {
                Last::Prefix if place + 1 == words.len() => text.starts_with(word),
                Last::Fuzzy(edits) if place + 1 == words.len() => {
                    edits_between(word, text) <= edits
                }
                _ => false,
            };
            let stem = &self.settings.analyze(word)[0];
            let mut known = BTreeMap::new();
            let mut stands_for = |own: &(String, String)| match known.get(own) {
                Some(&known) => known,
                None => *known
                    .entry(own.clone())
                    .or_insert(own.1 == *stem || fits(&own.0) || fits(&own.1)),
            };
            let of_document = |texts: &Vec<&Text>| {
                let all = texts.iter().flat_map(|text| &text.words);
                all.filter(|own| stands_for(own)).map(|own| own.1.clone()).collect::<BTreeSet<_>>()
            };
            terms.push(documents.iter().map(of_document).collect::<Vec<_>>());
        }

        let has_phrase = |number: usize, text: &Text| {
            let places = terms.iter().map(|by_document| {
                let fitting =
                    (0..).zip(&text.words).filter(|(_, own)| by_document[number].contains(&own.1));
                fitting.map(|(place, _)| place).collect()
            });
            can_be_placed(&places.collect::<Vec<_>>(), &mut Vec::new(), slop as isize)
        };
        let found = documents.iter().enumerate().map(|(number, texts)| {
            texts.iter().any(|text| has_phrase(number, text)).then_some(0.0)
        });
        let mut scores: Vec<_> = found.collect();

        let weigh = |texts: &[&Text], is_counted: &dyn Fn(&String) -> bool| -> f64 {
            let count = |text: &Text| text.words.iter().filter(|own| is_counted(&own.1)).count();
            texts.iter().map(|text| text.weight * count(text) as f64).sum()
        };
        let lengths: Vec<_> = documents.iter().map(|texts| weigh(texts, &|_| true)).collect();
        let total = documents.len() as f64;
        let average = lengths.iter().sum::<f64>() / total;
        for by_document in &terms {
            let having = by_document.iter().filter(|own| !own.is_empty()).count() as f64;
            let odds = (total - having + 0.5) / (having + 0.5);
            let rarity = if odds < 2.0 { (1.0 + odds / 2.0).ln() } else { odds.ln() };
            for (number, score) in scores.iter_mut().enumerate() {
                let count = weigh(&documents[number], &|term| by_document[number].contains(term));
                let norm = 1.0 - b + b * lengths[number] / average;
                *score = score.map(|sum| sum + rarity * count * (k1 + 1.0) / (count + k1 * norm));
            }
        }
        scores
    }

    /// Checks a query as [`check_hits`] does, and its facets. Returns the count.
    pub fn check(&self, searcher: &Searcher, tree: &Tree, (k1, b): (f64, f64)) -> usize {
        let text = format!("{} with k1 {k1} and b {b}", tree.text());
        let query = Query::parse(&tree.text()).unwrap().with_bm25(k1, b).unwrap();
        let scored = self.records.keys().zip(self.scores(tree, None, (k1, b)));
        let hits = check_hits(searcher, &query, scored, &text);
        for keyword in KEYWORDS {
            let mut counts = BTreeMap::<String, u64>::new();
            for hit in &hits {
                let values =
                    self.records[&hit.id].fields.iter().filter(|(name, _)| name == keyword);
                for (_, value) in values.collect::<BTreeSet<_>>() {
                    *counts.entry(value.clone()).or_default() += 1;
                }
            }
            let mut counts: Vec<_> = counts.into_iter().collect();
            counts.sort_by_key(|(_, count)| u64::MAX - count);
            assert_eq!(searcher.facet(&query, keyword).unwrap(), counts, "{text}");
        }
        hits.len()
    }
}

/// Tries every choice of a place for each further word.
fn can_be_placed(places: &[Vec<isize>], chosen: &mut Vec<isize>, slop: isize) -> bool {
    let shifts = || (0..).zip(chosen.iter()).map(|(index, place)| place - index);
    if shifts().max().unwrap_or(0) - shifts().min().unwrap_or(0) > slop {
        return false;
    }
    let Some(next) = places.get(chosen.len()) else { return true };
    next.iter().any(|&place| {
        let is_free = !chosen.contains(&place);
        chosen.push(place);
        let fits = is_free && can_be_placed(places, chosen, slop);
        chosen.pop();
        fits
    })
}
