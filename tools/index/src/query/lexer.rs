//! Cutting a query into operators and runs of text.

use unicode_normalization::char::is_combining_mark;

use crate::Schema;
use crate::analysis::{Rules, is_spaced_letter};
use crate::schema::{NAME_END, Scope};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Token<'a> {
    /// A bare or quoted run of words.
    Text {
        text: &'a str,
        starred: bool,
        quoted: bool,
    },
    UnclosedQuote,
    Open,
    Close,
    And,
    Or,
    Not,
    End,
}

/// Word processors and phones turn typed quotes into curly ones.
const QUOTES: [char; 4] = ['"', '“', '”', '„'];

/// The first token of `text`, which starts with no space, and what follows it.
pub(super) fn next_token(text: &str, rules: Rules) -> (Token<'_>, &str) {
    let mut characters = text.chars();
    let first = characters.next();
    let rest = characters.as_str();
    match first {
        None => (Token::End, rest),
        Some('(') => (Token::Open, rest),
        Some(')') => (Token::Close, rest),
        // A dash alone, or the two that start an option's name, are punctuation.
        Some('-') if rest.starts_with(|c: char| !c.is_whitespace() && c != '-' && c != ')') => {
            (Token::Not, rest)
        }
        Some(quote) if QUOTES.contains(&quote) => match closing_quote(rest, rules) {
            Some(at) => {
                let (text, rest) = rest.split_at(at);
                let rest = rest.strip_prefix(QUOTES).unwrap_or(rest);
                let starred = text.trim_end().ends_with('*') || rest.starts_with('*');
                (Token::Text { text, starred, quoted: true }, rest)
            }
            None => (Token::UnclosedQuote, ""),
        },
        Some(_) => {
            let ends_run = |&(at, c): &(usize, char)| match QUOTES.contains(&c) {
                true => rules == Rules::First || !belongs_to_run(text, at),
                false => c.is_whitespace() || c == '(' || c == ')',
            };
            let end = text.char_indices().find(ends_run).map_or(text.len(), |(at, _)| at);
            let (run, rest) = text.split_at(end);
            let token = match run {
                "AND" => Token::And,
                "OR" => Token::Or,
                "NOT" => Token::Not,
                text => Token::Text { text, starred: text.ends_with('*'), quoted: false },
            };
            (token, rest)
        }
    }
}

/// The field or keyword that a bare run starts with, and the rest of the run. That is empty only if
/// `rest`, which follows the run, starts with a quote or a bracket.
pub(super) fn field_of<'a>(run: &'a str, rest: &str, schema: &Schema) -> Option<(Scope, &'a str)> {
    let (name, value) = run.split_once(NAME_END)?;
    let has_operand = !value.is_empty() || rest.starts_with('(') || rest.starts_with(QUOTES);
    Some((schema.scope_in_query(name)?, value)).filter(|_| has_operand)
}

/// For a bare run such as `fox~2`, its words and how many edits it allows.
pub(super) fn edits_of(run: &str, rules: Rules) -> Option<(&str, u8)> {
    let (words, edits) = run.rsplit_once('~').filter(|_| rules != Rules::First)?;
    let edits = match edits {
        "0" => 0,
        "" | "1" => 1,
        "2" => 2,
        _ => return None,
    };
    let is_word = |last: char| last.is_alphanumeric() || is_combining_mark(last);
    words.ends_with(is_word).then_some((words, edits))
}

/// For what follows a phrase's closing quote, the slop that it starts with, and what follows that.
pub(super) fn slop_of(rest: &str, rules: Rules) -> Option<(u32, &str)> {
    let digits = rest.strip_prefix('~').filter(|_| rules != Rules::First)?;
    let rest = digits.trim_start_matches(|each: char| each.is_ascii_digit());
    let ends_run =
        rest.chars().next().is_none_or(|next| next.is_whitespace() || "()".contains(next));
    Some((digits[..digits.len() - rest.len()].parse().ok()?, rest)).filter(|_| ends_run)
}

fn closing_quote(text: &str, rules: Rules) -> Option<usize> {
    let mut quotes = text.match_indices(QUOTES).map(|(at, _)| at);
    quotes.find(|&at| rules == Rules::First || !is_inside_word(text, at))
}

/// Whether the quote at `at` marks inches, as in `27"`, or is inside a word.
fn belongs_to_run(text: &str, at: usize) -> bool {
    text[..at].ends_with(char::is_numeric) || is_inside_word(text, at)
}

/// Hebrew abbreviates with a quote. Scripts without spaces put a phrase's quotes between letters.
fn is_inside_word(text: &str, at: usize) -> bool {
    let (before, rest) = text.split_at(at);
    before.ends_with(is_spaced_letter) && rest.chars().nth(1).is_some_and(is_spaced_letter)
}
