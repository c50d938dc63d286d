//! Between stored bytes and the text or JSON that stands for them.

use std::borrow::Cow;
use std::ffi::OsStr;

use anyhow::{Context, Result, anyhow, bail, ensure};
use sheaf_input::JsonValue;
use sheafdb::DataType;

use super::escape::{excerpt, from_hex, shown, to_hex};
use super::scalar::{self, is_scalar};

/// A key or value as it was given.
#[derive(Clone, Copy)]
pub enum Field<'a> {
    Text(&'a [u8]),
    Json(JsonValue<'a>),
    Stored(&'a [u8]),
}

impl<'a> Field<'a> {
    pub fn as_written(self) -> &'a [u8] {
        match self {
            Self::Text(bytes) | Self::Stored(bytes) => bytes,
            Self::Json(json) => json.raw().as_bytes(),
        }
    }
}

/// Reads and shows one side of a table's pairs.
#[derive(Clone)]
pub struct Codec {
    pub stored: DataType,
    side: &'static str,
    hex: bool,
}

#[derive(Clone)]
pub struct Codecs {
    pub key: Codec,
    pub value: Codec,
}

impl Codecs {
    pub fn new(key: DataType, value: DataType, hex: bool) -> Self {
        Self {
            key: Codec { stored: key, side: "key", hex },
            value: Codec { stored: value, side: "value", hex },
        }
    }

    pub fn pair_json(&self, key: &[u8], value: &[u8]) -> Result<String> {
        Ok(format!(r#"{{"key":{},"value":{}}}"#, self.key.json(key)?, self.value.json(value)?))
    }
}

impl Codec {
    /// Appends the bytes to store for `field`.
    pub fn encode(&self, field: Field<'_>, bytes: &mut Vec<u8>) -> Result<()> {
        let start = bytes.len();
        let encoded = match field {
            Field::Stored(stored) => {
                bytes.extend_from_slice(stored);
                Ok(())
            }
            Field::Text(text) if self.hex => from_hex(text, bytes),
            Field::Json(json) if self.hex => {
                text_of(json).and_then(|text| from_hex(text.as_bytes(), bytes))
            }
            Field::Text(text) => from_text(&self.stored, text, bytes),
            Field::Json(json) => from_json(&self.stored, json, bytes),
        };
        let side = self.side;
        encoded.with_context(|| format!("bad {side}"))?;
        let stored = &bytes[start..];
        ensure!(
            self.stored.accepts(stored),
            "the {side} {} does not fit the type {}; a table made with --{side}-type bytes takes anything",
            excerpt(stored),
            self.stored
        );
        Ok(())
    }

    /// The bytes to store for a command-line argument.
    pub fn argument(&self, text: &OsStr) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.encode(Field::Text(text.as_encoded_bytes()), &mut bytes)?;
        Ok(bytes)
    }

    /// What the stored bytes start with, for a command-line argument that is the start of text or
    /// bytes, a tuple's first field, or a JSON array of its first fields.
    pub fn prefix(&self, text: &OsStr) -> Result<Vec<u8>> {
        let text = text.as_encoded_bytes();
        let mut bytes = Vec::new();
        let encoded = match &self.stored {
            _ if self.hex => from_hex(text, &mut bytes),
            DataType::Integer { .. } => Err(anyhow!("numbers have none; use --from and --to")),
            stored if is_scalar(stored) || matches!(stored, DataType::Option(_)) => {
                Err(anyhow!("{} has none; use --from and --to", self.stored))
            }
            DataType::Tuple(fields) => {
                tuple_prefix(&self.stored, fields, text).map(|prefix| bytes = prefix)
            }
            stored => from_text(stored, text, &mut bytes),
        };
        encoded.context("bad prefix").map(|()| bytes)
    }

    /// Stored bytes as one printable field.
    pub fn shown(&self, bytes: &[u8]) -> Result<String> {
        Ok(shown(&self.text(bytes)?).into_owned())
    }

    /// The text that stands for stored bytes, not yet escaped.
    pub fn text<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, [u8]>> {
        Ok(Cow::Owned(match &self.stored {
            _ if self.hex => to_hex(bytes).into_bytes(),
            DataType::Str | DataType::Bytes => return Ok(Cow::Borrowed(bytes)),
            DataType::Array(_) | DataType::Cbor | DataType::Custom { .. } => {
                to_hex(bytes).into_bytes()
            }
            stored if let Some(text) = scalar::text(stored, bytes) => text.into_bytes(),
            _ => self.json(bytes)?.into_bytes(),
        }))
    }

    /// The JSON that stands for stored bytes.
    pub fn json(&self, bytes: &[u8]) -> Result<String> {
        let json = to_json(if self.hex { &DataType::Array(0) } else { &self.stored }, bytes);
        json.with_context(|| {
            format!("the {} {} is not a {}; pass --hex", self.side, excerpt(bytes), self.stored)
        })
    }
}

fn text_of(json: JsonValue<'_>) -> Result<Cow<'_, str>> {
    ensure!(json.raw() != "null", "null cannot be stored; leave the record out, or write \"\"");
    json.text().with_context(|| format!("{} is not valid Unicode", excerpt(json.raw().as_bytes())))
}

fn from_text(stored: &DataType, text: &[u8], bytes: &mut Vec<u8>) -> Result<()> {
    let misfit = || anyhow!("{} is not of type {stored}", excerpt(text));
    match stored {
        DataType::Str | DataType::Bytes => bytes.extend_from_slice(text),
        &DataType::Integer { is_signed: signed, width, .. } => {
            let digits = str::from_utf8(text).map_err(|_| misfit())?.trim();
            let wide = if signed {
                digits.parse().map(i128::cast_unsigned)
            } else {
                digits.parse::<u128>()
            };
            let wide = wide.map_err(|_| misfit())?;
            let narrow = &wide.to_le_bytes()[..width];
            ensure!(widen(narrow, signed) == wide, "{digits} is outside the range of {stored}");
            bytes.extend_from_slice(narrow);
        }
        _ if is_scalar(stored) => {
            let parsed = str::from_utf8(text).ok().and_then(|text| scalar::parse(stored, text));
            bytes.extend(parsed.ok_or_else(misfit)?);
        }
        DataType::Option(_) => {
            let json = str::from_utf8(text).ok().and_then(JsonValue::parse);
            from_json(
                stored,
                json.with_context(|| format!("{}, which is written as JSON", misfit()))?,
                bytes,
            )?;
        }
        DataType::Tuple(_) => {
            let json = str::from_utf8(text).ok().and_then(JsonValue::parse);
            from_json(
                stored,
                json.with_context(|| format!("{}, which is written as a JSON array", misfit()))?,
                bytes,
            )?;
        }
        _ => from_hex(text, bytes)?,
    }
    Ok(())
}

fn from_json(stored: &DataType, json: JsonValue<'_>, bytes: &mut Vec<u8>) -> Result<()> {
    match stored {
        DataType::Unit if json.raw() == "null" => return Ok(()),
        DataType::Option(_) if json.raw() == "null" => {
            let width = stored.width().unwrap_or(1);
            ensure!(
                width <= sheafdb::limits::MULTIMAP_VALUE_BYTES,
                "the type {stored} is too wide"
            );
            bytes.resize(bytes.len() + width, 0);
            return Ok(());
        }
        DataType::Option(inner) => {
            bytes.push(1);
            return from_json(inner, json, bytes);
        }
        _ => {}
    }
    let DataType::Tuple(fields) = stored else {
        return match hex_object(json) {
            Some(digits) => from_hex(digits.as_bytes(), bytes),
            None => from_text(stored, text_of(json)?.as_bytes(), bytes),
        };
    };
    let Some(items) = json.items().filter(|items| items.len() == fields.len()) else {
        bail!(
            "{} is not of type {stored}, which is written as a JSON array",
            excerpt(json.raw().as_bytes())
        );
    };
    bytes.extend(join_items(stored, fields, &items)?);
    Ok(())
}

/// The stored bytes of a tuple's first fields, one for each item.
fn join_items(tuple: &DataType, fields: &[DataType], items: &[JsonValue<'_>]) -> Result<Vec<u8>> {
    let mut parts = Vec::new();
    for (field, &item) in fields.iter().zip(items) {
        let mut part = Vec::new();
        from_json(field, item, &mut part)?;
        ensure!(field.accepts(&part), "{} is not of type {field}", excerpt(item.raw().as_bytes()));
        parts.push(part);
    }
    tuple.join_tuple(parts).context("a field is too long")
}

fn tuple_prefix(tuple: &DataType, fields: &[DataType], text: &[u8]) -> Result<Vec<u8>> {
    if let Some(items) =
        str::from_utf8(text).ok().and_then(JsonValue::parse).and_then(|json| json.items())
    {
        ensure!(items.len() <= fields.len(), "the tuples have only {} fields", fields.len());
        return join_items(tuple, fields, &items);
    }
    let mut first = Vec::new();
    from_text(&fields[0], text, &mut first)?;
    ensure!(fields[0].accepts(&first), "{} is not of type {}", excerpt(text), fields[0]);
    tuple.join_tuple([first]).context("a field is too long")
}

/// The digits of `{"hex": "..."}`, which is how JSON holds bytes that are not UTF-8.
fn hex_object(json: JsonValue<'_>) -> Option<String> {
    let mut object: serde_json::Map<_, _> =
        json.raw().starts_with('{').then(|| json.raw().parse().ok())??;
    let digits = object.remove("hex").filter(|_| object.is_empty())?;
    digits.as_str().map(str::to_owned)
}

/// Extends a little-endian integer of 1 to 16 bytes.
fn widen(narrow: &[u8], signed: bool) -> u128 {
    let negative = signed && narrow.last().is_some_and(|&top| top >= 0x80);
    let mut wide = [if negative { 0xff } else { 0 }; 16];
    wide[..narrow.len()].copy_from_slice(narrow);
    u128::from_le_bytes(wide)
}

fn to_json(stored: &DataType, bytes: &[u8]) -> Option<String> {
    Some(match stored {
        DataType::Integer { .. } | DataType::Option(_) if !stored.accepts(bytes) => return None,
        _ if is_scalar(stored) => scalar::json(stored, bytes)?,
        DataType::Option(inner) if bytes[0] == 1 => to_json(inner, &bytes[1..])?,
        DataType::Option(_) => "null".to_owned(),
        DataType::Integer { is_signed: true, .. } => widen(bytes, true).cast_signed().to_string(),
        DataType::Integer { is_signed: false, .. } => widen(bytes, false).to_string(),
        DataType::Str | DataType::Bytes => match str::from_utf8(bytes) {
            Ok(text) => serde_json::to_string(text).ok()?,
            Err(_) => format!(r#"{{"hex":"{}"}}"#, to_hex(bytes)),
        },
        DataType::Tuple(fields) => {
            let items = fields
                .iter()
                .zip(stored.split_tuple(bytes)?)
                .map(|(field, part)| to_json(field, part));
            format!("[{}]", items.collect::<Option<Vec<_>>>()?.join(","))
        }
        _ => format!("\"{}\"", to_hex(bytes)),
    })
}
