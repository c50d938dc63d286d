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
        let (message, line) = (error.to_string(), error.line());
        let place = line.map(|line| format!(": line {line}")).unwrap_or_default();
        let path = message.strip_suffix(&format!("{place}: {}", error.cause())).map(Into::into);
        Self(Error::Input { path, line, message })
    }
}

/// A failure of the system, or else of the data, such as broken gzip.
pub(super) fn while_reading(file: &str, cause: std::io::Error) -> Fault {
    match cause.raw_os_error() {
        Some(_) => Error::Io { path: file.into(), cause }.into(),
        None => sheaf_input::Error::new(file, cause).into(),
    }
}
