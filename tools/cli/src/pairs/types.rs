//! Which stored types the command can write as text. It shows the others in hex.

use anyhow::{Result, ensure};
use sheafdb::{DataType, StoredType};

/// What an option holds must be written neither as `null` nor as an array.
fn has_text(of: &DataType) -> bool {
    match of {
        DataType::Tuple(fields) => fields.iter().all(has_text),
        DataType::Option(inner) => {
            !matches!(**inner, DataType::Option(_) | DataType::Tuple(_) | DataType::Unit)
        }
        _ => true,
    }
}

/// How a table's keys or values are read and shown.
pub fn written_as(stored: &StoredType) -> DataType {
    match stored.data_type() {
        known if has_text(&known) => known,
        _ => DataType::Custom { name: stored.name().to_owned(), width: stored.width() },
    }
}

/// The type of a new table's keys or values.
pub fn parse(name: &str) -> Result<DataType> {
    let parsed = name.parse()?;
    ensure!(has_text(&parsed), "an option of a tuple, of an option or of () has no text");
    Ok(parsed)
}
