use std::path::Path;

use anyhow::Result;
use sheaf_input::{JsonValue, Lines, SAMPLE_LINES, extension};

use super::Format;
use super::edges::{is_comment, is_numeric_edge};

pub fn format_of(path: &Path, lines: &mut Lines) -> Result<Format> {
    Ok(match extension(path).as_deref() {
        Some("tsv" | "tab") => Format::Tsv,
        Some("csv") => Format::Csv,
        Some("jsonl" | "ndjson" | "json") => Format::Jsonl,
        Some("edges" | "edgelist" | "el" | "mtx") => Format::Edges,
        _ => {
            let sample = lines.peek(SAMPLE_LINES)?.iter().map(|line| line.text.as_str());
            by_content(&sample.filter(|text| !text.trim().is_empty()).collect::<Vec<_>>())
        }
    })
}

fn by_content(sample: &[&str]) -> Format {
    let Some(&first) = sample.first() else {
        return Format::Tsv;
    };
    let data = || sample.iter().filter(|text| !is_comment(text));
    let first_has_tab = first.contains('\t');
    let opens_with_comment = is_comment(first) && (!first_has_tab || first[1..].starts_with(' '));
    if first.starts_with("VERSION=") && !first_has_tab {
        Format::Mdb
    } else if first.trim_start().starts_with(['{', '['])
        && (!first_has_tab || JsonValue::parse(first).is_some())
    {
        Format::Jsonl
    } else if first == "key,value" {
        Format::Csv
    } else if sample.iter().all(|text| text.contains('\t')) && !opens_with_comment {
        Format::Tsv
    } else if data().all(|text| is_numeric_edge(text))
        || (opens_with_comment && first.starts_with('%'))
    {
        Format::Edges
    } else if data().any(|text| text.contains('\t')) {
        Format::Tsv
    } else if data().any(|text| text.contains([',', ';', '|'])) {
        Format::Csv
    } else {
        Format::Edges
    }
}
