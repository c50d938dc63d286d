use std::fmt;

/// The result of reading a file.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a file could not be read. Shown as `file: line N: cause`.
#[derive(Debug, Clone)]
pub struct Error {
    file: String,
    line: Option<u64>,
    cause: String,
}

impl Error {
    /// An error about a whole file.
    pub fn new(file: &str, cause: impl fmt::Display) -> Self {
        Self { file: file.to_owned(), line: None, cause: cause.to_string() }
    }

    /// An error about one line, counted from 1.
    pub fn at(file: &str, line: u64, cause: impl fmt::Display) -> Self {
        Self { line: Some(line), ..Self::new(file, cause) }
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
