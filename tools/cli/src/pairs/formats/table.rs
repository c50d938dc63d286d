use std::borrow::Cow;

use anyhow::Result;
use sheaf_input::{Error, Lines, Row, Table, TableOptions};

use super::{Format, ReadArgs, Sink, complete_columns, unused_columns};
use crate::pairs::codec::Field;
use crate::pairs::escape::unescape;

pub fn read(
    lines: Lines,
    format: Format,
    args: &ReadArgs,
    sink: &mut impl Sink,
) -> Result<Vec<String>> {
    let name = lines.name().to_owned();
    let options = if format == Format::Csv { TableOptions::csv() } else { TableOptions::tsv() };
    let options =
        options.separator(args.separator.clone()).header(args.has_header()).verbatim(args.verbatim);
    let mut table =
        Table::new(lines, options.fields(args.key_field.iter().chain(&args.value_field)))?;

    let given =
        |field: &Option<String>| field.as_ref().map(|field| table.column(field)).transpose();
    let key = given(&args.key_field)?;
    let value = given(&args.value_field)?;
    let usual = |name, taken| table.column(name).ok().filter(|&column| Some(column) != taken);
    let (key, value) = (key.or_else(|| usual("key", value)), value.or_else(|| usual("value", key)));
    let columns = complete_columns(key, value);

    let mut first_gap = None;
    while let Some(row) = table.next_row()? {
        if columns.iter().any(|&column| row.get(column) == Some("") && !row.is_quoted(column)) {
            first_gap.get_or_insert(row.line());
        }
        let [key, value] = columns.map(|column| cell(row, column, args.verbatim));
        let add = || sink.pair(Field::Text(&key?), Field::Text(&value?));
        add().map_err(|cause| Error::at(&name, row.line(), format!("{cause:#}")))?;
    }
    let mut warnings = table.lines().warnings();
    // Rows of totals or units look like this.
    warnings.extend(
        first_gap
            .map(|line| format!("{name}: loaded empty keys or values, the first on line {line}")),
    );
    if key.is_none() || value.is_none() {
        warnings.extend(unused_columns(table.lines(), args, table.width(), columns));
    }
    Ok(warnings)
}

fn cell(row: &Row, column: usize, verbatim: bool) -> Result<Cow<'_, [u8]>> {
    let Some(text) = row.get(column) else {
        anyhow::bail!(
            "no field {}; --format or --separator sets how fields are split, and --skip-lines passes over a title",
            column + 1
        );
    };
    Ok(if verbatim || row.is_quoted(column) { text.as_bytes().into() } else { unescape(text) })
}
