use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::ahead::Ahead;
use crate::command::CommandOutput;
use crate::decoder::Decoder;
use crate::encoding::HEAD_BYTES;
use crate::kind::START_BYTES;
use crate::unpack::{Packing, Unpacker};
use crate::{Binary, Encoding, Error, Lines, Result, Start, archive, decode};

/// Downloads get packed twice by mistake. A file can also be made to unpack to itself.
const MOST_PACKINGS: usize = 3;

/// The bytes of a file or of standard input, unpacked if they start like gzip, zstd, xz or bzip2.
pub struct Source<'a> {
    name: String,
    reader: Ahead<'a>,
    is_archive: bool,
}

impl<'a> Source<'a> {
    /// Opens `path`, where `-` is standard input. Fails if it cannot be opened or read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = Self::name_of(path.as_ref());
        let path = path.as_ref();
        if path == Path::new("-") {
            return Self::from_reader(name, io::stdin());
        }
        let file = File::open(path).map_err(|cause| Error::reading(&name, None, cause))?;
        Self::from_reader(name, file)
    }

    /// What errors call the file at `path`.
    pub fn name_of(path: &Path) -> String {
        if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
    }

    /// What `program` prints when it is given `path` as its argument, and that file as its standard
    /// input. No shell is involved. Reading fails at the end if the program does.
    pub fn from_command(name: &str, program: &Path, path: &Path) -> Result<Self> {
        let output = CommandOutput::start(program, path);
        Self::from_reader(name, output.map_err(|cause| Error::reading(name, None, cause))?)
    }

    /// Wraps `reader`, which errors call `name`. Fails if its first bytes cannot be read.
    pub fn from_reader(name: impl Into<String>, reader: impl Read + 'a) -> Result<Self> {
        let name = name.into();
        let mut reader = Ahead::new(reader);
        for _ in 0..=MOST_PACKINGS {
            let head =
                reader.peek(HEAD_BYTES).map_err(|cause| Error::reading(&name, None, cause))?;
            let Some(packing) = Packing::of(head) else {
                return Ok(Self { is_archive: archive::is_tar(head), name, reader });
            };
            reader = Ahead::new(Unpacker::new(packing, reader));
        }
        Err(Error::new(&name, format!("packed more than {MOST_PACKINGS} times over")))
    }

    /// What errors call this file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether this is a tar archive, to be read with [`Self::for_each_member`].
    pub fn is_archive(&self) -> bool {
        self.is_archive
    }

    /// As much of the text as [`recognize`](crate::recognize) needs, left unread. Fails if the file
    /// cannot be read or is binary.
    pub fn start(&mut self, encoding: Option<Encoding>) -> Result<Start> {
        let mut read = |count| {
            let fault = |cause| Error::reading(&self.name, None, cause);
            let bytes = self.reader.peek(count).map_err(fault)?;
            let decoded = decode(bytes, encoding)
                .ok_or_else(|| fault(io::Error::other(Binary::of(bytes))))?;
            Ok(Start { text: decoded.text.into_owned(), is_whole: bytes.len() < count })
        };
        let short = read(HEAD_BYTES)?;
        if short.is_whole || !short.may_have_markup() { Ok(short) } else { read(START_BYTES) }
    }

    /// Reads everything. Fails as soon as there are more than `limit_bytes`, counted unpacked.
    pub fn read_all(self, limit_bytes: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = self.reader.take((limit_bytes as u64).saturating_add(1)).read_to_end(&mut bytes);
        read.map_err(|cause| Error::reading(&self.name, None, cause))?;
        if bytes.len() > limit_bytes {
            return Err(Error::new(
                &self.name,
                format!("larger than the limit of {limit_bytes} bytes"),
            ));
        }
        Ok(bytes)
    }

    /// Streams the file as lines of UTF-8. A byte-order mark settles the encoding, then
    /// `encoding`, then the content. Fails if the file cannot be read or is binary.
    pub fn lines(self, encoding: Option<Encoding>) -> Result<Lines<'a>> {
        if self.is_archive {
            return Err(Error::new(&self.name, "a tar archive; take the file out of it first"));
        }
        let decoder = Decoder::new(self.reader, encoding)
            .map_err(|cause| Error::reading(&self.name, None, cause))?;
        Ok(Lines::new(self.name, decoder))
    }
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer)
    }
}
