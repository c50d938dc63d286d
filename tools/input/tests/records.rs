//! Tables and JSON Lines, clean and otherwise.

use std::io::Cursor;

use sheaf_input::{JsonRecords, Lines, Result, Source, Table, TableOptions};

fn lines(bytes: impl AsRef<[u8]>) -> Result<Lines<'static>> {
    Source::from_reader("f", Cursor::new(bytes.as_ref().to_vec()))?.lines(None)
}

fn rows(bytes: impl AsRef<[u8]>, options: TableOptions) -> Result<Vec<Vec<String>>> {
    let mut table = Table::new(lines(bytes)?, options)?;
    let width = table.width();
    let mut rows = Vec::new();
    while let Some(row) = table.next_row()? {
        rows.push(row.iter().take(width).map(str::to_owned).collect());
    }
    Ok(rows)
}

#[test]
fn spreadsheet_habits_give_the_clean_rows() {
    for text in [
        "agent,post\n007,London\n008,Paris",
        "agent;post\r\n007;London\r\n\r\n008;Paris\r\n;\r\n",
        "agent\tpost\r007\tLondon\r   \r008\tParis\r",
        "sep=|\nagent|post\n007|London\n008|Paris\n",
        "Staff,\n,\nagent,post,\n007,London,\n008,Paris,\n",
        "Staff\nagent, post\n007, \"London\" \n 008 , Paris\n",
        "# Exported: today, at noon\n\"agent\",\"post\"\n\"007\",\"London\"\n008,Paris\n\"\",\"\"\n",
        "007,London\n008,Paris\n",
    ] {
        let read = rows(text, TableOptions::csv()).unwrap();
        assert_eq!(read, [["007", "London"], ["008", "Paris"]], "{text:?}");
    }
    assert_eq!(rows("1;1,5\n2;2,5\n", TableOptions::csv()).unwrap(), [["1", "1,5"], ["2", "2,5"]]);
}

#[test]
fn what_cannot_be_told_names_its_flag_and_faults_name_their_line() {
    for (text, message) in [
        ("ann,cook\nbob,pilot\n", "choose header or no-header"),
        ("a,b;c\nd,e;f\n", "the separator option"),
        ("key,value\na,\"open\nb,c\n", "line 2: a quote is never closed"),
        ("key,value\na,\"x\"y\n", "line 2: text follows"),
        ("key,value\na,\"b\nb\"\nc,d,e\n", "line 4: 3 fields"),
    ] {
        let error = rows(text, TableOptions::csv()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn mostly_usual_names_make_a_header() {
    let read = rows("name,role,Remarks\nann,cook,none\n", TableOptions::csv()).unwrap();
    assert_eq!(read, [["ann", "cook", "none"]]);
}

#[test]
fn a_row_of_endless_fields_is_refused() {
    let error = rows(",".repeat(1 << 20), TableOptions::csv()).unwrap_err();
    assert!(error.cause().contains("limit of 1048576 fields"), "{error}");
}

#[test]
fn named_fields_find_the_header() {
    let text = "Report,2024\nBody Text,Doc ID\nhello,7\n";
    let table = Table::new(lines(text).unwrap(), TableOptions::csv().fields(["doc_id"])).unwrap();
    assert_eq!((table.column("doc_id").unwrap(), table.column("1").unwrap()), (1, 0));
    assert!(table.column("3").unwrap_err().cause().contains("\"Body Text\", \"Doc ID\""));
    assert!(table.lines().warnings()[0].contains("line 1"));
}

#[test]
fn stray_quotes_in_tsv_are_text() {
    let text = "#tag\t\"Hi\" she said\n\"\tmark\nb\t\"open\nc\tshut\"\nd\t\"two\nlines\"\n";
    let expected = [
        ["#tag", "\"Hi\" she said"],
        ["\"", "mark"],
        ["b", "\"open"],
        ["c", "shut\""],
        ["d", "two\nlines"],
    ];
    assert_eq!(rows(text, TableOptions::tsv()).unwrap(), expected);
    assert_eq!(
        rows("# a\t\"b\" \n", TableOptions::tsv().verbatim(true)).unwrap(),
        [["# a", "\"b\" "]]
    );
}

#[test]
fn any_quoted_fields_come_back() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut field = || -> String {
        let alphabet = ['a', 'é', ',', ';', '"', ' ', '\t', '\r', '\n', '#'];
        (0..random.usize(1..6)).map(|_| alphabet[random.usize(..alphabet.len())]).collect()
    };
    for _ in 0..300 {
        let expected: Vec<_> = (0..40).map(|_| vec![field(), field()]).collect();
        let quoted = |field: &String| format!("\"{}\"", field.replace('"', "\"\""));
        let body: String = expected
            .iter()
            .map(|row| format!("{},{}\n", quoted(&row[0]), quoted(&row[1])))
            .collect();
        assert_eq!(rows(format!("key,value\n{body}"), TableOptions::csv()).unwrap(), expected);
    }
}

#[test]
fn json_fields_stay_as_written() {
    let text = "{\"ID\":1.50,\"a\":{\"b\":\"\\u00e9\"},\"n\":null}\n\n[\"x\",[1,2]]\n{oops\n";
    let mut records = JsonRecords::new(lines(text).unwrap(), false).unwrap();
    let record = records.next_record().unwrap().unwrap();
    let field = |name| record.require(name).unwrap().text();
    assert_eq!(
        [field("id"), field("a.b"), field("n")],
        [Some("1.50".into()), Some("é".into()), None]
    );
    assert!(record.require("z").unwrap_err().cause().contains("\"ID\""));
    let record = records.next_record().unwrap().unwrap();
    assert_eq!(record.get("2").unwrap().items().unwrap().len(), 2);
    assert_eq!(records.next_record().err().unwrap().line(), Some(4));
}

/// The same records in each layout, long enough for every kind of place to fall between two reads.
#[test]
fn json_records_are_the_same_in_every_layout() {
    let mut random = fastrand::Rng::with_seed(4);
    let mut text = || -> String {
        let alphabet = ["é", "\"", "\\", "{", "}", "[", "]", ",", "\n", " NaN,", "🎉"];
        (0..random.usize(..12)).map(|_| alphabet[random.usize(..alphabet.len())]).collect()
    };
    let expected: Vec<_> = (0..20_000)
        .map(|n| serde_json::json!({ "a": text(), "b": [n, { "c": text() }] }))
        .collect();
    let each = |write: fn(&serde_json::Value) -> String| expected.iter().map(write).collect();
    let files: [String; 4] = [
        each(|record| format!("{record}\n")),
        each(|record| format!("{record:#}\n")),
        serde_json::to_string(&expected).unwrap(),
        serde_json::to_string_pretty(&expected).unwrap(),
    ];
    for file in files {
        // No record comes near the limit, though the line of a whole array is far past it.
        let mut records = JsonRecords::new(lines(&file).unwrap().with_limit(999), false).unwrap();
        let mut last_line = 0;
        for wanted in &expected {
            let record = records.next_record().unwrap().unwrap();
            let value =
                |name| record.get(name).unwrap().raw().parse::<serde_json::Value>().unwrap();
            assert_eq!([&value("a"), &value("b")], [&wanted["a"], &wanted["b"]]);
            last_line = record.line();
        }
        assert!(records.next_record().unwrap().is_none());
        assert!(file.lines().nth(last_line as usize - 1).unwrap().contains('{'));
    }
}

#[test]
fn numbers_that_are_not_finite_stay_as_python_wrote_them() {
    let text = r#"{"a": NaN, "b": {"c": [-Infinity, "NaN"]}, "NaN": Infinity}"#;
    let mut records =
        JsonRecords::new(lines(format!("{text}\n[1, NaN1]")).unwrap(), false).unwrap();
    let record = records.next_record().unwrap().unwrap();
    let raw = ["a", "b.c", "b.c.1", "NaN"].map(|name| record.get(name).unwrap().raw());
    assert_eq!(raw, ["NaN", r#"[-Infinity, "NaN"]"#, "-Infinity", "Infinity"]);
    assert!(records.next_record().is_err());
}

#[test]
fn jumbled_input_never_panics_and_errors_name_a_real_line() {
    let pieces: Vec<&[u8]> = b"a 1 , ; \t \" \" \n \n \r # sep= { } [ ] : \\ \xc3\xa9 \xff \xfe \0"
        .split(|&byte| byte == b' ')
        .chain([&b" "[..]])
        .collect();
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..10_000 {
        let bytes = (0..random.usize(..24))
            .map(|_| pieces[random.usize(..pieces.len())])
            .collect::<Vec<_>>()
            .concat();
        let json = lines(&bytes)
            .and_then(|lines| JsonRecords::new(lines, false))
            .and_then(|mut json| json.next_record().map(drop));
        let tables =
            [TableOptions::csv(), TableOptions::tsv()].map(|options| rows(&bytes, options).err());
        let line_ends = bytes.iter().filter(|byte| b"\r\n".contains(byte)).count() as u64;
        for error in tables.into_iter().chain([json.err()]).flatten() {
            assert!(error.line().unwrap_or(1) <= line_ends + 1, "{bytes:?}: {error}");
        }
    }
}
