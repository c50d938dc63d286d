use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

/// The command, or what `SHEAF_TEST_COMMAND` names: a script that runs it for another platform.
pub fn program() -> String {
    std::env::var("SHEAF_TEST_COMMAND").unwrap_or_else(|_| env!("CARGO_BIN_EXE_sheaf").into())
}

/// A scratch folder to run commands in.
pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().expect("a scratch folder"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().expect("the folder")).expect("a scratch folder");
        fs::write(path, content).expect("a scratch file");
    }

    /// Runs a script that must succeed, in which `sheaf` is the command, and returns all it prints.
    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        let script = format!("set -e; exec 2>&1; sheaf() {{ \"$0\" \"$@\"; }}; {script}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, &program()]).current_dir(self.0.path());
        let ran = Self::finish(shell, b"");
        assert_eq!(ran.status, 0, "{script}: {ran:?}");
        ran.out
    }

    /// The ids of all documents in an index, in order.
    #[track_caller]
    pub fn ids(&self, db: &str) -> Vec<String> {
        self.sorted(&format!("search {db} --all --ids -- -absent"))
    }

    /// The names of its files, in order.
    pub fn names(&self) -> Vec<OsString> {
        let entries = fs::read_dir(self.0.path()).expect("a listing");
        let mut names: Vec<_> = entries.map(|entry| entry.expect("an entry").file_name()).collect();
        names.sort();
        names
    }

    pub fn files(&self) -> BTreeMap<OsString, Vec<u8>> {
        let entries =
            fs::read_dir(self.0.path()).expect("a listing").map(|entry| entry.expect("an entry"));
        entries.map(|entry| (entry.file_name(), fs::read(entry.path()).expect("a file"))).collect()
    }

    /// `sheaf` with arguments split as a shell would split them.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(program());
        command.current_dir(self.0.path()).args(shlex::split(arguments).expect("balanced quotes"));
        command
    }

    /// `sheaf` in place of a shell that has run `setup`, such as a `ulimit`.
    pub fn command_after(&self, setup: &str, arguments: &str) -> Command {
        let script = format!("{setup}; exec \"$0\" {arguments}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, &program()]).current_dir(self.0.path());
        shell
    }

    pub fn run_after(&self, setup: &str, arguments: &str) -> Ran {
        Self::finish(self.command_after(setup, arguments), b"")
    }

    pub fn run_with(&self, arguments: &str, input: impl AsRef<[u8]>) -> Ran {
        Self::finish(self.command(arguments), input.as_ref())
    }

    fn finish(command: Command, input: &[u8]) -> Ran {
        let mut command = assert_cmd::Command::from_std(command);
        let output = command.write_stdin(input).output().expect("sheaf starts");
        let text = |bytes| String::from_utf8(bytes).expect("output is always UTF-8");
        Ran {
            status: output.status.code().expect("no signal"),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.run_with(arguments, "")
    }

    /// The output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        let ran = self.run(arguments);
        assert_eq!(ran.status, 0, "sheaf {arguments}: {ran:?}");
        ran.out
    }

    #[track_caller]
    pub fn sorted(&self, arguments: &str) -> Vec<String> {
        let mut lines: Vec<_> = self.ok(arguments).lines().map(str::to_owned).collect();
        lines.sort();
        lines
    }

    #[track_caller]
    pub fn fails(&self, arguments: &str, message: &str) {
        let ran = self.run(arguments);
        assert!(
            ran.status == 2 && ran.err.contains(message) && ran.out.is_empty(),
            "sheaf {arguments}: {ran:?}"
        );
    }
}

/// TSV of `count` different pairs over 100 keys.
pub fn many_pairs(count: u32) -> String {
    (0..count).map(|n| format!("key{}\tvalue{n}\n", n % 100)).collect()
}
