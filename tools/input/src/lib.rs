//! The one place where the Sheaf tools read users' files.
//!
//! A [`Source`] gives a file's bytes, unpacked if they are compressed, or the files of an archive.
//! [`recognize`] tells what one holds. It turns into [`Lines`] of UTF-8 whatever its encoding, and
//! those into the rows of a [`Table`] or into [`JsonRecords`].
//! All of them stream, and every [`Error`] names the file and, where there is one, the line.
//! [`decode`] does the same decoding for a file that is already in memory.
//!
//! Its messages reach users of the command, of Rust and of Python, so they name options and not
//! flags. It is internal to Sheaf: any release may change its interface.
//!
//! ```
//! use sheaf_input::{Source, Table, TableOptions};
//!
//! let file = &b"Staff list\r\n\r\nid;name\r\n007;Bond\r\n"[..];
//! let lines = Source::from_reader("staff.csv", file)?.lines(None)?;
//! let mut table = Table::new(lines, TableOptions::csv().fields(["ID"]))?;
//! let id = table.column("ID")?;
//! let row = table.next_row()?.expect("one row");
//! assert_eq!((row.line(), row.get(id)), (4, Some("007")));
//! # Ok::<(), sheaf_input::Error>(())
//! ```

mod ahead;
mod archive;
mod binary;
mod command;
mod decoder;
mod encoding;
mod error;
mod json;
mod kind;
mod lines;
pub mod memory;
mod source;
mod table;
mod unpack;

pub use archive::Member;
pub use binary::Binary;
pub use encoding::{Decoded, Encoding, decode};
pub use error::{Error, Origin, Result};
pub use json::{JsonRecord, JsonRecords, JsonValue};
pub use kind::{ID_FIELDS, Kind, Start, extension, is_named_as_packed, recognize, stem};
pub use lines::{DEFAULT_LINE_LIMIT, Line, Lines};
pub use source::Source;
pub use table::{
    MOST_FIELDS, Row, SAMPLE_LINES, Table, TableOptions, check_separator, has_double_colons,
};
