//! Queries, as parsed. They hold normalised words; an index's settings turn those into terms later.

mod lexer;
mod parser;

use std::str::FromStr;

use crate::{Error, Result, analysis, limits};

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
#[derive(Clone, Debug, PartialEq)]
pub struct Query(pub(crate) Clause);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Clause {
    /// Normalised words in a row; `None` is one that is too long to be in any index.
    Words {
        words: Vec<Option<String>>,
        last_is_prefix: bool,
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
        parser::parse(text).map(Self)
    }

    /// Takes `text` as plain words, any of which may match. Nothing in it is an operator.
    ///
    /// # Errors
    /// [`Error::TooLarge`].
    pub fn any(text: &str) -> Result<Self> {
        check_size(text)?;
        let alone = |word| Clause::Words { words: vec![word], last_is_prefix: false };
        Ok(Self(Clause::Any(words_of(text).into_iter().map(alone).collect())))
    }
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
    if text.len() > limits::QUERY_WORDS && words_of(text).len() > limits::QUERY_WORDS {
        return Err(Error::too_large("the query", limits::QUERY_WORDS, "words"));
    }
    Ok(())
}

fn words_of(text: &str) -> Vec<Option<String>> {
    let mut words = Vec::new();
    analysis::for_each_word(text, |_, word| words.push(word.map(str::to_owned)));
    words
}
