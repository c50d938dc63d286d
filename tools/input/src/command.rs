//! Reading what a program makes of a file.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// How much of the end of a program's complaints goes into an error.
const COMPLAINT_BYTES: u64 = 400;

/// The standard output of a running program. Its end is an error if the program fails.
pub(crate) struct CommandOutput {
    program: String,
    child: Child,
    /// A file, since a pipe that nobody reads would make the program wait.
    complaints: File,
}

#[derive(Debug)]
pub(crate) struct CommandError {
    pub has_started: bool,
    message: String,
}

impl CommandOutput {
    /// Runs `program PATH`, with the file on its standard input as well.
    pub fn start(program: &Path, path: &Path) -> io::Result<Self> {
        let (input, argument) = match path == Path::new("-") {
            true => (Stdio::inherit(), path.to_owned()),
            // An absolute path cannot be taken for an option.
            false => (File::open(path)?.into(), std::path::absolute(path)?),
        };
        let spawn = || {
            let complaints = tempfile::tempfile()?;
            let mut command = Command::new(program);
            command.arg(argument).stdin(input).stdout(Stdio::piped());
            let child = command.stderr(complaints.try_clone()?).spawn()?;
            Ok(Self { program: format!("{program:?}"), child, complaints })
        };
        spawn().map_err(|cause: io::Error| {
            let message = format!(
                "cannot run {program:?}: {cause}; the pre option takes one program, without arguments"
            );
            io::Error::other(CommandError { has_started: false, message })
        })
    }

    fn finish(&mut self) -> io::Result<()> {
        let status = self.child.wait()?;
        if status.success() {
            return Ok(());
        }
        let start = self.complaints.metadata()?.len().saturating_sub(COMPLAINT_BYTES);
        self.complaints.seek(SeekFrom::Start(start))?;
        let mut end = Vec::new();
        self.complaints.read_to_end(&mut end)?;
        let mut message = format!("{} failed ({status})", self.program);
        if let Some(last_line) = String::from_utf8_lossy(&end).trim().lines().next_back() {
            message = format!("{message}: {last_line}");
        }
        Err(io::Error::other(CommandError { has_started: true, message }))
    }
}

impl Read for CommandOutput {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.child.stdout.as_mut().map_or(Ok(0), |output| output.read(into))?;
        if count == 0 && !into.is_empty() {
            self.finish()?;
        }
        Ok(count)
    }
}

impl Drop for CommandOutput {
    fn drop(&mut self) {
        // If it has not ended by now, nobody wants the rest.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl fmt::Display for CommandError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for CommandError {}
