//! Lets `?` take the input crate's errors without making that crate part of this one's interface.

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
        Self(match error.os_error() {
            Some(cause) if cause.kind() == std::io::ErrorKind::OutOfMemory => {
                let line = error.line().map(|line| format!(": line {line}")).unwrap_or_default();
                Error::OutOfMemory { what: format!("{}{line}", error.file()) }
            }
            Some(cause) => Error::Io { path, cause },
            None => {
                Error::Input { path: Some(path), line: error.line(), message: error.to_string() }
            }
        })
    }
}
