//! Sparse matrices in the Matrix Market format: a banner, comments, a line with the size, and then
//! the entries, each a row, a column and perhaps a value.

use anyhow::Result;
use sheaf_input::{Error, Line, Lines};

use super::edges::{add_edge, columns, is_data};
use super::{ReadArgs, Sink, unused_columns};

/// What the first line, such as `%%MatrixMarket matrix coordinate real general`, says.
#[derive(Clone, Copy)]
pub struct Banner {
    /// Whether each entry off the diagonal also stands for its mirror image.
    pub is_symmetric: bool,
}

/// What follows the banner's first word. The specification has two `%`, and some collections one.
fn after_banner_word(text: &str) -> Option<&str> {
    const WORD: &str = "MatrixMarket";
    let text = text.trim_start().strip_prefix('%')?.trim_start_matches(['%', ' ']);
    let (word, rest) = text.split_at_checked(WORD.len())?;
    word.eq_ignore_ascii_case(WORD).then_some(rest)
}

pub fn has_banner(text: &str) -> bool {
    after_banner_word(text).is_some()
}

impl Banner {
    /// Leaves the line unread. Fails for a kind of matrix that has no pairs to load.
    pub fn read(lines: &mut Lines) -> Result<Option<Self>> {
        let first = lines.sample()?.iter().find(|line| !line.text.trim().is_empty());
        let Some(line) = first.filter(|line| has_banner(&line.text)).cloned() else {
            return Ok(None);
        };
        let text = after_banner_word(&line.text).unwrap_or_default().to_ascii_lowercase();
        let mut is_symmetric = false;
        for word in text.split_whitespace() {
            let problem = match word {
                "matrix" | "coordinate" | "general" => continue,
                "real" | "double" | "complex" | "integer" | "pattern" => continue,
                "symmetric" | "skew-symmetric" | "hermitian" => {
                    is_symmetric = true;
                    continue;
                }
                "array" => {
                    "a dense `array` has values but no pairs; save it in `coordinate` form".into()
                }
                _ => format!("{word:?} is no kind of matrix that can be read"),
            };
            return Err(lines.error(line.number, format!("Matrix Market: {problem}")).into());
        }
        Ok(Some(Self { is_symmetric }))
    }
}

/// The numbers of rows, columns and entries.
fn parse_size(text: &str) -> Option<[u64; 3]> {
    let numbers = text.split_ascii_whitespace().take(4).map(|word| word.parse().ok());
    numbers.collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// Whether the first line of data could be a matrix's size.
pub fn has_size(sample: &[Line]) -> bool {
    sample.iter().find(|line| is_data(&line.text)).and_then(|line| parse_size(&line.text)).is_some()
}

pub fn read(
    mut lines: Lines,
    banner: Option<Banner>,
    args: &ReadArgs,
    sink: &mut impl Sink,
) -> Result<Vec<String>> {
    let chosen = columns(args)?;
    let mut line = Line::default();
    while lines.read(&mut line)? && !is_data(&line.text) {}
    let size_line = line.number;
    let Some([rows, columns, declared]) = parse_size(&line.text) else {
        let cause = "expected the matrix's size: the numbers of rows, columns and entries";
        return Err(lines.error(size_line, cause).into());
    };
    if rows != columns && banner.is_some_and(|banner| banner.is_symmetric) && !args.directed {
        let cause =
            "a symmetric matrix must be square; pass --directed to load its lines as they stand";
        return Err(lines.error(size_line, cause).into());
    }
    let mut entries = 0;
    let mut width = 0;
    let mut first_outside = None;
    while lines.read(&mut line)? {
        if !is_data(&line.text) {
            continue;
        }
        width = width.max(add_edge(&lines, &line, chosen, sink)?);
        entries += 1;
        let is_inside =
            |(word, most): (&str, u64)| word.parse().is_ok_and(|index| (1..=most).contains(&index));
        if !line.text.split_ascii_whitespace().zip([rows, columns]).all(is_inside) {
            first_outside.get_or_insert(line.number);
        }
    }
    if entries != declared {
        let advice = match banner {
            Some(_) if entries < declared => "it is cut short".to_owned(),
            Some(_) => format!("to load them all, pass --format edges --skip-lines {size_line}"),
            None => "if that line is an edge, pass --format edges".to_owned(),
        };
        let cause = format!("declares {declared} entries, but the file has {entries}; {advice}");
        return Err(Error::at(lines.name(), size_line, cause).into());
    }
    let mut warnings = lines.warnings();
    warnings.extend(first_outside.map(|line| {
        let name = lines.name();
        format!("{name}: loaded entries outside the matrix, which counts from 1, the first on line {line}")
    }));
    warnings.extend(unused_columns(&lines, args, width, chosen));
    Ok(warnings)
}
