//! Runs the present test again in a process of its own, where it plays another part.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

const PART: &str = "SHEAF_TEST_PART";
const PATH: &str = "SHEAF_TEST_PATH";
/// Names what runs this program, if the system cannot.
const EMULATOR: &str = "SHEAF_TEST_EMULATOR";
const SAID: &str = "the child says ";

/// In a child, its part and the path that it was given.
pub fn part() -> Option<(String, PathBuf)> {
    Some((std::env::var(PART).ok()?, std::env::var_os(PATH)?.into()))
}

/// `wrapper` is a command that runs the rest of its arguments, or empty.
pub fn command(wrapper: &[&str], part: &str, path: &Path) -> Command {
    let mut words: Vec<PathBuf> = wrapper.iter().map(PathBuf::from).collect();
    words.extend(std::env::var_os(EMULATOR).map(PathBuf::from));
    words.push(std::env::current_exe().unwrap());
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).args(["--exact", "--nocapture", "--include-ignored"]);
    command.arg(std::thread::current().name().unwrap()).env(PART, part).env(PATH, path);
    command.stdin(Stdio::piped()).stdout(Stdio::piped());
    command
}

/// Tells the parent a number.
pub fn say(number: usize) {
    println!("{SAID}{number}");
}

/// Whether a child ended by [`Child::kill`].
pub fn was_killed(status: ExitStatus) -> bool {
    cfg_select! {
        unix => std::os::unix::process::ExitStatusExt::signal(&status) == Some(libc::SIGKILL),
        _ => status.code() == Some(1),
    }
}

/// A child that is killed when this is dropped, so that none outlives a failed test.
pub struct Running {
    pub child: Child,
    said: Box<dyn Iterator<Item = usize>>,
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        let mut child = command.spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        Self {
            child,
            said: Box::new(lines.filter_map(|line| line.split_once(SAID)?.1.parse().ok())),
        }
    }

    /// Waits for the next number; none once the child has ended.
    pub fn hear(&mut self) -> Option<usize> {
        self.said.next()
    }

    /// Closes the child's input, waits for it to succeed, and returns its last number.
    pub fn finish(mut self) -> usize {
        drop(self.child.stdin.take());
        let last = self.said.by_ref().last();
        assert!(self.child.wait().unwrap().success(), "the child failed");
        last.expect("the child did not play its part")
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// Runs `test` in a child that has a scratch folder, and returns its result in the parent.
pub fn alone(wrapper: &[&str], test: impl FnOnce(&Path) -> usize) -> usize {
    if let Some((_, folder)) = part() {
        say(test(&folder));
        std::process::exit(0);
    }
    let folder = tempfile::tempdir().unwrap();
    Running::start(command(wrapper, "alone", folder.path())).finish()
}
