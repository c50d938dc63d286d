//! The files in a tar archive.

use std::io::{self, Read};
use std::path::{Component, PathBuf};

use tar::{Archive, Entry, EntryType, Header};

use crate::{Error, Result, Source};

const HEADER_BYTES: usize = 512;
const CHECKSUM_PLACE: std::ops::Range<usize> = 148..156;

/// The oldest kind of tar has no signature, but every kind has a checksum.
pub(crate) fn is_tar(start: &[u8]) -> bool {
    let Some(header) = start.get(..HEADER_BYTES) else { return false };
    let counted = |(at, &byte)| u32::from(if CHECKSUM_PLACE.contains(&at) { b' ' } else { byte });
    Header::from_byte_slice(header).cksum().is_ok_and(|stored| {
        header.contains(&0) && stored == header.iter().enumerate().map(counted).sum::<u32>()
    })
}

/// Something other than a folder in an archive.
pub struct Member<'a> {
    /// Its path in the archive, without a leading `./` or `/`.
    pub path: PathBuf,
    /// Its bytes, unless it is a link or a device.
    pub content: Option<&'a mut dyn Read>,
}

impl Source<'_> {
    /// Visits what is in a [tar archive](Self::is_archive), in its order. Fails if the archive is
    /// damaged, or with the first error of `visit`.
    pub fn for_each_member<E: From<Error>>(
        self,
        mut visit: impl FnMut(Member) -> Result<(), E>,
    ) -> Result<(), E> {
        let name = self.name().to_owned();
        let fault = |cause: io::Error| Error::reading(&name, None, cause).within("a tar archive");
        let mut archive = Archive::new(self);
        // This reads archives that were joined, and reaches the checksum at the end of a packed one.
        archive.set_ignore_zeros(true);
        for entry in archive.entries().map_err(fault)? {
            let mut entry = entry.map_err(fault)?;
            let is_file = match entry.header().entry_type() {
                EntryType::Directory | EntryType::XGlobalHeader => continue,
                _ if entry.path_bytes().ends_with(b"/") => continue,
                kind => kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse(),
            };
            let path = relative_path(&entry).map_err(fault)?;
            let mut content = Exact { left: entry.size(), reader: &mut entry };
            visit(Member { path, content: is_file.then_some(&mut content) })?;
        }
        Ok(())
    }
}

fn relative_path(entry: &Entry<Source>) -> io::Result<PathBuf> {
    let is_kept = |part: &Component| !matches!(part, Component::RootDir | Component::CurDir);
    Ok(entry.path()?.components().filter(is_kept).collect())
}

/// Makes an early end an error of the member, which would otherwise pass for a shorter file.
struct Exact<R> {
    reader: R,
    left: u64,
}

impl<R: Read> Read for Exact<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(into)?;
        if count == 0 && self.left > 0 && !into.is_empty() {
            return Err(io::Error::other("the archive is cut short"));
        }
        self.left = self.left.saturating_sub(count as u64);
        Ok(count)
    }
}
