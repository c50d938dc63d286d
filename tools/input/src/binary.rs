//! Naming what a file that is not text is.

use std::fmt;

/// The first bytes of common formats, and what those are called.
const SIGNATURES: &[(&[u8], &str)] = &[
    (b"%PDF-", "a PDF file"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an office file of the older kind (.doc, .xls, .ppt)"),
    (b"\x89PNG", "a PNG image"),
    (b"\xff\xd8\xff", "a JPEG image"),
    (b"GIF8", "a GIF image"),
    (b"II*\0", "a TIFF image"),
    (b"MM\0*", "a TIFF image"),
    (b"RIFF", "a sound, video or image file"),
    (b"ID3", "an MP3 file"),
    (b"OggS", "an Ogg file"),
    (b"\x7fELF", "a compiled program"),
    (b"MZ", "a compiled program"),
    (b"\0asm", "a compiled program"),
    (b"PAR1", "a Parquet file"),
    (b"ARROW1", "an Arrow file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"\x89HDF", "an HDF5 file"),
    (b"SQLite format 3", "an SQLite database"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"Rar!", "a RAR archive"),
    (b"\x04\x22\x4d\x18", "a file packed with LZ4"),
    (b"LZIP", "a file packed with lzip"),
    (b"\x1f\x9d", "a file packed with compress"),
];

/// What the start of a ZIP archive mentions if it is a document.
const ZIP_CONTENTS: &[(&[u8], &str)] = &[
    (b"mimetypeapplication/vnd.oasis", "an OpenDocument file"),
    (b"mimetypeapplication/epub", "an EPUB book"),
    (b"word/", "a Word document"),
    (b"xl/", "an Excel workbook"),
    (b"ppt/", "a PowerPoint presentation"),
];

/// What a file is that is not text. It is shown as the reason for not reading it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Binary(Option<&'static str>);

impl Binary {
    /// For the first bytes of a file that is known not to be text.
    pub fn of(start: &[u8]) -> Self {
        let mentions = |part: &[u8]| memchr::memmem::find(start, part).is_some();
        if start.starts_with(b"PK\x03\x04") {
            let is_office = mentions(b"[Content_Types].xml") || mentions(b"_rels/.rels");
            let known = ZIP_CONTENTS
                .iter()
                .find(|(part, _)| (is_office || part.starts_with(b"mimetype")) && mentions(part));
            let general = if is_office { "an office file" } else { "a ZIP archive" };
            return Self(Some(known.map_or(general, |&(_, name)| name)));
        }
        if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
            return Self(Some("UTF-32"));
        }
        let known = SIGNATURES.iter().find(|(signature, _)| start.starts_with(signature));
        Self(known.map(|&(_, name)| name))
    }

    /// Such as `a PDF file`.
    pub fn name(self) -> &'static str {
        self.0.unwrap_or("a binary file")
    }
}

impl fmt::Display for Binary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        f.write_str(match self.0 {
            Some("UTF-32") => ", which is not read; save it as UTF-8",
            Some(_) => ", not text; the pre option names a program that turns it into text",
            None => ", not text; if it is UTF-16, set the encoding option",
        })
    }
}

impl std::error::Error for Binary {}
