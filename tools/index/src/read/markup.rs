//! What the readers of HTML and of TREC's SGML both need.

/// Elements that can start or end in the middle of a word.
const INLINE: &str = "a abbr acronym b bdi bdo big cite code data del dfn em font i ins kbd mark \
    nobr q rb rp rt rtc ruby s samp small span strike strong sub time tt u var wbr";

/// Where `wanted`, which is ASCII, first occurs in any letter case.
pub(super) fn find(text: &str, wanted: &str) -> Option<usize> {
    let text = text.as_bytes();
    let wanted = wanted.as_bytes();
    let first = wanted.first()?;
    memchr::memchr2_iter(first.to_ascii_lowercase(), first.to_ascii_uppercase(), text)
        .find(|&at| text.get(at..at + wanted.len()).is_some_and(|s| s.eq_ignore_ascii_case(wanted)))
}

/// Whether `name` is one of `names`, which are parted by spaces.
pub(super) fn is_among(names: &str, name: &[u8]) -> bool {
    names.as_bytes().split(|&byte| byte == b' ').any(|listed| listed == name)
}

pub(super) fn is_inline(name: &[u8]) -> bool {
    is_among(INLINE, name)
}
