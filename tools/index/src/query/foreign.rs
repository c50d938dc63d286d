//! Noticing other engines' syntax, which this grammar takes as plain words.

use super::lexer::{Token, edits_of, field_of, next_token, slop_of};
use crate::analysis::{Analyzer, Rules};
use crate::schema::{NAME_END, Scope};

const OPERATORS: &str = "the operators are AND, OR and NOT, in capitals";
const NEGATION: &str = "to leave a word out, write -word";
const PROXIMITY: &str = "to find words near each other, write \"red fox\"~3";
const BOOST: &str = "words cannot be given weights";
const FUZZY: &str = "write word~ or word~2 for one edit or two, and \"red fox\"~3 for words nearby";
const OLD_RULES: &str = "near and fuzzy matches need the new term rules; build the index again";
const WILDCARD: &str = "the only wildcard is * at the end of a word";
const FIELD: &str = "the index has no field of that name";
const FIELD_FORM: &str = "write field:word without a space, and -field:word to leave a word out";
const RANGE: &str = "there is no search by range";

/// One hint for each kind, which quotes its first case. Text in quotes is meant literally.
pub(super) fn hints(query: &str, analyzer: &Analyzer) -> Vec<String> {
    let rules = analyzer.rules();
    let mut tokens = Vec::new();
    let mut rest = query;
    while !rest.trim_start().is_empty() {
        let token;
        (token, rest) = next_token(rest.trim_start(), Rules::LATEST);
        if let Token::Text { quoted: true, .. } = token {
            rest = slop_of(rest, rules).map_or(rest, |(_, rest)| rest);
        }
        tokens.push((token, rest));
    }
    let is_field = |name: &str| analyzer.schema.scope_in_query(name).is_some();
    let mut given = Vec::new();
    let mut hints = Vec::new();
    for (at, &(token, rest)) in tokens.iter().enumerate() {
        let Token::Text { text, quoted: false, .. } = token else { continue };
        let modifier = |run| modifier(edits_of(run, rules).map_or(run, |(words, _)| words), rest);
        let advice = match field_of(text, rest, &analyzer.schema) {
            Some((Scope::Keyword(_), _)) => None,
            Some((_, value)) if value.starts_with('-') => Some(FIELD_FORM),
            Some((_, value)) => modifier(value),
            None if text.strip_suffix(NAME_END).is_some_and(is_field) => Some(FIELD_FORM),
            None => operator(text, at > 0, at + 1 < tokens.len()).or_else(|| modifier(text)),
        };
        let advice = match advice {
            Some(PROXIMITY | FUZZY) if rules == Rules::First => Some(OLD_RULES),
            advice => advice,
        };
        if let Some(advice) = advice.filter(|advice| !given.contains(advice)) {
            given.push(advice);
            hints.push(format!("{text:?} is taken as plain text; {advice}"));
        }
    }
    hints
}

/// For a run that stands between its operands, or before one.
fn operator(run: &str, follows_token: bool, precedes_token: bool) -> Option<&'static str> {
    let is_between = follows_token && precedes_token;
    let name = run.split('/').next().unwrap_or(run);
    match name {
        "NEAR" | "ADJ" | "<->" if precedes_token => Some(PROXIMITY),
        "TO" if is_between => Some(RANGE),
        "!" if precedes_token => Some(NEGATION),
        _ => match run.to_ascii_lowercase().as_str() {
            "or" | "and" | "xor" | "|" | "&&" if is_between => Some(OPERATORS),
            "not" if precedes_token => Some(OPERATORS),
            _ if run.contains("||") => Some(OPERATORS),
            _ => None,
        },
    }
}

/// For a sign that is joined to a word. `rest` is what follows the run.
fn modifier(run: &str, rest: &str) -> Option<&'static str> {
    let is_word = |text: &str| text.starts_with(char::is_alphanumeric);
    let after = |sign: char| run.split_once(sign).map(|(_, after)| after);
    let is_number = |text: &str| text.chars().all(|c| c.is_ascii_digit() || c == '.');
    // Not `std::vec`, `https://` or `12:30`.
    let is_field = |(name, value): (&str, &str)| {
        name.starts_with(char::is_alphabetic)
            && (is_word(value) || (value.is_empty() && rest.starts_with(['"', '(', '“'])))
    };
    if run.strip_prefix('!').is_some_and(is_word) {
        Some(NEGATION)
    } else if after('^').is_some_and(|weight| !weight.is_empty() && is_number(weight)) {
        Some(BOOST)
    } else if after('~').is_some_and(is_number) {
        Some(FUZZY)
    } else if after('*').or(after('?')).is_some_and(is_word) && !run.contains('/') {
        Some(WILDCARD)
    } else if run.split_once(':').is_some_and(is_field) {
        Some(FIELD)
    } else {
        None
    }
}
