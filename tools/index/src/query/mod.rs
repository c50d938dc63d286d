//! Queries, as parsed. They hold normalised words; an index's settings turn those into terms later.

mod foreign;
mod lexer;
mod parser;

use std::borrow::Cow;
use std::str::FromStr;

use crate::analysis::{self, Rules, Word};
use crate::{Error, Result, limits};

/// What to search for.
///
/// | Syntax | Matches documents with |
/// |---|---|
/// | `red fox`, `red AND fox` | both words |
/// | `red OR fox` | either; AND binds tighter than OR |
/// | `NOT red`, `-red` | no such word |
/// | `(red OR grey) fox` | what the brackets group |
/// | `"red fox"`, `red-fox` | these words in a row |
/// | `fox*`, `"red fo*"` | a word that starts so |
///
/// Other punctuation separates words, as it does in documents.
#[derive(Clone, Debug)]
pub struct Query {
    /// By the latest term rules.
    clause: Clause,
    /// To parse again for an index with earlier rules.
    text: String,
    has_operators: bool,
}

impl PartialEq for Query {
    fn eq(&self, other: &Self) -> bool {
        self.clause == other.clause
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Clause {
    /// Normalised words in a row.
    Words {
        words: Vec<Word<String>>,
        last_is_prefix: bool,
        /// Whether stop words at either end must be in the text too.
        keeps_edges: bool,
    },
    All(Vec<Clause>),
    Any(Vec<Clause>),
    Not(Box<Clause>),
}

impl Query {
    /// Parses the query language, in linear time. A query without words matches nothing.
    ///
    /// # Errors
    /// [`Error::Syntax`] with the place of the fault, or [`Error::TooLarge`].
    pub fn parse(text: &str) -> Result<Self> {
        check_size(text)?;
        Ok(Self { clause: parse(text, Rules::LATEST)?, text: text.into(), has_operators: true })
    }

    /// Takes `text` as plain words, any of which may match. Nothing in it is an operator.
    ///
    /// # Errors
    /// [`Error::TooLarge`].
    pub fn any(text: &str) -> Result<Self> {
        check_size(text)?;
        Ok(Self { clause: any_of(text, Rules::LATEST), text: text.into(), has_operators: false })
    }

    /// A message for each kind of other engines' syntax that this query seems to use, such as
    /// `a || b` or `fox^2`. Such text is taken as plain words, which may not be what was meant.
    pub fn hints(&self) -> Vec<String> {
        if self.has_operators { foreign::hints(&self.text) } else { Vec::new() }
    }

    /// What the query means to an index with these rules.
    pub(crate) fn clause(&self, rules: Rules) -> Cow<'_, Clause> {
        match self.has_operators {
            _ if rules == Rules::LATEST => Cow::Borrowed(&self.clause),
            true => parse(&self.text, rules).map_or(Cow::Borrowed(&self.clause), Cow::Owned),
            false => Cow::Owned(any_of(&self.text, rules)),
        }
    }
}

/// The rules differ on which quotes make a phrase. A query that is well-formed by either is taken.
fn parse(text: &str, rules: Rules) -> Result<Clause> {
    let other = if rules == Rules::First { Rules::Second } else { Rules::First };
    parser::parse(text, rules, rules)
        .or_else(|error| parser::parse(text, other, rules).map_err(|_| error))
}

fn any_of(text: &str, rules: Rules) -> Clause {
    let alone =
        |word| Clause::Words { words: vec![word], last_is_prefix: false, keeps_edges: false };
    Clause::Any(words_of(text, rules).into_iter().map(alone).collect())
}

impl FromStr for Query {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

fn check_size(text: &str) -> Result<()> {
    if text.len() > limits::QUERY_BYTES {
        return Err(Error::too_large("the query", limits::QUERY_BYTES, "bytes"));
    }
    // Each word takes a byte at least, so most queries need no counting.
    let count =
        || words_of(text, Rules::LATEST).iter().filter(|&word| *word != Word::Pause).count();
    if text.len() > limits::QUERY_WORDS && count() > limits::QUERY_WORDS {
        return Err(Error::too_large("the query", limits::QUERY_WORDS, "words"));
    }
    Ok(())
}

fn words_of(text: &str, rules: Rules) -> Vec<Word<String>> {
    let mut words = Vec::new();
    analysis::for_each_word(&analysis::visible(text, rules), rules, |_, word| {
        words.push(match word {
            Word::Normal(word) => Word::Normal(word.to_owned()),
            Word::TooLong => Word::TooLong,
            Word::Pause => Word::Pause,
        });
    });
    words
}
