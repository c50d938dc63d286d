//! Commands under the system's limits, and ended by signals.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

use crate::support::{Folder, many_pairs};

/// TSV of documents that each have a word of their own.
fn many_documents(count: u32) -> String {
    (0..count).map(|n| format!("d{n}\tonly{n} some{} common words\n", n % 77)).collect()
}

#[test]
fn a_limit_on_file_size_is_an_error_that_leaves_nothing() {
    let folder = Folder::new();
    folder.write("pairs.tsv", many_pairs(100_000));
    folder.write("texts.tsv", many_documents(50_000));
    folder.ok("load full pairs.tsv");
    folder.ok("freeze full frozen");
    let before = folder.files();
    for command in [
        "load new pairs.tsv",
        "index new texts.tsv",
        "backup full new",
        "freeze full new",
        "thaw frozen new",
    ] {
        // These stop it at creation, at the log, and after a new index's first commit.
        for blocks in [0, 64, 2000] {
            let ran = folder.run_after(&format!("ulimit -f {blocks}"), command);
            if ran.status == 0 && blocks == 2000 && command.starts_with("freeze") {
                std::fs::remove_file(folder.path("new")).unwrap();
                continue;
            }
            assert!(ran.status == 2 && ran.err.contains("too large"), "{command}: {ran:?}");
            assert_eq!(folder.names(), Vec::from_iter(before.keys().cloned()), "{command}");
        }
    }
    assert!(folder.files() == before);
    let ran = folder.run_after("ulimit -f 64", "dump full > new");
    assert!(ran.status == 2 && ran.err.contains("standard output: File too large"), "{ran:?}");
}

/// No thread can start if its stack is larger than any address space.
#[test]
fn every_command_works_without_threads() {
    let folder = Folder::new();
    folder.write("pairs.tsv", many_pairs(200_000));
    folder.write("texts.tsv", many_documents(100_000));
    for (command, printed) in [
        ("load db pairs.tsv", "added 200000 pairs"),
        ("index texts texts.tsv --commit-every 1M", "100000 added"),
        ("search texts 'some3 common' --count", "1299"),
        ("forget texts d3", "1 removed"),
        ("compact db", "compacted"),
        ("backup db copy", "wrote"),
        ("freeze db frozen", "wrote"),
        ("thaw frozen thawed", "wrote"),
        ("verify thawed", "ok"),
        ("count thawed", "200000"),
    ] {
        let ran = folder.run_after("export RUST_MIN_STACK=1000000000000000000", command);
        assert!(ran.status == 0 && ran.out.starts_with(printed), "{command}: {ran:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_line_row_or_document_beyond_the_memory_limit_is_an_error_that_names_it() {
    let folder = Folder::new();
    folder.write("line.tsv", format!("a\tb\nc\t{}\n", "d".repeat(40 << 20)));
    folder.write("row.csv", format!("key,value\na,\"b\n{}", "c,d,e,f,g,h,i,j\n".repeat(4 << 20)));
    folder.write("text.txt", "old");
    folder.ok("index texts text.txt");
    folder.write("text.txt", "some words ".repeat(2 << 20));
    for (command, place) in [
        ("load new line.tsv", "line.tsv: line 2"),
        ("load new row.csv", "row.csv: line 2"),
        ("index new line.tsv", "line.tsv: line 2"),
        ("index texts text.txt", "text.txt"),
    ] {
        let ran = folder.run_after("ulimit -d 60000", command);
        let is_clear = ran.err.contains(place) && ran.err.contains("the memory that is left");
        assert!(ran.status == 2 && is_clear, "{command}: {ran:?}");
        assert!(!folder.path("new").exists());
    }
    assert_eq!(folder.ok("search texts old --ids"), "text.txt\n");
}

#[cfg(target_os = "linux")]
#[test]
fn memory_that_runs_out_anywhere_else_ends_with_status_2() {
    let folder = Folder::new();
    folder.run_with("load db -", (0..300_000).map(|n| format!("{n}\tv\n")).collect::<String>());
    let ran = folder.run_after("ulimit -d 8000", "keys db --top 300000");
    assert!(ran.status == 2 && ran.err.contains("sheaf: out of memory"), "{ran:?}");
}

fn send(signal: &str, child: &Child) {
    let script = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &script]).status().expect("a shell").success());
}

/// Starts a command, and gives it more than a pipe holds. Its input stays open.
fn start_reading(mut command: Command) -> Child {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().expect("it starts");
    let input = child.stdin.as_mut().expect("a pipe");
    input.write_all(many_pairs(100_000).as_bytes()).expect("it reads");
    child
}

#[test]
fn an_interrupted_load_removes_only_a_database_that_it_made() {
    let folder = Folder::new();
    folder.ok("add old k v");
    for db in ["new", "old"] {
        let mut load = start_reading(folder.command(&format!("load {db} - --memory-budget 1M")));
        let _input = load.stdin.take();
        assert!(folder.path(db).exists());
        send("TERM", &load);
        assert_eq!(load.wait().unwrap().signal(), Some(15));
        assert_eq!(folder.names(), ["old"]);
    }
    assert_eq!(folder.ok("dump old"), "k\tv\n");
}

#[test]
fn an_interrupted_load_spares_a_database_that_was_renamed_over_its_own() {
    let folder = Folder::new();
    folder.ok("add other k v");
    let mut load = start_reading(folder.command("load db -"));
    let _input = load.stdin.take();
    std::fs::rename(folder.path("other"), folder.path("db")).unwrap();
    send("TERM", &load);
    load.wait().unwrap();
    assert_eq!(folder.ok("dump db"), "k\tv\n");
}

#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    let folder = Folder::new();
    let mut load = start_reading(folder.command_after("trap '' HUP", "load db -"));
    send("HUP", &load);
    assert!(load.wait().unwrap().success());
    assert_eq!(folder.ok("count db"), "100000\n");
}
