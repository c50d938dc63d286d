//! Cutting a query into operators and runs of text.

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Token<'a> {
    /// A bare or quoted run of words.
    Text {
        text: &'a str,
        starred: bool,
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
pub(super) fn next_token(text: &str) -> (Token<'_>, &str) {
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
        Some(quote) if QUOTES.contains(&quote) => match rest.split_once(QUOTES) {
            Some((text, rest)) => {
                let starred = text.trim_end().ends_with('*') || rest.starts_with('*');
                (Token::Text { text, starred }, rest)
            }
            None => (Token::UnclosedQuote, ""),
        },
        Some(_) => {
            let ends_run =
                |c: char| c.is_whitespace() || c == '(' || c == ')' || QUOTES.contains(&c);
            let (run, rest) = text.split_at(text.find(ends_run).unwrap_or(text.len()));
            let token = match run {
                "AND" => Token::And,
                "OR" => Token::Or,
                "NOT" => Token::Not,
                text => Token::Text { text, starred: text.ends_with('*') },
            };
            (token, rest)
        }
    }
}
