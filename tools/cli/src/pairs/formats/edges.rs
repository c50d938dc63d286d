//! Edge lists, as SNAP and KONECT publish graphs.

use anyhow::{Context, Result, ensure};
use sheaf_input::{Line, Lines, MOST_FIELDS, has_double_colons};

use super::{ReadArgs, Sink, complete_columns, unused_columns};
use crate::pairs::codec::Field;

pub fn is_comment(text: &str) -> bool {
    text.trim_ascii_start().starts_with(['#', '%'])
}

pub fn is_numeric_edge(text: &str) -> bool {
    let is_number = |node: &&str| node.bytes().all(|byte| byte.is_ascii_digit());
    text.split_ascii_whitespace().take(2).filter(is_number).count() == 2
}

pub fn is_data(text: &str) -> bool {
    !is_comment(text) && !text.trim_ascii().is_empty()
}

/// Whether the fields are separated by something other than white space. Names such as `(0,1)` and
/// weights such as `0,5` have commas too.
pub fn is_table(sample: &[Line]) -> bool {
    let data = || sample.iter().map(|line| line.text.as_str()).filter(|text| is_data(text));
    let is_separated_by = |separator: char| {
        let divides_nodes = |text: &&str| {
            let mut words = text.split_ascii_whitespace();
            let (Some(first), Some(second)) = (words.next(), words.next()) else { return true };
            first.ends_with(separator)
                || second.starts_with(separator)
                || first.contains(separator) != second.contains(separator)
        };
        data().all(|text| text.contains(separator) && !text.contains('\t'))
            && 2 * data().filter(divides_nodes).count() > data().count()
    };
    [',', ';', '|'].into_iter().any(is_separated_by) || has_double_colons(sample)
}

pub fn read(mut lines: Lines, args: &ReadArgs, sink: &mut impl Sink) -> Result<Vec<String>> {
    let columns = columns(args)?;
    let sample = lines.sample()?;
    let guessed = if args.has_header().is_none() { guess_header(sample) } else { None };
    let mut skip_one = args.header || guessed.is_some();

    let mut line = Line::default();
    let mut width = 0;
    while lines.read(&mut line)? {
        if is_data(&line.text) && !std::mem::take(&mut skip_one) {
            width = width.max(add_edge(&lines, &line, columns, sink)?);
        }
    }
    let mut warnings = lines.warnings();
    let name = lines.name();
    warnings.extend(guessed.map(|line| {
        format!("{name}: took line {line} for a header; if it is data, pass --no-header")
    }));
    warnings.extend(unused_columns(&lines, args, width, columns));
    Ok(warnings)
}

/// Gives `sink` the pair in these columns of a line, and returns how many fields that has.
pub fn add_edge(
    lines: &Lines,
    line: &Line,
    columns: [usize; 2],
    sink: &mut impl Sink,
) -> Result<usize> {
    let mut add = || {
        let words = || line.text.split_ascii_whitespace();
        let width = words().take(MOST_FIELDS + 1).count();
        ensure!(width <= MOST_FIELDS, "more than the limit of {MOST_FIELDS} fields");
        let field = |column: usize| {
            let word = words().nth(column).map(|word| Field::Text(word.as_bytes()));
            word.with_context(|| format!("no field {} in this edge list", column + 1))
        };
        sink.pair(field(columns[0])?, field(columns[1])?).map(|()| width)
    };
    Ok(add().map_err(|cause| lines.error(line.number, format!("{cause:#}")))?)
}

/// The columns of the key and the value, from 0.
pub fn columns(args: &ReadArgs) -> Result<[usize; 2]> {
    Ok(complete_columns(column(&args.key_field)?, column(&args.value_field)?))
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
