//! Lets `?` take the input crate's errors without making that crate part of this one's interface.

use std::io;

use sheaf_input::Origin;

use crate::Error;

pub(crate) type Result<T, E = Fault> = std::result::Result<T, E>;

pub(crate) struct Fault(pub Error);

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl From<Fault> for Error {
    fn from(Fault(error): Fault) -> Self {
        error
    }
}

impl From<sheaf_input::Error> for Fault {
    fn from(error: sheaf_input::Error) -> Self {
        let path = error.file().into();
        Self(match error.origin() {
            Origin::System(code) => match io::Error::from_raw_os_error(code) {
                cause if cause.kind() == io::ErrorKind::OutOfMemory => {
                    let line =
                        error.line().map(|line| format!(": line {line}")).unwrap_or_default();
                    Error::OutOfMemory { what: format!("{}{line}", error.file()) }
                }
                cause => Error::Io { path, cause },
            },
            Origin::Binary(binary) => {
                Error::Binary { path, kind: binary.name(), message: binary.to_string() }
            }
            // The file may be sound, so it is treated like one that cannot be opened just now.
            Origin::Command => {
                Error::Io { path, cause: io::Error::new(io::ErrorKind::InvalidData, error.cause()) }
            }
            Origin::MissingCommand => Error::argument(error.cause().to_owned()),
            Origin::Data => {
                Error::Input { path: Some(path), line: error.line(), message: error.to_string() }
            }
        })
    }
}
