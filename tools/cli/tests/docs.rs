//! Runs the examples in the manual.
//!
//! In a `console` block, a line that starts with `$ ` is a command for `sh`, continued by lines
//! that start with `> `. The lines after it are what it prints, standard error included, with
//! `...` standing for any text within a line or, alone, for any lines. Runs of spaces and tabs
//! count as one. A page's commands share one scratch folder. One that fails must show a message or
//! deal with the status itself.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;
use std::{env, fs};

const ANYTHING: &str = "...";

struct Example {
    command: String,
    printed: Vec<String>,
}

fn squeezed(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn examples(page: &str) -> Vec<Example> {
    let mut examples: Vec<Example> = Vec::new();
    let blocks = page.split("```console\n").skip(1).filter_map(|rest| rest.split("```").next());
    for line in blocks.flat_map(str::lines) {
        if let Some(command) = line.strip_prefix("$ ") {
            examples.push(Example { command: command.to_owned(), printed: Vec::new() });
            continue;
        }
        let example = examples.last_mut().expect("a block starts with a command");
        match line.strip_prefix("> ").filter(|_| example.printed.is_empty()) {
            Some(more) => example.command += &format!("\n{more}"),
            None => example.printed.push(squeezed(line)),
        }
    }
    examples
}

fn line_matches(pattern: &str, line: &str) -> bool {
    let Some((start, rest)) = pattern.split_once(ANYTHING) else {
        return pattern == line;
    };
    line.strip_prefix(start).is_some_and(|tail| {
        (0..=tail.len()).filter_map(|at| tail.get(at..)).any(|tail| line_matches(rest, tail))
    })
}

fn lines_match(patterns: &[String], lines: &[String]) -> bool {
    match patterns {
        [] => lines.is_empty(),
        [first, rest @ ..] if first == ANYTHING => {
            (0..=lines.len()).any(|at| lines_match(rest, &lines[at..]))
        }
        [first, rest @ ..] => {
            lines.first().is_some_and(|line| line_matches(first, line))
                && lines_match(rest, &lines[1..])
        }
    }
}

#[test]
fn every_example_prints_what_its_page_shows() {
    let binaries = Path::new(env!("CARGO_BIN_EXE_sheaf")).parent().unwrap();
    let search_path = format!("{}:{}", binaries.display(), env::var("PATH").unwrap());
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
    let mut ran = 0;
    for page in &["cli.md", "search.md", "fields.md"].map(|name| docs.join(name)) {
        let folder = tempfile::tempdir().unwrap();
        for Example { command, printed } in examples(&fs::read_to_string(page).unwrap()) {
            let mut shell = Command::new("sh");
            shell.arg("-c").arg(format!("exec 2>&1\n{command}")).env("PATH", &search_path);
            let output = shell.current_dir(&folder).output().unwrap();
            let text = String::from_utf8(output.stdout).unwrap();
            let lines: Vec<_> = text.lines().map(squeezed).collect();
            let shows_failure = printed.iter().any(|line| line.starts_with("sheaf: "));
            assert!(
                lines_match(&printed, &lines) && (output.status.success() || shows_failure),
                "{}\n$ {command}\n{text}({})",
                page.display(),
                output.status
            );
            ran += 1;
        }
    }
    assert!(ran > 0);
}
