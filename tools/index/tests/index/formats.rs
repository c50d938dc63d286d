//! Each format gives the right documents, however the file was saved.

use std::io::{self, Cursor, Read};

use sheaf_index::{
    Error, FIELD_SEPARATOR, Format, ReadOptions, Result, Settings, read_stream, read_topics,
};

/// Each document as `id=terms`, with `|` between fields.
fn read_with(name: &str, bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Vec<String>> {
    let mut documents = Vec::new();
    read_stream(name, Cursor::new(bytes.as_ref().to_vec()), options, |document| {
        let fields =
            document.text.split(FIELD_SEPARATOR).map(|f| Settings::default().analyze(f).join(" "));
        let fields: Vec<_> = fields.filter(|field| !field.is_empty()).collect();
        documents.push(format!("{}={}", document.id, fields.join("|")));
        Result::<()>::Ok(())
    })?;
    Ok(documents)
}

fn read(name: &str, bytes: impl AsRef<[u8]>) -> Vec<String> {
    read_with(name, bytes, &ReadOptions::default()).unwrap()
}

fn with_fields(id: &str, text: &[&str]) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.id_field = Some(id.to_owned());
    options.text_fields = text.iter().map(|&field| field.to_owned()).collect();
    options
}

#[test]
fn html_gives_its_visible_text() {
    let page = "<!DOCTYPE html><title>A&amp;B</title><style>p{x:y}</style><script>if(a<b)no()</script>\
        <!-- no --><p class=no>Caf&eacute; <b>bo</b>ld</p><ul><li>one<li>two<br>1 < 2 &#x5185;";
    assert_eq!(read("p.html", page), ["p.html=a b cafe bold one two 1 2 内"]);
    assert_eq!(read("-", page), ["-=a b cafe bold one two 1 2 内"]);
    assert_eq!(read("p.htm", b"<meta charset='koi8-r'><p>\xc4\xc1"), ["p.htm=да"]);
    assert_eq!(read("p.htm", "<meta charset='koi8-r'><p>да"), ["p.htm=да"]);
}

#[test]
fn a_pages_encoding_is_found_as_a_browser_finds_it() {
    let late = format!("<!--{}--><meta charset=koi8-r>", " ".repeat(5000));
    for head in [
        "<script charset=latin1 src=a></script><META CHARSET = ' KOI8-R '>",
        "<!-- <meta charset=latin1> --><meta charset=nonsense><meta charset=koi8-r charset=latin1>",
        "<meta content='charset=latin1'><meta content='text/html; charset = koi8-r;' http-equiv=Content-Type>",
        "<a title='<meta charset=latin1>'><meta http-equiv=content-type content=\"charsets; charset='koi8-r'\">",
        "<?xml version='1.0' encoding='koi8-r'?>",
        "<?xml version='1.0' encoding='latin1'?><meta charset='koi8-r'/>",
        &late,
    ] {
        assert_eq!(read("p.htm", [head.as_bytes(), b"\xc4\xc1"].concat()), ["p.htm=да"], "{head}");
    }
    assert_eq!(read("p.htm", "<meta charset=iso-2022-jp>\x1b$BF|K\\\x1b(B"), ["p.htm=日 本"]);
}

#[test]
fn readings_and_subscripts_leave_their_words_whole() {
    for ruby in [
        "<ruby>学<rt>がっ</rt>校<rt>こう</rt></ruby>",
        "<ruby>学<rp>(</rp><rt>がっ</rt><rp>)</rp>校<rp>(<rt>こう<rp>)</ruby>",
        "<ruby><rb>学<rb>校<rt>がっ<rt>こう</ruby>",
    ] {
        let expected = read("p.html", "<p>小学校へ H2O<p>がっこう<p>next");
        assert_eq!(read("p.html", format!("<p>小{ruby}へ H<sub>2</sub>O<p>next")), expected);
    }
}

#[test]
fn a_less_than_sign_that_opens_no_tag_is_text() {
    for (text, terms) in [
        ("for x<y the kettle", "for x y the kettle"),
        ("if a<b and c>d", "if a b and c d"),
        ("<ann@example.org> <http://x/y> <3", "ann example org http x y 3"),
        ("a <!-- b <? c", "a b c"),
        ("the <script> tag", "the script tag"),
        ("a<F P=105>b</F><td nowrap>c<br/>d<!-- no --><script>if(x<y)no()</script>", "a b c d"),
    ] {
        let file = format!("<DOC><DOCNO>1</DOCNO><TEXT>{text}</TEXT><HL>end</HL></DOC>");
        assert_eq!(read("f.trec", file), [format!("1={terms}|end")]);
    }
}

#[test]
fn only_what_is_evidently_records_is_taken_for_them() {
    for text in [
        "{\n  \"id\": \"settings\"\n}\n",
        "[1] A reference\n[2] Another\n",
        "[1, 2, 3]",
        "[{a link}](target)",
        "{\"id\": 1}\nis how\na record\nlooks",
        "{{template}}\n{{another}}",
    ] {
        let documents = read("f.json", text);
        assert!(documents.len() == 1 && documents[0].starts_with("f.json="), "{documents:?}");
    }
    for (name, text) in [
        ("f.json", "{\n \"id\": 1,\n \"t\": \"a\"\n}\n{\n \"id\": 2,\n \"t\": \"b\"\n}"),
        ("f.json", "[{\"id\":1,\"t\":\"a\"}]\n[]\n[{\"id\":2,\"t\":\"b\"}]"),
        ("f.csv", "{\"id\":1,\"t\":\"a\"}\n{\"id\":2,\"t\":\"b\"}"),
        ("-", "id,t\n1,a\n2,b"),
        ("f.dat", "<!-- two --><DOC n=1><DOCNO>1</DOCNO>a</DOC><DOC><DOCNO>2</DOCNO>b</DOC>"),
    ] {
        assert_eq!(read(name, text), ["1=a", "2=b"], "{text}");
    }
    for cut in ["[{\"id\":1},]", "[{\"id\":1},{\"id\":", "{\"id\":\n{\"id\":2}\n{\"id\":3}"] {
        assert!(read_with("f.txt", cut, &ReadOptions::default()).is_err(), "{cut}");
    }
}

#[test]
fn records_behind_something_else_come_with_a_warning() {
    for (text, count) in [
        ("// made today\n[{\"id\":1}]", 1),
        ("[\n {\"id\":1,}\n]", 1),
        ("```\n{\"id\":1}\n{\"id\":2}\n```", 1),
        ("// settings\n{\n \"id\": [\n  {}\n ]\n}", 0),
    ] {
        let options = ReadOptions::default();
        let warnings = read_stream("f.json", text.as_bytes(), &options, |_| Result::<()>::Ok(()));
        assert_eq!(warnings.unwrap().len(), count, "{text}");
    }
}

#[test]
fn a_first_column_of_prose_is_text_or_comes_with_a_warning() {
    for (file, first_id, warning) in [
        ("Great kettle would buy again,5\nLeaks badly,1\n", "f.csv:1", Some("for text")),
        ("这个水壶非常好用,5\n漏水很严重啊,1\n", "f.csv:1", Some("for text")),
        ("Red Kite,5\nBlue Door,1\n", "Red Kite", Some("for ids")),
        ("d1,5\nd2,1\n", "d1", None),
    ] {
        let mut ids = Vec::new();
        let warnings = read_stream("f.csv", file.as_bytes(), &ReadOptions::default(), |document| {
            ids.push(document.id);
            Result::<()>::Ok(())
        });
        let warnings = warnings.unwrap().concat();
        assert_eq!(ids[0], first_id);
        assert!(
            warning.map_or(warnings.is_empty(), |words| warnings.contains(words)),
            "{warnings}"
        );
    }
}

#[test]
fn xhtml_keeps_the_text_after_empty_elements_and_in_cdata() {
    for name in ["script", "style", "iframe", "noscript", "noembed", "title", "textarea"] {
        let page = format!("<p>a</p><{name} src=\"x\"/>b<p>c</p><script>no()</script>d");
        assert_eq!(read("p.xhtml", page), ["p.xhtml=a b c d"], "{name}");
    }
    assert_eq!(read("p.xhtml", "<p>a <![CDATA[b & c]]> d</p>"), ["p.xhtml=a b c d"]);
}

#[test]
fn lines_are_numbered_as_in_an_editor() {
    let mut options = ReadOptions::default();
    options.format = Format::Lines;
    assert_eq!(read_with("f", "one\r\n\r\n \nfour", &options).unwrap(), ["f:1=one", "f:4=four"]);
}

#[test]
fn json_lines_give_all_their_text_and_exact_ids() {
    let file = r#"{"id":"007","title":"A\nb","n":1.50,"ok":true,"more":{"tags":["x","y\ud83d"],"no":null}}

{"_id":12345678901234567890,"title":"c"}
{"title":"d"}"#;
    assert_eq!(
        read("f.jsonl", file),
        ["007=a b|1 50|x|y", "12345678901234567890=c", "f.jsonl:3=d"]
    );
    let chosen = read_with("f.jsonl", file, &with_fields("title", &["more.tags"])).unwrap();
    assert_eq!(chosen, ["A\nb=x|y", "c=", "d="]);
    assert_eq!(read("-", "{\"id\":1,\"t\":\"a\"}\n"), ["1=a"]);
}

#[test]
fn tables_give_the_same_documents_however_they_were_saved() {
    let clean = "id,headline,story\n007,Café,\"one, two\"\nx8,Tea,three\n";
    let utf16 =
        |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let variants: [Vec<u8>; 6] = [
        clean.into(),
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into(),
        utf16(clean),
        b"id;headline;story\n007;Caf\xe9;one, two\n;;\nx8;Tea;three".into(),
        format!("Export of stories\n\n{clean}\n\n").into(),
        "\"ID\"\theadline\tstory\n007\tCafé\tone, two\nx8\tTea\tthree\n".into(),
    ];
    for variant in variants {
        assert_eq!(read("f.csv", &variant), ["007=cafe|one two", "x8=tea|three"]);
        let chosen = read_with("f.csv", &variant, &with_fields("id", &["story"])).unwrap();
        assert_eq!(chosen, ["007=one two", "x8=three"]);
    }
    assert_eq!(
        read("f.tsv", "d1\tsome words\nd2\tmore, words\n"),
        ["d1=some words", "d2=more words"]
    );
    assert_eq!(read("f.csv", "title,body\na,b\n\nc,d\n"), ["f.csv:1=a|b", "f.csv:2=c|d"]);
}

#[test]
fn trec_documents_lose_their_markup_and_metadata() {
    let file = "<DOC>\n<DOCNO> FT-1 </DOCNO><DOCHDR>http://no</DOCHDR>\n<HEADLINE>R&amp;D</HEADLINE>\n\
        <TEXT>\none\n</TEXT><TEXT type=b>two</TEXT>\n</DOC><doc><docno>2</docno>plain</doc>\n";
    assert_eq!(read("f.trec", file), ["FT-1=r d|one|two", "2=plain"]);
    assert_eq!(read("ft911", file), read("f.trec", file));
    let chosen = read_with("f.trec", file, &with_fields("docno", &["text"])).unwrap();
    assert_eq!(chosen, ["FT-1=one|two", "2="]);
}

#[test]
fn only_the_outermost_elements_of_a_trec_document_are_fields() {
    let file = "<DOC><DOCNO>1</DOCNO>a <B>b</B><BR>c<HL>d</hl>e<TEXT><P>f</P><P>g</P></TEXT></DOC>";
    assert_eq!(read("f.trec", file), ["1=a b c|d|e|f g"]);
}

#[test]
fn bad_input_names_the_file_the_line_and_the_cause() {
    let default = ReadOptions::default();
    for (name, file, options, message) in [
        ("f.jsonl", "{\"id\":1}\n{\"id\":", &default, "f.jsonl: line 2: not a JSON record"),
        ("f.jsonl", "{\"id\":null}", &default, "line 1: the id must be"),
        ("f.jsonl", "{\"id\":1}", &with_fields("key", &[]), "line 1: no field \"key\""),
        (
            "f.jsonl",
            "{\"id\":1}",
            &with_fields("id", &["txet"]),
            "no record has the field \"txet\"",
        ),
        ("f.csv", "id,text\n1,a\n,b\n", &default, "f.csv: line 3: a document's id cannot be empty"),
        ("f.csv", "id,text\n1,a\n", &with_fields("id", &["txet"]), "no column \"txet\""),
        ("f.trec", "\n<DOC>\ntext\n</DOC>", &default, "line 2: this <DOC> has no <DOCNO>"),
        (
            "f.trec",
            "<DOC><DOCNO>1</DOCNO>\n<DOC><DOCNO>2</DOCNO></DOC>",
            &default,
            "line 1: this <DOC> has no </DOC>",
        ),
        ("f.trec", "<DOC><DOCNO>1</DOCNO>", &default, "has no </DOC>"),
        ("f.trec", "just text", &default, "line 1: not TREC"),
        ("f.txt", "\0\0\u{1}\u{2}", &default, "f.txt: a binary file"),
    ] {
        let error = read_with(name, file, options).unwrap_err().to_string();
        assert!(error.contains(message) && !error.contains("--"), "{error}");
    }
}

#[test]
fn an_unusable_separator_is_refused() {
    for separator in [b'"', b'\n', 0xa9] {
        let mut options = ReadOptions::default();
        options.separator = Some(separator);
        let error = read_with("f.csv", "id,text\n1,é\n", &options).unwrap_err();
        assert!(error.to_string().starts_with("the separator must be"), "{error}");
    }
}

#[test]
fn a_failure_of_the_system_is_not_taken_for_bad_input() {
    const EIO: i32 = 5;
    struct Failing;
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::from_raw_os_error(EIO))
        }
    }
    let rows = |count| format!("id,text\n{}", "1,a\n".repeat(count)).into_bytes();
    for start in [vec![], b"\x1f\x8b\x08\0".into(), rows(9), rows(9_000), rows(90_000)] {
        let reader = Cursor::new(start).chain(Failing);
        let outcome = read_stream("f.csv", reader, &ReadOptions::default(), |_| Ok(()));
        let Err(Error::Io { path, cause, .. }) = outcome else { panic!("{outcome:?}") };
        assert_eq!((path.to_str(), cause.raw_os_error()), (Some("f.csv"), Some(EIO)));
    }
    let missing = read_topics("missing").unwrap_err();
    assert!(matches!(missing, Error::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound));
}

#[test]
fn topics_come_as_trec_json_or_rows() {
    let folder = tempfile::tempdir().unwrap();
    for file in [
        "<top>\n<num> Number: 051\n<title> Topic: R&amp;D costs\n<desc> Description:\nno\n</top>\n",
        "<top><num>051</num><title>\nR&D costs\n</title></top>",
        "<DOC>\n<DOCNO> 051 </DOCNO>\nR&D costs\n</DOC>\n",
        "{\"_id\": \"051\", \"text\": \"R&D costs\", \"metadata\": {\"query\": \"no\"}}\n",
        "\u{feff}qid\tquery\r\n051\tR&D costs\r\n",
    ] {
        std::fs::write(folder.path().join("topics"), file).unwrap();
        let topics = read_topics(folder.path().join("topics")).unwrap();
        let topics: Vec<_> = topics.iter().map(|topic| (&topic.id[..], &topic.text[..])).collect();
        assert_eq!(topics, [("051", "R&D costs")]);
    }
}

#[test]
#[ignore = "needs SHEAF_TEST_DATA"]
fn csv_spectrum_reads_right() {
    let data = crate::support::folder_from("SHEAF_TEST_DATA").join("csv-spectrum");
    let mut files = 0;
    for path in data.join("csvs").read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let json =
            std::fs::read(data.join("json").join(path.file_name().unwrap()).with_extension("json"));
        let rows: Vec<serde_json::Map<_, _>> = serde_json::from_slice(&json.unwrap()).unwrap();
        for field in rows[0].keys() {
            let mut options = ReadOptions::default();
            options.text_fields.push(field.clone());
            let mut texts = Vec::new();
            sheaf_index::read_file(&path, &options, |document| {
                texts.push(document.text);
                Result::<()>::Ok(())
            })
            .unwrap();
            let expected: Vec<_> = rows.iter().map(|row| row[field].as_str().unwrap()).collect();
            assert_eq!(texts, expected, "{}", path.display());
        }
        files += 1;
    }
    assert!(files >= 11);
}
