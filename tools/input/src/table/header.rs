//! Telling where a table starts and whether its first row names the columns.

use std::collections::VecDeque;

use super::{Row, TableOptions};
use crate::{Lines, Result};

/// Words that end many column names and few values.
const COLUMN_WORDS: &str = "address amount answer author body category city code content count \
    country customer date description destination doc document dst email from group id item key \
    keys label name node number parent child path price product question role score source src \
    status tag tags target term text time timestamp title to token type url user username val \
    value values weight word";

/// Removes the titles and the header from the front of `rows`, and returns the column names.
pub(super) fn take(
    rows: &mut VecDeque<Row>,
    options: &TableOptions,
    separator: &str,
    lines: &mut Lines,
) -> Result<Option<Vec<String>>> {
    let is_spaced = separator == "\t" && split_spaced_header(rows.make_contiguous(), options);
    let by_name = !options.names.is_empty() && options.header != Some(false);
    let has_names =
        |row: &Row| options.names.iter().all(|name| find_name(&names_in(row), name).is_some());
    let all = rows.make_contiguous();
    let named = by_name.then(|| all.iter().position(has_names)).flatten();
    let start = named.unwrap_or_else(|| if options.verbatim { 0 } else { count_titles(all) });
    if let Some(last) = all[..start].iter().rfind(|row| !row.is_blank()) {
        let line = last.line();
        lines.warn(format!("skipped a title or comment, up to line {line}"));
    }
    rows.drain(..start);
    rows.retain(|row| !row.is_blank());
    let Some((first, below)) = rows.make_contiguous().split_first() else {
        return Ok(None);
    };
    let has_header = match options.header.or(by_name.then_some(true)) {
        Some(given) => given,
        None => {
            let tabs = separator == "\t" && options.usual_separator == b'\t';
            let names = names_in(first);
            let shown = list_names(&names);
            let guessed = guess(first, below, tabs && !is_spaced).ok_or_else(|| {
                let cause =
                    format!("cannot tell whether {shown} is a header; choose header or no-header");
                lines.error(first.line(), cause)
            })?;
            if guessed && names != ["key", "value"] {
                let line = first.line();
                lines.warn(format!(
                    "took line {line} ({shown}) for a header; if it is data, choose no-header"
                ));
            }
            guessed
        }
    };
    Ok(has_header.then(|| rows.pop_front()).flatten().as_ref().map(names_in))
}

/// Splits a header that was typed with spaces above rows that have tabs, and says if there is one.
fn split_spaced_header(rows: &mut [Row], options: &TableOptions) -> bool {
    let start = rows.iter().take_while(|row| row.is_blank() || is_comment(row)).count();
    let [first, below @ ..] = &mut rows[start..] else { return false };
    let Some(next) = below.first().filter(|next| first.len() == 1 && next.len() > 1) else {
        return false;
    };
    let split = first.split_at_spaces();
    let is_title = || guess(next, &below[1..], true) == Some(true);
    let is_header = || options.header.or_else(|| guess(&split, below, false)) == Some(true);
    let is_found = !options.verbatim && split.len() == next.len() && !is_title() && is_header();
    if is_found {
        *first = split;
    }
    is_found
}

fn is_comment(row: &Row) -> bool {
    row.comment_marker().is_some()
}

fn names_in(row: &Row) -> Vec<String> {
    let mut names: Vec<_> = row.iter().map(|name| name.trim().to_owned()).collect();
    while names.last().is_some_and(String::is_empty) {
        names.pop();
    }
    names
}

/// Comments are skipped outright. A row of one field may be data with a field missing, so it
/// counts as a title only above a blank row or an evident header.
fn count_titles(rows: &[Row]) -> usize {
    let is_lone = |row: &Row| row.iter().skip(1).all(str::is_empty);
    let comments = rows.iter().take_while(|row| is_comment(row) || row.is_blank()).count();
    let Some(start) = rows.iter().position(|row| !is_comment(row) && !is_lone(row)) else {
        return comments;
    };
    let set_apart = start > 0 && rows[start - 1].is_blank();
    if set_apart || guess(&rows[start], &rows[start + 1..], false) == Some(true) {
        start
    } else {
        comments
    }
}

/// Whether `first` is a header, or `None` if there is no telling. With `tabs`, having no header
/// is the custom, so it takes more to show one.
fn guess(first: &Row, below: &[Row], tabs: bool) -> Option<bool> {
    let names = names_in(first);
    if names == ["key", "value"] && !(tabs && below.is_empty()) {
        return Some(true);
    }
    let column = |at: usize| {
        below.iter().filter_map(move |row| row.get(at)).filter(|field| !field.is_empty())
    };
    let recurs = |at: usize| column(at).any(|field| field == names[at]);
    let is_data = |at: usize| is_number(&names[at]) || names[at].starts_with("$'") || recurs(at);
    if (0..names.len()).any(is_data) || (tabs && below.is_empty()) {
        return Some(false);
    }
    let usual_names = names.iter().filter(|name| is_column_name(name)).count();
    if usual_names > 1 && usual_names * 2 > names.len() {
        return Some(true);
    }
    let numbers_below = (0..names.len())
        .filter(|&at| !names[at].is_empty() && column(at).all(is_number))
        .map(|at| column(at).count());
    match (numbers_below.max().unwrap_or(0), tabs) {
        (0, true) => Some(false),
        (0, false) | (1..=2, true) => None,
        _ => Some(true),
    }
}

/// Numbers, and what is written like them: dates, times, addresses.
fn is_number(field: &str) -> bool {
    field.bytes().any(|byte| byte.is_ascii_digit())
        && (field.bytes().all(|byte| b"0123456789+-.,:/ ".contains(&byte))
            || field.parse::<f64>().is_ok())
}

fn is_column_name(name: &str) -> bool {
    let last = name.rsplit([' ', '_', '-']).next().unwrap_or(name);
    name.ends_with("Id") || COLUMN_WORDS.split(' ').any(|word| word.eq_ignore_ascii_case(last))
}

/// The position of `wanted`: as written, else ignoring case, spaces, `_`, `-` and a leading `#`.
pub(crate) fn find_name(names: &[String], wanted: &str) -> Option<usize> {
    fn plain(name: &str) -> impl Iterator<Item = char> {
        let letters = name
            .trim_start_matches('#')
            .chars()
            .filter(|c| !c.is_whitespace() && !"_-".contains(*c));
        letters.flat_map(char::to_lowercase)
    }
    let exact = names.iter().position(|name| name == wanted);
    exact.or_else(|| names.iter().position(|name| plain(name).eq(plain(wanted))))
}

/// Names for a message, cut short if they are many or long.
pub(crate) fn list_names(names: &[String]) -> String {
    const MOST_NAMES: usize = 12;
    const MOST_CHARS: usize = 40;
    let quote = |name: &String| format!("{:?}", name.chars().take(MOST_CHARS).collect::<String>());
    let shown: Vec<_> = names.iter().take(MOST_NAMES).map(quote).collect();
    shown.join(", ") + if names.len() > MOST_NAMES { ", ..." } else { "" }
}
