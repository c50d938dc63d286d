use std::{fmt, io};

use crate::Binary;
use crate::command::CommandError;

/// The result of reading a file.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a file could not be read. Shown as `file: line N: cause`.
#[derive(Debug, Clone)]
pub struct Error {
    file: String,
    line: Option<u64>,
    cause: String,
    origin: Origin,
}

/// Where the fault lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// In the file's contents.
    Data,
    /// The file is not text.
    Binary(Binary),
    /// The system reported the error of this number.
    System(i32),
    /// The program that was to turn the file into text failed.
    Command,
    /// That program could not be started.
    MissingCommand,
}

impl Origin {
    /// Decoders wrap the errors of what they read from, so this looks through all causes.
    pub(crate) fn of(error: &io::Error) -> Self {
        let mut next: Option<&(dyn std::error::Error + 'static)> = Some(error);
        while let Some(cause) = next {
            next = cause.source();
            if let Some(error) = cause.downcast_ref::<io::Error>() {
                if error.kind() == io::ErrorKind::OutOfMemory {
                    return Self::System(crate::memory::OUT_OF_MEMORY);
                }
                if let Some(code) = error.raw_os_error() {
                    return Self::System(code);
                }
                next = error.get_ref().map(|inner| inner as _);
            } else if let Some(&binary) = cause.downcast_ref() {
                return Self::Binary(binary);
            } else if let Some(CommandError { has_started, .. }) = cause.downcast_ref() {
                return if *has_started { Self::Command } else { Self::MissingCommand };
            }
        }
        Self::Data
    }
}

impl Error {
    /// An error about a whole file.
    pub fn new(file: &str, cause: impl fmt::Display) -> Self {
        Self { file: file.to_owned(), line: None, cause: cause.to_string(), origin: Origin::Data }
    }

    /// An error about one line, counted from 1.
    pub fn at(file: &str, line: u64, cause: impl fmt::Display) -> Self {
        Self { line: Some(line), ..Self::new(file, cause) }
    }

    /// A failed read: the system's fault, or else the data's, as with broken gzip.
    pub fn reading(file: &str, line: Option<u64>, cause: io::Error) -> Self {
        let mut error = Self { line, origin: Origin::of(&cause), ..Self::new(file, &cause) };
        if cause.kind() == io::ErrorKind::OutOfMemory {
            error.cause = "too long for the memory that is left".to_owned();
        }
        error
    }

    /// Says what the file is, if the fault is in its contents.
    pub(crate) fn within(mut self, what: &str) -> Self {
        if self.origin == Origin::Data {
            self.cause = format!("{what} that cannot be read: {}", self.cause);
        }
        self
    }

    pub(crate) fn further_on(self, lines: u64) -> Self {
        Self { line: self.line.map(|line| line + lines), ..self }
    }

    /// What the file is called.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// Where the fault lies.
    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// The line at fault, if the error is about one.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// The message without the file and line.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}: line {line}: {}", self.file, self.cause),
            None => write!(f, "{}: {}", self.file, self.cause),
        }
    }
}

impl std::error::Error for Error {}
