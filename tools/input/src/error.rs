use std::{fmt, io};

/// The result of reading a file.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a file could not be read. Shown as `file: line N: cause`.
#[derive(Debug, Clone)]
pub struct Error {
    file: String,
    line: Option<u64>,
    cause: String,
    os_code: Option<i32>,
}

impl Error {
    /// An error about a whole file.
    pub fn new(file: &str, cause: impl fmt::Display) -> Self {
        Self { file: file.to_owned(), line: None, cause: cause.to_string(), os_code: None }
    }

    /// An error about one line, counted from 1.
    pub fn at(file: &str, line: u64, cause: impl fmt::Display) -> Self {
        Self { line: Some(line), ..Self::new(file, cause) }
    }

    /// A failed read: the system's fault, or else the data's, as with broken gzip.
    pub fn reading(file: &str, line: Option<u64>, cause: io::Error) -> Self {
        if cause.kind() == io::ErrorKind::OutOfMemory {
            let os_code = Some(rustix::io::Errno::NOMEM.raw_os_error());
            return Self {
                line,
                os_code,
                ..Self::new(file, "too long for the memory that is left")
            };
        }
        Self { line, os_code: cause.raw_os_error(), ..Self::new(file, cause) }
    }

    /// What the file is called.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// What the system reported, if the fault is not in the file's contents.
    pub fn os_error(&self) -> Option<io::Error> {
        self.os_code.map(io::Error::from_raw_os_error)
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
