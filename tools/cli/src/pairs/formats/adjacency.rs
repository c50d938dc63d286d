//! Adjacency lists, as NetworkX writes them: on each line a node, and then its neighbours.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use sheaf_input::{Line, Lines};

use super::{Format, ReadArgs, Sink};
use crate::pairs::codec::Field;

/// An edge list may have a weight on some lines. It does not have this many widths.
const EVIDENT_WIDTHS: usize = 3;

/// Whether lines of data can hardly be anything else: all numbers, and of many lengths.
pub fn is_evident<'a>(mut data: impl Iterator<Item = &'a str>) -> bool {
    let mut nodes = BTreeSet::new();
    let mut widths = BTreeSet::new();
    let is_list = |text: &'a str| {
        let words = || text.split_ascii_whitespace();
        widths.insert(words().count());
        // Empty fields make a table's rows look uneven.
        !text.contains("\t\t")
            && words().all(|word| word.trim_end_matches(':').parse::<u64>().is_ok())
            && nodes.insert(words().next())
    };
    data.all(is_list) && widths.len() >= EVIDENT_WIDTHS
}

pub fn read(mut lines: Lines, args: &ReadArgs, sink: &mut impl Sink) -> Result<Vec<String>> {
    ensure!(
        args.key_field.is_none() && args.value_field.is_none(),
        "{}: an adjacency list has no fields to choose; for a table, pass --format",
        lines.name()
    );
    let mut line = Line::default();
    let mut skips_header = args.header;
    let mut lonely = 0;
    while lines.read(&mut line)? {
        let mut nodes = nodes_in(&line.text, args.separator.as_deref());
        let Some(node) = nodes.next().filter(|node| !node.starts_with('%')) else { continue };
        if std::mem::take(&mut skips_header) {
            continue;
        }
        let key = Field::Text(node.strip_suffix(':').unwrap_or(node).as_bytes());
        let mut neighbours = nodes.skip_while(|&word| word == ":").peekable();
        lonely += u64::from(neighbours.peek().is_none());
        neighbours
            .try_for_each(|neighbour| sink.pair(key, Field::Text(neighbour.as_bytes())))
            .map_err(|cause| lines.error(line.number, format!("{cause:#}")))?;
    }
    let mut warnings = lines.warnings();
    let name = lines.name();
    if args.format == Format::Auto {
        warnings.push(format!("{name}: read as an adjacency list; --format chooses otherwise"));
    }
    if lonely > 0 {
        warnings.push(format!("{name}: {lonely} line(s) have no neighbour, and so give no pair"));
    }
    Ok(warnings)
}

/// A comma within a name is part of it. A `#` at the start of a word begins a comment.
fn nodes_in<'a>(text: &'a str, separator: Option<&'a str>) -> impl Iterator<Item = &'a str> {
    let is_numeric = || text.bytes().all(|byte| byte.is_ascii_digit() || b" \t,:".contains(&byte));
    let words: Box<dyn Iterator<Item = &str>> = match separator {
        Some(separator) => Box::new(text.split(separator).map(str::trim_ascii)),
        None if is_numeric() => Box::new(text.split([' ', '\t', ','])),
        None => Box::new(text.split_ascii_whitespace().map(|word| word.trim_end_matches(','))),
    };
    words.filter(|word| !word.is_empty()).take_while(|word| !word.starts_with('#'))
}
