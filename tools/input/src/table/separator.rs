//! Telling what separates a table's fields.

use std::net::Ipv6Addr;

use super::{SAMPLE_LINES, TableOptions};
use crate::{Error, Line, Lines, Result};

const CANDIDATES: [u8; 4] = *b"\t,;|";

/// Accepts what can separate fields, or says what can.
pub fn check_separator(separator: &str) -> Result<(), &'static str> {
    if separator.is_empty() || !separator.is_ascii() || separator.contains(['"', '\r', '\n']) {
        return Err("the separator must be ASCII characters other than a quote or a line end");
    }
    Ok(())
}

/// Whether fields are separated by `::`, as MovieLens has them. Names in C++ and IPv6 addresses
/// have that too, but then something else is on each line as often, or the start is no number.
pub fn has_double_colons(sample: &[Line]) -> bool {
    let is_data = |text: &&str| !text.trim().is_empty() && !text.starts_with(['#', '%']);
    let rows: Vec<_> = sample.iter().map(|line| line.text.trim()).filter(is_data).collect();
    let is_even = |separator: &str| {
        let mut counts = rows.iter().map(|row| row.matches(separator).count());
        counts.next().is_some_and(|first| first > 0 && counts.all(|count| count == first))
    };
    let starts_with_number = |row: &&str| {
        let word = row.split([' ', '\t', ',', ';', '|']).next().unwrap_or_default();
        row.split("::").next().is_some_and(|first| first.parse::<u64>().is_ok())
            && word.split('/').next().is_some_and(|word| word.parse::<Ipv6Addr>().is_err())
    };
    is_even("::")
        && !rows.iter().any(|row| row.contains('\t'))
        && (rows.iter().all(starts_with_number) || ![" ", ",", ";", "|"].into_iter().any(is_even))
}

pub(super) fn choose(lines: &mut Lines, options: &TableOptions) -> Result<String> {
    let declared = take_declaration(lines)?;
    Ok(match (&options.separator, declared) {
        (Some(given), _) => given.clone(),
        (None, Some(declared)) => char::from(declared).into(),
        _ if has_double_colons(lines.sample()?) => "::".to_owned(),
        _ => char::from(guess(lines, options)?).into(),
    })
}

fn guess(lines: &mut Lines, options: &TableOptions) -> Result<u8> {
    let sample = lines.sample()?;
    // Comments must not outvote the rows.
    let is_comment = |line: &&Line| line.text.starts_with("# ") || line.text.starts_with("% ");
    let comments = sample.iter().take_while(is_comment).count();
    let sample = if comments < sample.len() { &sample[comments..] } else { sample };
    let sample = &sample[sample.len().saturating_sub(SAMPLE_LINES)..];
    if options.usual_separator == b'\t' && sample.iter().any(|line| line.text.contains('\t')) {
        return Ok(b'\t');
    }
    let rows = count_per_row(sample);
    let [tabs, commas, semicolons, bars] =
        [0, 1, 2, 3].map(|candidate| agreement(&rows, candidate));
    Ok(match tabs.max(commas).max(semicolons) {
        best if bars > best => b'|',
        0 => options.usual_separator,
        best if tabs == best => b'\t',
        _ if commas > semicolons => b',',
        _ if semicolons > commas || sample.iter().all(has_only_decimal_commas) => b';',
        _ => {
            let cause =
                "both commas and semicolons could separate the fields; set the separator option";
            return Err(Error::new(lines.name(), cause));
        }
    })
}

/// Consumes a first line such as `sep=;`, which is how a file tells Excel its separator.
fn take_declaration(lines: &mut Lines) -> Result<Option<u8>> {
    let first = lines.peek(1)?.first().map(|line| line.text.as_bytes());
    let Some(&[b's', b'e', b'p', b'=', separator]) = first else {
        return Ok(None);
    };
    lines.read(&mut Line::default())?;
    Ok(Some(separator))
}

/// How often each candidate occurs outside quotes in each row.
fn count_per_row(sample: &[Line]) -> Vec<[usize; CANDIDATES.len()]> {
    let mut rows = Vec::new();
    let mut counts = [0; CANDIDATES.len()];
    let mut quoted = false;
    for line in sample {
        let mut may_open = true;
        for byte in line.text.bytes() {
            if byte == b'"' && (quoted || may_open) {
                quoted = !quoted;
                may_open = true;
            } else if !quoted {
                let candidate = CANDIDATES.iter().position(|&candidate| candidate == byte);
                may_open = candidate.is_some() || (may_open && byte == b' ');
                if let Some(candidate) = candidate {
                    counts[candidate] += 1;
                }
            }
        }
        if !quoted {
            rows.push(std::mem::take(&mut counts));
        }
    }
    rows.push(counts);
    rows
}

/// The most rows that a candidate splits into one same number of fields.
fn agreement(rows: &[[usize; CANDIDATES.len()]], candidate: usize) -> usize {
    let counts = || rows.iter().map(|row| row[candidate]).filter(|&count| count > 0);
    counts().map(|count| counts().filter(|&other| other == count).count()).max().unwrap_or(0)
}

fn has_only_decimal_commas(line: &Line) -> bool {
    let is_numeric = |field: &str| field.bytes().all(|byte| b"0123456789,.+- ".contains(&byte));
    line.text.split(';').all(|field| !field.contains(',') || is_numeric(field))
}
