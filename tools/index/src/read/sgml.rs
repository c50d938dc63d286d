//! Telling tags from less-than signs in TREC's text, which does not escape them.

use std::borrow::Cow;

use super::markup::{find, is_among};

/// HTML's attributes that are written without a value. In `a<b and c>d` there are none such.
const BARE_ATTRIBUTES: &str = "allowfullscreen async autofocus autoplay border checked compact \
    controls declare defer disabled hidden ismap itemscope multiple nohref noresize noshade nowrap \
    readonly required selected";
/// Elements after whose start a browser sees no tags, up to their end.
const RAW_TEXT: [&str; 10] = [
    "iframe",
    "noembed",
    "noframes",
    "noscript",
    "plaintext",
    "script",
    "style",
    "textarea",
    "title",
    "xmp",
];

/// `markup` with `&lt;` for each `<` that opens no tag, and would swallow the words after it.
pub(super) fn escape_less_than(markup: &str) -> Cow<'_, str> {
    let last_comment_end = markup.rfind("-->");
    // Each search goes on from where the last ended, which keeps the time linear.
    let mut raw_ends = [Some(0); RAW_TEXT.len()];
    let mut escaped = String::new();
    let mut copied = 0;
    for at in memchr::memchr_iter(b'<', markup.as_bytes()) {
        let rest = &markup[at + 1..];
        let opens_tag = match tag_name(rest) {
            _ if rest.starts_with("!--") => last_comment_end.is_some_and(|end| end > at),
            Some(name) => match RAW_TEXT.iter().position(|raw| raw.eq_ignore_ascii_case(name)) {
                Some(raw) => {
                    if raw_ends[raw].is_some_and(|end| end <= at) {
                        raw_ends[raw] = find(rest, &format!("</{name}")).map(|end| at + 1 + end);
                    }
                    // Older collections leave a title open, and it hides nothing.
                    raw_ends[raw].is_some() || name.eq_ignore_ascii_case("title")
                }
                None => true,
            },
            None => false,
        };
        if !opens_tag {
            escaped.extend([&markup[copied..at], "&lt;"]);
            copied = at + 1;
        }
    }
    if copied == 0 { markup.into() } else { (escaped + &markup[copied..]).into() }
}

/// For the text after a `<`: the name of the element that it opens, which is empty for any other
/// kind of tag.
fn tag_name(rest: &str) -> Option<&str> {
    let end = rest.find(['<', '>']).filter(|&end| rest[end..].starts_with('>'))?;
    let inside = &rest[..end];
    if let Some(declaration) = inside.strip_prefix(['!', '?']) {
        return declaration
            .starts_with(|c: char| c == '[' || c.is_ascii_alphabetic())
            .then_some("");
    }
    let tag = inside.strip_prefix('/').unwrap_or(inside);
    let is_in_name = |c: char| c.is_ascii_alphanumeric() || "-_:.".contains(c);
    let (name, attributes) = tag.split_at(tag.find(|c| !is_in_name(c)).unwrap_or(tag.len()));
    let words = attributes.trim_end_matches('/').trim_ascii();
    let (first, after) = words.split_at(words.find(|c| !is_in_name(c)).unwrap_or(words.len()));
    let has_attributes = attributes.starts_with(|c: char| c.is_ascii_whitespace())
        && (after.trim_ascii_start().starts_with('=') && !first.is_empty()
            || is_among(BARE_ATTRIBUTES, first.to_ascii_lowercase().as_bytes()));
    let is_tag =
        name.starts_with(|c: char| c.is_ascii_alphabetic()) && (words.is_empty() || has_attributes);
    is_tag.then_some(if inside.starts_with('/') || inside.ends_with('/') { "" } else { name })
}
