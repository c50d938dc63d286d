//! Commands beside each other, and in awkward surroundings.

use std::io::{Read, Write};
use std::process::{Child, Stdio};

use sheafdb::{Database, MultimapDef, Options};

use crate::support::{Folder, many_pairs};

/// A `load` that is in the middle of its transaction: it has taken far more than a pipe and its
/// own buffers hold, and its input is still open.
fn start_load(folder: &Folder) -> Child {
    let mut command = folder.command("load db - --memory-budget 1M");
    let mut load =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().expect("sheaf starts");
    let input = load.stdin.as_mut().expect("a pipe");
    input.write_all(many_pairs(50_000).as_bytes()).expect("load reads");
    load
}

#[test]
fn readers_work_beside_a_load_and_a_second_writer_fails_or_waits() {
    let folder = Folder::new();
    folder.ok("add db old pair");
    let mut load = start_load(&folder);
    assert_eq!(folder.ok("dump db"), "old\tpair\n");
    folder.ok("verify db");
    folder.ok("backup db copy");
    folder.fails("add db k v", "--wait");
    let mut waiting =
        folder.command("remove-all db key7 --wait").stdout(Stdio::null()).spawn().unwrap();
    assert!(load.wait().unwrap().success());
    assert!(waiting.wait().unwrap().success());
    assert_eq!([folder.ok("count db"), folder.ok("count copy")], ["49501\n", "1\n"]);
}

#[test]
fn commands_write_beside_a_handle_that_takes_turns() {
    const MAIN: MultimapDef<&str, &str> = MultimapDef::new("main");
    let folder = Folder::new();
    let db = Options::new().create(true).take_turns(true).open(folder.path("db")).unwrap();
    for (round, flag) in ["--take-turns", "--wait", "--take-turns --relaxed"].iter().enumerate() {
        let txn = db.begin_write().unwrap();
        txn.open_multimap(MAIN).unwrap().add("handle", &*round.to_string()).unwrap();
        folder.fails("add db k v", "--wait");
        let mut add = folder.command(&format!("add db command {round} {flag}"));
        let mut waiting = add.stdout(Stdio::null()).spawn().unwrap();
        txn.commit().unwrap();
        assert!(waiting.wait().unwrap().success());
    }
    assert_eq!(db.begin_read().unwrap().open_multimap(MAIN).unwrap().len(), 6);
    db.close().unwrap();
    assert_eq!(folder.sorted("get db command"), ["0", "1", "2"]);
    folder.ok("verify db");
}

#[test]
fn a_reader_of_an_older_commit_holds_a_checkpoint_up() {
    let folder = Folder::new();
    folder.ok("add db k 1");
    let reader = Database::open_read_only(folder.path("db")).unwrap().begin_read().unwrap();
    folder.ok("add db k 2");
    assert_eq!(folder.run("checkpoint db").status, 3);
    drop(reader);
    folder.ok("checkpoint db");
    assert_eq!(folder.names(), ["db"]);
}

#[test]
fn a_killed_load_adds_nothing() {
    let folder = Folder::new();
    folder.ok("add db old pair");
    let mut load = start_load(&folder);
    load.kill().unwrap();
    load.wait().unwrap();
    assert_eq!(folder.ok("dump db"), "old\tpair\n");
    folder.ok("add db k v");
    folder.ok("verify db");
}

#[test]
fn a_writer_that_waited_for_a_failed_first_load_keeps_its_pairs() {
    let folder = Folder::new();
    let mut load = start_load(&folder);
    let mut waiting = folder.command("add db k v --wait").stdout(Stdio::null()).spawn().unwrap();
    // The test holds either way, but only shows something if the second writer is waiting by now.
    std::thread::sleep(std::time::Duration::from_millis(300));
    load.stdin.as_mut().unwrap().write_all(b"lonely\n").unwrap();
    assert_eq!(load.wait().unwrap().code(), Some(2));
    assert!(waiting.wait().unwrap().success());
    assert_eq!(folder.ok("dump db"), "k\tv\n");
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let folder = Folder::new();
    folder.run_with("load db -", many_pairs(50_000));
    let mut dump =
        folder.command("dump db").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    dump.stdout.take().unwrap().read_exact(&mut [0; 1]).unwrap();
    let output = dump.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[cfg(unix)]
#[test]
fn readers_work_in_a_read_only_folder_and_change_nothing() {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    use std::os::unix::process::CommandExt;
    const NOBODY: u32 = 65534;

    let folder = Folder::new();
    let set_mode =
        |name, mode| fs::set_permissions(folder.path(name), Permissions::from_mode(mode)).unwrap();
    folder.ok("add db k v");
    // Permissions do not bind root, and another user may not reach the build folder.
    let is_root = folder.path("db").metadata().unwrap().uid() == 0;
    assert!(
        std::process::Command::new("cp")
            .arg(env!("CARGO_BIN_EXE_sheaf"))
            .arg(folder.path("sheaf"))
            .status()
            .unwrap()
            .success()
    );
    let before = folder.files();
    set_mode("db", 0o444);
    set_mode("", 0o555);
    let statuses =
        ["get db k", "dump db", "stats db", "verify db", "add db k w"].map(|arguments| {
            let mut command = std::process::Command::new(folder.path("sheaf"));
            if is_root {
                command.uid(NOBODY).gid(NOBODY);
            }
            command
                .current_dir(folder.path(""))
                .args(arguments.split(' '))
                .output()
                .unwrap()
                .status
                .code()
        });
    set_mode("", 0o755);
    assert_eq!(statuses, [0, 0, 0, 0, 2].map(Some));
    assert!(folder.files() == before);
}

/// A cap on the size of files lets a commit into the log, and stops it from reaching the data file.
#[cfg(unix)]
#[test]
fn a_failure_to_close_after_a_commit_is_a_warning() {
    for (change, check, printed) in [
        ("add db -t main k v", "get db k", "v\n"),
        ("index db new.txt", "search db fox --count", "2\n"),
        ("forget db old.txt", "search db -- -wolf", ""),
    ] {
        let folder = Folder::new();
        folder.run_with("load db -", many_pairs(50_000));
        folder.write("old.txt", "fox");
        folder.write("new.txt", "fox");
        // The file cannot grow under the cap, so the room that a removal needs is made beforehand.
        for step in ["index db old.txt", "forget db old.txt", "index db old.txt"] {
            folder.ok(step);
        }
        // Which pages a small change touches is chance. These, left in the log, are all over the file.
        let values: String = (0..40).map(|n| format!(" value{}", n * 1_200)).collect();
        folder.ok(&format!("remove db --relaxed key0{values}"));
        let ran = folder.run_after("ulimit -f 1024", change);
        let warned = ran.err.contains("the change is committed");
        assert!(ran.status == 0 && warned, "{change}: {ran:?}");
        assert_eq!(folder.run(check).out, printed);
    }
}
