//! The documents, and queries drawn from them.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

use anyhow::{Context, Result};
use fastrand::Rng;

/// Each document's id and text.
pub type Documents = Vec<(String, String)>;

/// Every file below `root`, named by its path from there.
pub fn folder(root: &Path) -> Result<Documents> {
    let (mut documents, mut folders) = (Vec::new(), vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().with_context(|| folder.display().to_string())? {
            let path = entry?.path();
            if path.is_dir() {
                folders.push(path);
            } else {
                let text = String::from_utf8_lossy(&std::fs::read(&path)?).into_owned();
                documents.push((path.strip_prefix(root)?.display().to_string(), text));
            }
        }
    }
    documents.sort();
    Ok(documents)
}

/// The entries of `gcide.dict.dz`, which `gcide.index` locates by offset and length in base 64.
pub fn gcide(folder: &Path) -> Result<Documents> {
    const DIGITS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let number =
        |text: &str| text.chars().try_fold(0, |sum, digit| Some(sum * 64 + DIGITS.find(digit)?));
    let read = |name| sheaf_input::Source::open(folder.join(name))?.read_all(usize::MAX);
    let (text, index) = (read("gcide.dict.dz")?, read("gcide.index")?);
    let mut places = BTreeSet::new();
    for line in String::from_utf8_lossy(&index).lines() {
        let mut fields = line.split('\t').skip(1).map(number);
        places.insert(
            fields.next().flatten().zip(fields.next().flatten()).context("bad index line")?,
        );
    }
    let entry = |(start, length): (usize, usize)| {
        let bytes = text.get(start..start + length).context("an entry lies past the end")?;
        Ok((start.to_string(), String::from_utf8_lossy(bytes).into_owned()))
    };
    places.into_iter().map(entry).collect()
}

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
fn words_of(text: &str) -> Vec<String> {
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words
        .take_while(|word| word.is_ascii() && word.len() < 40)
        .map(str::to_ascii_lowercase)
        .collect()
}

/// The words of a query come from one random document, so that common ones are as likely as they
/// are in text, and every query has a match.
pub fn queries(documents: &Documents, per_row: usize, random: &mut Rng) -> Vec<Queries> {
    let texts: Vec<_> =
        documents.iter().map(|(_, text)| words_of(text)).filter(|w| w.len() >= 8).collect();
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

/// Replacements: a short document's number, and 40 words from another.
pub fn edits(documents: &Documents, count: usize, random: &mut Rng) -> Vec<(usize, String)> {
    let short: Vec<_> = (0..documents.len()).filter(|&at| documents[at].1.len() <= 500).collect();
    let donors = std::iter::repeat_with(|| words_of(&documents[random.usize(..documents.len())].1));
    let texts: Vec<_> =
        donors.filter_map(|words| Some(words.get(..40)?.join(" "))).take(count).collect();
    texts.into_iter().map(|text| (short[random.usize(..short.len())], text)).collect()
}
