//! The queries and the replacements.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Context, Result};
use fastrand::Rng;
use serde_json::Value;

use crate::corpus::Documents;

/// Queries are drawn from at most so many documents, evenly spaced.
const MOST_SAMPLED: usize = 200_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    And,
    Or,
    Phrase,
}

/// One row of the benchmark.
pub struct Queries {
    pub name: &'static str,
    pub operator: Operator,
    /// Whether to count the matches instead of fetching the best ten.
    pub count: bool,
    pub words: Vec<Vec<String>>,
}

/// Only words that every engine reads alike.
pub fn words_of(text: &str) -> Vec<String> {
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words
        .take_while(|word| word.is_ascii() && word.len() < 40)
        .map(str::to_ascii_lowercase)
        .collect()
}

/// The words of a query come from one random document, so that common ones are as likely as they
/// are in text, and every query has a match.
pub fn drawn(documents: &Documents, per_row: usize, random: &mut Rng) -> Vec<Queries> {
    let sample = documents.iter().step_by(documents.len().div_ceil(MOST_SAMPLED).max(1));
    let texts: Vec<_> = sample.map(|(_, text)| words_of(text)).filter(|w| w.len() >= 8).collect();
    let mut frequency: HashMap<&String, usize> = HashMap::new();
    for words in &texts {
        words
            .iter()
            .collect::<HashSet<_>>()
            .into_iter()
            .for_each(|w| *frequency.entry(w).or_default() += 1);
    }
    let is_common = |word: &String| frequency[word] * 20 >= texts.len();
    let mut row = |name, operator, count, length: usize, common: Option<bool>| {
        let draw = || {
            let text = &texts[random.usize(..texts.len())];
            let start = random.usize(..=text.len() - length);
            match operator {
                Operator::Phrase => text[start..start + length].to_vec(),
                _ => (0..length).map(|_| text[random.usize(..text.len())].clone()).collect(),
            }
        };
        let fits = |words: &Vec<String>| {
            words.iter().collect::<HashSet<_>>().len() == length
                && common.is_none_or(|common| words.iter().all(|word| is_common(word) == common))
        };
        let words =
            std::iter::repeat_with(draw).take(1000 * per_row).filter(fits).take(per_row).collect();
        Queries { name, operator, count, words }
    };
    vec![
        row("term in under 5% of documents, top 10", Operator::And, false, 1, Some(false)),
        row("commoner term, top 10", Operator::And, false, 1, Some(true)),
        row("AND of 2, top 10", Operator::And, false, 2, None),
        row("AND of 2, count", Operator::And, true, 2, None),
        row("OR of 3, top 10", Operator::Or, false, 3, None),
        row("phrase of 2, top 10", Operator::Phrase, false, 2, None),
        row("phrase of 2, count", Operator::Phrase, true, 2, None),
    ]
}

/// The ANDs, ORs and phrases in the `queries.txt` of the search benchmark game. Its other kinds are
/// left out, since Sheaf has no optional words beside required ones.
pub fn of_the_game(path: &Path) -> Result<Vec<Queries>> {
    let text = std::fs::read_to_string(path).with_context(|| path.display().to_string())?;
    let lines = text.lines().map(serde_json::from_str).collect::<Result<Vec<Value>, _>>()?;
    let row = |name, tag: &str, operator, count| {
        let tagged = lines.iter().filter(|line| line["tags"][0] == tag);
        let words = tagged.filter_map(|line| line["query"].as_str()).map(words_of).collect();
        Queries { name, operator, count, words }
    };
    Ok(vec![
        row("the game's ANDs, top 10", "intersection", Operator::And, false),
        row("the game's ANDs, count", "intersection", Operator::And, true),
        row("the game's ORs, top 10", "union", Operator::Or, false),
        row("the game's ORs, count", "union", Operator::Or, true),
        row("the game's phrases, top 10", "phrase", Operator::Phrase, false),
        row("the game's phrases, count", "phrase", Operator::Phrase, true),
    ])
}

/// Replacements: a short document's number, and 40 words from another.
pub fn edits(documents: &Documents, count: usize, random: &mut Rng) -> Vec<(usize, String)> {
    let short: Vec<_> = (0..documents.len()).filter(|&at| documents[at].1.len() <= 500).collect();
    let donors = std::iter::repeat_with(|| words_of(&documents[random.usize(..documents.len())].1));
    let texts: Vec<_> =
        donors.filter_map(|words| Some(words.get(..40)?.join(" "))).take(count).collect();
    texts.into_iter().map(|text| (short[random.usize(..short.len())], text)).collect()
}
