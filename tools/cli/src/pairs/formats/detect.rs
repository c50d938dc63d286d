//! Telling which format a file of pairs is in.

use std::path::Path;

use anyhow::Result;
use sheaf_input::{Error, JsonValue, Kind, Lines, extension, has_double_colons, recognize};

use super::edges::{is_comment, is_numeric_edge};
use super::{Format, ReadArgs, adjacency, edges, matrix};

/// The format to read in. An edge list can turn out to be a matrix or a table.
pub fn settle(path: &Path, lines: &mut Lines, args: &ReadArgs) -> Result<Format> {
    let separator = args.separator.as_deref();
    let format = match args.format {
        Format::Auto | Format::Edges if matrix::has_banner(lines.start()?.text()) => Format::Mtx,
        Format::Auto | Format::Edges if separator == Some("\t") => Format::Tsv,
        Format::Edges if separator == Some(" ") => return Ok(Format::Edges),
        Format::Auto | Format::Edges if separator.is_some() => Format::Csv,
        Format::Auto => match format_of(path, lines)? {
            Format::Mtx if args.skip_lines > 0 || !matrix::has_size(lines.sample()?) => {
                Format::Edges
            }
            format => format,
        },
        given => given,
    };
    let is_table = format == Format::Edges && edges::is_table(lines.sample()?);
    Ok(if is_table { Format::Csv } else { format })
}

fn format_of(path: &Path, lines: &mut Lines) -> Result<Format> {
    let start = lines.start()?;
    let first_has_tab = start.text().lines().next().is_some_and(|line| line.contains('\t'));
    Ok(match (recognize(path, &start), extension(path).as_deref()) {
        (Some(Kind::JsonRecords), _) | (_, Some("json")) => Format::Jsonl,
        (Some(Kind::Tsv), _) => Format::Tsv,
        (Some(Kind::Csv), _) => Format::Csv,
        (Some(kind @ (Kind::Html | Kind::Trec)), _) if !first_has_tab => {
            let what = if kind == Kind::Html { "a web page" } else { "TREC documents" };
            let cause = format!("{what}, not pairs; `sheaf index` reads that, or pass --format");
            return Err(Error::new(lines.name(), cause).into());
        }
        (_, Some("edges" | "edgelist" | "el")) => Format::Edges,
        (_, Some("mtx")) => Format::Mtx,
        (_, Some("adjlist" | "adj")) => Format::Adjlist,
        _ => by_content(lines)?,
    })
}

fn by_content(lines: &mut Lines) -> Result<Format> {
    let sample = lines.sample()?;
    let texts =
        || sample.iter().map(|line| line.text.as_str()).filter(|text| !text.trim().is_empty());
    let Some(first) = texts().next() else {
        return Ok(Format::Tsv);
    };
    let data = || texts().filter(|text| !is_comment(text));
    let has_tab = |text: &str| text.contains('\t');
    let opens_with_comment = is_comment(first) && (!has_tab(first) || first[1..].starts_with(' '));
    Ok(if first.starts_with("VERSION=") && !has_tab(first) {
        Format::Mdb
    } else if first.trim_start().starts_with(['{', '['])
        && (!has_tab(first) || JsonValue::parse(first).is_some())
    {
        Format::Jsonl
    } else if first == "key,value" || has_double_colons(sample) {
        Format::Csv
    } else if adjacency::is_evident(data()) {
        Format::Adjlist
    } else if texts().all(has_tab) && !opens_with_comment {
        Format::Tsv
    } else if data().all(is_numeric_edge)
        || (opens_with_comment && first.starts_with('%') && !data().all(has_tab))
    {
        Format::Edges
    } else if data().any(has_tab) {
        Format::Tsv
    } else if data().any(|text| text.contains([',', ';', '|'])) {
        Format::Csv
    } else {
        Format::Edges
    })
}
