//! Edge lists, as SNAP, KONECT and Matrix Market publish graphs.

use anyhow::{Context, Result};
use sheaf_input::{Line, Lines, SAMPLE_LINES};

use super::{ReadArgs, Sink, complete_columns, unused_columns};
use crate::pairs::codec::Field;

pub fn is_comment(text: &str) -> bool {
    text.trim_ascii_start().starts_with(['#', '%'])
}

pub fn is_numeric_edge(text: &str) -> bool {
    let is_number = |node: &&str| node.bytes().all(|byte| byte.is_ascii_digit());
    text.split_ascii_whitespace().take(2).filter(is_number).count() == 2
}

fn is_data(text: &str) -> bool {
    !is_comment(text) && !text.trim_ascii().is_empty()
}

pub fn read(mut lines: Lines, args: &ReadArgs, sink: &mut impl Sink) -> Result<Vec<String>> {
    let columns = complete_columns(column(&args.key_field)?, column(&args.value_field)?);
    let sample = lines.peek(SAMPLE_LINES)?;
    let guessed = if args.has_header().is_none() { guess_header(sample) } else { None };
    // In Matrix Market files, the first line after the comments holds the matrix's size.
    let has_sizes = sample.first().is_some_and(|line| line.text.starts_with("%%MatrixMarket"));
    let mut skip_one = args.header || has_sizes || guessed.is_some();

    let (mut line, mut width) = (Line::default(), 0);
    while lines.read(&mut line)? {
        if !is_data(&line.text) || std::mem::take(&mut skip_one) {
            continue;
        }
        let nodes = || line.text.split_ascii_whitespace();
        width = width.max(nodes().count());
        let node = |column| nodes().nth(column).map(|node| Field::Text(node.as_bytes()));
        let field = |column| {
            node(column).with_context(|| format!("no field {} in this edge list", column + 1))
        };
        let mut add = || sink.pair(field(columns[0])?, field(columns[1])?);
        add().map_err(|cause| lines.error(line.number, format!("{cause:#}")))?;
    }
    let mut warnings = lines.warnings();
    let name = lines.name();
    warnings.extend(guessed.map(|line| {
        format!("{name}: took line {line} for a header; if it is data, pass --no-header")
    }));
    warnings.extend(unused_columns(&lines, args, width, columns));
    Ok(warnings)
}

fn column(field: &Option<String>) -> Result<Option<usize>> {
    let position =
        |field: &String| field.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
    field
        .as_ref()
        .map(|field| position(field).context("an edge list's fields go by number, from 1"))
        .transpose()
}

/// The number of the first line of data, if it has only words and all below it are numbers.
fn guess_header(sample: &[Line]) -> Option<u64> {
    let mut data = sample.iter().filter(|line| is_data(&line.text));
    let first = data.next()?;
    let is_words =
        first.text.split_ascii_whitespace().all(|word| word.contains(char::is_alphabetic));
    (is_words && data.clone().count() > 1 && data.all(|line| is_numeric_edge(&line.text)))
        .then_some(first.number)
}
