//! Reading LMDB's dump format: sections of `name=value` lines up to `HEADER=END`, then key and
//! value lines that each start with a space, up to `DATA=END`.

use anyhow::{Context, Result, bail, ensure};
use sheaf_input::{Line, Lines};
use sheafdb::DataType;

use super::{Section, Sink};
use crate::pairs::codec::Field;
use crate::pairs::escape::{excerpt, from_hex, hex_byte};

/// A table's layout is written as remarks behind the number of `mapsize`, where `mdb_load` passes
/// over them. It would complain of a line of their own.
pub(super) const SORTED_KEYS: &str = " sorted_keys";
pub(super) const SORTED_VALUES: &str = " sorted_values";

#[derive(Default)]
struct Header {
    name: Option<String>,
    printable: bool,
    duplicates: bool,
    integer_keys: bool,
    integer_values: bool,
    sorted_keys: bool,
    sorted_values: bool,
}

struct Reader<'a> {
    lines: Lines<'a>,
    line: Line,
}

pub fn read(lines: Lines, sink: &mut impl Sink) -> Result<Vec<String>> {
    let mut reader = Reader { lines, line: Line::default() };
    reader.read_sections(sink).map_err(|cause| match cause.downcast() {
        Ok(located) => located,
        Err(cause) => reader.lines.error(reader.line.number, format!("{cause:#}")),
    })?;
    Ok(reader.lines.warnings())
}

impl Reader<'_> {
    fn read_sections(&mut self, sink: &mut impl Sink) -> Result<()> {
        let mut header = Some(self.read_header()?.context("the file is empty")?);
        let mut key = Vec::new();
        let mut value = Vec::new();
        while let Some(current) = header {
            let mut more = self.read_pair(&current, &mut key, &mut value)?;
            sink.section(Section {
                name: current.name.clone(),
                is_map: !current.duplicates,
                sorted_keys: current.sorted_keys,
                sorted_values: current.sorted_values,
                key_type: Some(type_of(current.integer_keys && more, &key)),
                value_type: Some(type_of(current.integer_values && more, &value)),
            })?;
            while more {
                sink.pair(Field::Stored(&key), Field::Stored(&value))?;
                more = self.read_pair(&current, &mut key, &mut value)?;
            }
            header = self.read_header()?;
        }
        Ok(())
    }

    fn read_header(&mut self) -> Result<Option<Header>> {
        let mut header = None;
        while self.lines.read(&mut self.line)? {
            let text = self.line.text.trim();
            match (&mut header, text.split_once('=')) {
                _ if text.is_empty() => {}
                (None, Some(("VERSION", "3"))) => header = Some(Header::default()),
                (None, _) => bail!("expected VERSION=3, found {}", excerpt(text.as_bytes())),
                (Some(_), Some(("HEADER", "END"))) => return Ok(header),
                (Some(header), Some((name, value))) => header.set(name, value)?,
                (Some(_), None) => {
                    bail!("expected name=value or HEADER=END, found {}", excerpt(text.as_bytes()))
                }
            }
        }
        ensure!(header.is_none(), "the file ends before HEADER=END");
        Ok(None)
    }

    fn read_pair(
        &mut self,
        header: &Header,
        key: &mut Vec<u8>,
        value: &mut Vec<u8>,
    ) -> Result<bool> {
        let more = self.read_item(header, key)?;
        ensure!(!more || self.read_item(header, value)?, "the last key has no value");
        Ok(more)
    }

    /// Returns false at the end of the section.
    fn read_item(&mut self, header: &Header, bytes: &mut Vec<u8>) -> Result<bool> {
        bytes.clear();
        ensure!(self.lines.read(&mut self.line)?, "the file ends before DATA=END");
        let text = self.line.text.as_bytes();
        match text {
            [b' ', item @ ..] if header.printable => from_printable(item, bytes)?,
            [b' ', item @ ..] => from_hex(item.trim_ascii(), bytes)?,
            _ if text.trim_ascii() == b"DATA=END" => return Ok(false),
            _ => bail!(
                "expected a line that starts with a space, or DATA=END, found {}",
                excerpt(text)
            ),
        }
        Ok(true)
    }
}

impl Header {
    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        match (name, value) {
            ("format", "print" | "bytevalue") => self.printable = value == "print",
            ("type", "btree") => {}
            ("format" | "type", _) => bail!("unknown {name} {}", excerpt(value.as_bytes())),
            ("database", _) => self.name = Some(value.to_owned()),
            ("dupsort" | "duplicates", "1") => self.duplicates = true,
            ("integerkey", "1") => self.integer_keys = true,
            ("integerdup", "1") => self.integer_values = true,
            ("mapsize", remarks) => {
                self.sorted_keys = remarks.contains(SORTED_KEYS);
                self.sorted_values = remarks.contains(SORTED_VALUES);
            }
            // The rest tune LMDB's file and say nothing about the data.
            _ => {}
        }
        Ok(())
    }
}

/// LMDB's integers are unsigned and all of one size, which only the data shows.
fn type_of(is_integer: bool, first: &[u8]) -> DataType {
    match first.len() {
        4 if is_integer => sheafdb::StoredType::of::<u32>().data_type(),
        8 if is_integer => sheafdb::StoredType::of::<u64>().data_type(),
        _ => DataType::Bytes,
    }
}

fn from_printable(mut rest: &[u8], bytes: &mut Vec<u8>) -> Result<()> {
    const LONE: &str = "a backslash that escapes nothing; some versions of `mdb_dump -p` write these, so dump without -p";
    while !rest.is_empty() {
        let (byte, length) = match *rest {
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', high, low, ..] => (hex_byte([high, low]).context(LONE)?, 3),
            [b'\\', ..] => bail!(LONE),
            _ => (rest[0], 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    Ok(())
}
