//! The one place where the Sheaf tools read users' files.
//!
//! A [`Source`] gives a file's bytes, unpacked if they are gzip. It turns into [`Lines`] of UTF-8
//! whatever its encoding, and those into the rows of a [`Table`] or the records of [`JsonLines`].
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

mod decoder;
mod encoding;
mod error;
mod json;
mod lines;
pub mod memory;
mod source;
mod table;

pub use encoding::{Decoded, Encoding, decode};
pub use error::{Error, Result};
pub use json::{JsonLines, JsonRecord, JsonValue};
pub use lines::{DEFAULT_LINE_LIMIT, Line, Lines};
pub use source::{Source, extension};
pub use table::{Row, SAMPLE_LINES, Table, TableOptions, check_separator};
