//! Writing pairs so that reading them back needs no flags.

use std::borrow::Cow;
use std::io::{Cursor, Write};
use std::path::Path;

use anyhow::Result;
use sheaf_input::{SAMPLE_LINES, Source, Table, TableOptions};
use sheafdb::DataType;

use super::{Format, ReadArgs, detect, mdb};
use crate::output::{is_unprintable, write_json_line};
use crate::pairs::codec::Codecs;
use crate::pairs::escape::{escape, plain, to_hex};

/// The longest key, and the longest value of a DUPSORT table, in LMDB as it is usually built.
const LMDB_ITEM_BYTES: usize = 511;
/// More than a reader samples.
const HELD_BYTES: usize = 2 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum DumpFormat {
    /// Key, tab, value; no header
    Tsv,
    /// With the header `key,value`
    Csv,
    /// {"key": ..., "value": ...}
    Jsonl,
    /// For LMDB's mdb_load
    Mdb,
}

/// What a dump needs to know beforehand.
pub struct Dumped {
    pub format: DumpFormat,
    pub codecs: Codecs,
    pub is_map: bool,
    pub sorted_keys: bool,
    pub sorted_values: bool,
    /// The name to give LMDB's database; without one the pairs go to its main database.
    pub name: Option<String>,
    pub file_bytes: u64,
    /// Keep line breaks inside CSV quotes, as other programs expect. A terminal must not get them.
    pub raw_line_breaks: bool,
    /// Escape CSV fields that a spreadsheet would run as formulas.
    pub guard_formulas: bool,
}

pub struct Writer<W> {
    out: W,
    dumped: Dumped,
    held: Option<HeldLines>,
    unfit_for_lmdb: u64,
}

/// The start of a TSV dump, kept until it is known whether a reader would take its first line for
/// a header, a comment or another format.
#[derive(Default)]
struct HeldLines {
    text: String,
    count: usize,
    first_escaped: String,
}

impl<W: Write> Writer<W> {
    pub fn new(mut out: W, dumped: Dumped) -> Result<Self> {
        match dumped.format {
            DumpFormat::Csv => writeln!(out, "key,value")?,
            DumpFormat::Mdb => write_mdb_header(&mut out, &dumped)?,
            DumpFormat::Tsv | DumpFormat::Jsonl => {}
        }
        let held = (dumped.format == DumpFormat::Tsv).then(HeldLines::default);
        Ok(Self { out, dumped, held, unfit_for_lmdb: 0 })
    }

    pub fn pair(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let codecs = &self.dumped.codecs;
        match self.dumped.format {
            DumpFormat::Jsonl => write_json_line(&mut self.out, &codecs.pair_json(key, value)?)?,
            DumpFormat::Mdb => {
                let fits = |item: &[u8]| (1..=LMDB_ITEM_BYTES).contains(&item.len());
                self.unfit_for_lmdb +=
                    u64::from(!(fits(key) && (self.dumped.is_map || fits(value))));
                writeln!(self.out, " {}\n {}", to_hex(key), to_hex(value))?;
            }
            DumpFormat::Csv | DumpFormat::Tsv => {
                let key = codecs.key.text(key)?;
                let value = codecs.value.text(value)?;
                self.row(&key, &value)?;
            }
        }
        Ok(())
    }

    /// Ends the dump, and returns a warning if there is one.
    pub fn finish(mut self) -> Result<Option<String>> {
        self.release()?;
        if self.dumped.format == DumpFormat::Mdb {
            writeln!(self.out, "DATA=END")?;
        }
        let unfit = self.unfit_for_lmdb;
        Ok((unfit > 0).then(|| {
            format!("mdb_load may refuse {unfit} pair(s): LMDB's keys and DUPSORT values have 1 to {LMDB_ITEM_BYTES} bytes")
        }))
    }

    fn row(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let is_csv = self.dumped.format == DumpFormat::Csv;
        let cell = |text| {
            if is_csv { csv_cell(text, &self.dumped) } else { tsv_cell(text) }
        };
        // Two empty fields would be a blank row.
        let key_cell =
            if key.is_empty() && value.is_empty() { escape(key, &[]).into() } else { cell(key) };
        let value_cell = cell(value);
        let separator = if is_csv { ',' } else { '\t' };
        let Some(held) = &mut self.held else {
            return Ok(writeln!(self.out, "{key_cell}{separator}{value_cell}")?);
        };
        if held.count == 0 {
            held.first_escaped = format!("{}\t{}\n", escape(key, &[]), escape(value, &[]));
        }
        held.text += &format!("{key_cell}\t{value_cell}\n");
        held.count += 1;
        if held.count == SAMPLE_LINES || held.text.len() > HELD_BYTES {
            self.release()
        } else {
            Ok(())
        }
    }

    fn release(&mut self) -> Result<()> {
        let Some(held) = self.held.take() else {
            return Ok(());
        };
        match held.text.split_once('\n') {
            Some((_, rest)) if !starts_as_tsv_data(&held.text).unwrap_or(false) => {
                write!(self.out, "{}{rest}", held.first_escaped)?
            }
            _ => self.out.write_all(held.text.as_bytes())?,
        }
        Ok(())
    }
}

fn starts_as_tsv_data(text: &str) -> Result<bool> {
    let mut lines = Source::from_reader("", Cursor::new(text.to_owned()))?.lines(None)?;
    let is_tsv = detect::settle(Path::new("-"), &mut lines, &ReadArgs::default())? == Format::Tsv;
    Ok(is_tsv
        && Table::new(lines, TableOptions::tsv())?.next_row()?.is_some_and(|row| row.line() == 1))
}

fn has_outer_space(text: &str) -> bool {
    text.starts_with(' ') || text.ends_with(' ')
}

fn tsv_cell(bytes: &[u8]) -> Cow<'_, str> {
    let bare = plain(bytes).filter(|text| !text.starts_with('"') && !has_outer_space(text));
    bare.map_or_else(|| escape(bytes, &[]).into(), Cow::Borrowed)
}

fn csv_cell<'a>(bytes: &'a [u8], dumped: &Dumped) -> Cow<'a, str> {
    let is_allowed = |c| !is_unprintable(c) || (dumped.raw_line_breaks && "\t\r\n".contains(c));
    let is_guarded = |text: &str| {
        let is_number = || text[1..].parse::<f64>().is_ok_and(f64::is_finite);
        dumped.guard_formulas
            && (text.starts_with(['=', '@', '\t', '\r'])
                || (text.starts_with(['+', '-']) && !is_number()))
    };
    match str::from_utf8(bytes)
        .ok()
        .filter(|text| text.chars().all(is_allowed) && !is_guarded(text))
    {
        None => escape(bytes, &[',', '"']).into(),
        Some(text)
            if plain(bytes).is_some()
                && !text.contains([',', ';', '"'])
                && !has_outer_space(text) =>
        {
            text.into()
        }
        Some(text) => format!("\"{}\"", text.replace('"', "\"\"")).into(),
    }
}

fn write_mdb_header(out: &mut impl Write, dumped: &Dumped) -> Result<()> {
    writeln!(out, "VERSION=3\nformat=bytevalue")?;
    if let Some(name) = &dumped.name {
        anyhow::ensure!(
            plain(name.as_bytes()).is_some(),
            "the table's name cannot stand in an LMDB dump"
        );
        writeln!(out, "database={name}")?;
    }
    // mdb_load never grows its map, and takes its size from the first section alone.
    let map_gib = 1 + dumped.file_bytes.div_ceil(1 << 30) * 16;
    let keys = if dumped.sorted_keys { mdb::SORTED_KEYS } else { "" };
    let values = if dumped.sorted_values { mdb::SORTED_VALUES } else { "" };
    writeln!(out, "type=btree\nmapsize={}{keys}{values}", map_gib << 30)?;
    let is_lmdb_integer = |stored: &DataType| {
        matches!(stored, DataType::Integer { is_signed: false, width: 4 | 8, .. })
    };
    let key = &dumped.codecs.key.stored;
    let value = &dumped.codecs.value.stored;
    let duplicates = !dumped.is_map;
    for (flag, is_set) in [
        ("dupsort", duplicates),
        ("integerkey", is_lmdb_integer(key)),
        ("dupfixed", duplicates && value.width().is_some()),
        ("integerdup", duplicates && is_lmdb_integer(value)),
    ] {
        if is_set {
            writeln!(out, "{flag}=1")?;
        }
    }
    Ok(writeln!(out, "HEADER=END")?)
}
