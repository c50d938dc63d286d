//! Checks that hold for any input. The seeded tests and the fuzz targets share them.

use std::io::Cursor;

use sheaf_index::{Error, Format, Query, ReadOptions, Searcher, Settings, limits, read_stream};

/// Documents for [`check_query`] to search.
pub const DOCUMENTS: [(&str, &str); 4] =
    [("1", "a b c a"), ("2", "the b-c café 内核"), ("3", "running ab abc"), ("4", "")];

/// A query is refused at a place within it, or else its count, hits and top hit agree.
pub fn check_query(searcher: &Searcher, text: &str) {
    for parsed in [Query::parse(text), Query::any(text)] {
        match parsed {
            Ok(query) => {
                let hits = searcher.search(&query, usize::MAX).expect("search");
                assert_eq!(searcher.count(&query).expect("count"), hits.len() as u64, "{text:?}");
                assert_eq!(searcher.search(&query, 1).expect("top"), hits[..hits.len().min(1)]);
                if let Some(excerpt) = searcher.excerpt(&query, text) {
                    assert!(
                        excerpt.highlights.into_iter().all(|at| excerpt.text.get(at).is_some())
                    );
                }
            }
            Err(Error::Syntax { position, .. }) => assert!(position < text.chars().count()),
            Err(error) => assert!(matches!(error, Error::TooLarge { .. }), "{error}"),
        }
    }
}

/// A file gives an error that names it or a file in it, or documents with usable ids and terms. The first byte
/// chooses the options.
pub fn check_file(bytes: &[u8]) {
    let Some((&choice, bytes)) = bytes.split_first() else { return };
    let mut options = ReadOptions::default();
    options.format = Format::ALL[usize::from(choice) % Format::ALL.len()];
    options.id_field = (choice & 16 != 0).then(|| "id".to_owned());
    options.text_fields.extend((choice & 32 != 0).then(|| "text".to_owned()));
    let language = sheaf_index::Language::all().nth(bytes.len() % 24);
    let outcome = read_stream("input", Cursor::new(bytes.to_vec()), &options, |document| {
        assert!((1..=limits::ID_BYTES).contains(&document.id.len()));
        for term in Settings::default().with_stem(language).analyze(&document.text) {
            assert!((1..=limits::WORD_BYTES).contains(&term.len()) && !term.contains([' ', '\0']));
        }
        Ok::<(), Error>(())
    });
    if let Err(error) = outcome {
        let message = error.to_string();
        assert!(message.starts_with("input: ") || message.starts_with("input/"), "{message}");
    }
}
