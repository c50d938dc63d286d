//! Public data with known answers, in the folder that `SHEAF_TEST_DATA` names.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::support::Folder;

fn data(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("SHEAF_TEST_DATA").expect("SHEAF_TEST_DATA is set")).join(name)
}

#[test]
#[ignore = "needs SHEAF_TEST_DATA"]
fn the_autonomous_systems_graph_has_its_known_counts() {
    let folder = Folder::new();
    fs::copy(data("as20graph.txt"), folder.path("as20graph.txt")).unwrap();
    assert_eq!(folder.ok("load g as20graph.txt"), "added 26467 pairs\n");
    assert_eq!(folder.ok("count g 701"), "1459\n");
    assert_eq!(folder.ok("keys g --top 1"), "701\t1459\n");
    assert_eq!(folder.ok("remove-all g 701"), "removed 1459 pairs\n");
    assert_eq!(folder.ok("count g"), "25008\n");
    assert_eq!(folder.ok("verify g"), "ok\n");
}

#[test]
#[ignore = "needs SHEAF_TEST_DATA"]
fn every_column_of_csv_spectrum_reads_right() {
    let mut files = 0;
    for entry in fs::read_dir(data("csv-spectrum/csvs")).unwrap() {
        let folder = Folder::new();
        let csv = entry.unwrap().path();
        fs::copy(&csv, folder.path("in.csv")).unwrap();
        let answers =
            data("csv-spectrum/json").join(csv.file_name().unwrap()).with_extension("json");
        let rows: Vec<Value> = serde_json::from_slice(&fs::read(answers).unwrap()).unwrap();
        let names: Vec<_> = rows[0].as_object().unwrap().keys().collect();
        for (at, name) in names.iter().enumerate() {
            // By number, so that the header has to be recognised.
            folder.ok(&format!("load db in.csv -t {name} --key-field 1 --value-field {}", at + 1));
            let pair =
                |row: &Value| json!({ "key": row[names[0]], "value": row[name] }).to_string();
            let mut expected: Vec<_> = rows.iter().map(pair).collect();
            expected.sort();
            assert_eq!(
                folder.sorted(&format!("dump db -t {name} --json")),
                expected,
                "{}",
                csv.display()
            );
        }
        files += 1;
    }
    assert!(files >= 11);
}
