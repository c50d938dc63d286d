//! Unpacking gzip, zstd, xz and bzip2. A file may be several packed streams in a row, as parallel
//! packers write it, and may end in zeros, as it does from a tape.

use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::FrameDecoderError;
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

use crate::ahead::Ahead;
use crate::error::Origin;
use crate::memory;

/// Enough for any signature, and for the header of a zstd frame.
const HEADER_BYTES: usize = 18;
/// The most earlier text that a stream may refer back to. It is what `zstd --long=31` uses.
const WINDOW_BYTES: u64 = 2 << 30;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Packing {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl Packing {
    pub fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            [0x1f, 0x8b, 0x08, ..] => Self::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Self::Zstd,
            _ if skippable_frame_bytes(start).is_some() => Self::Zstd,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            // Text may start with "BZh" too, so the mark of a block, or of the end, must follow.
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..]
                if rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8P\x90") =>
            {
                Self::Bzip2
            }
            _ => return None,
        })
    }

    fn name(self) -> &'static str {
        ["gzip", "zstd", "xz", "bzip2"][self as usize]
    }
}

/// The length of the zstd frame at `start`, if it is one that only carries a packer's notes.
fn skippable_frame_bytes(start: &[u8]) -> Option<u64> {
    let [0x50..=0x5f, 0x2a, 0x4d, 0x18, rest @ ..] = start else { return None };
    Some(8 + u64::from(u32::from_le_bytes(*rest.first_chunk()?)))
}

enum State<'a> {
    BetweenStreams(Ahead<'a>),
    Gzip(Box<GzDecoder<Ahead<'a>>>),
    Zstd(Box<StreamingDecoder<Ahead<'a>, FrameDecoder>>),
    Xz(Box<XzReader<Ahead<'a>>>),
    Bzip2(BzDecoder<Ahead<'a>>),
    Finished,
    /// A decoder that has failed may go on to give wrong bytes.
    Failed(String),
}

pub(crate) struct Unpacker<'a> {
    packing: Packing,
    state: State<'a>,
}

impl<'a> Unpacker<'a> {
    pub fn new(packing: Packing, packed: Ahead<'a>) -> Self {
        Self { packing, state: State::BetweenStreams(packed) }
    }

    fn unpack(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = match &mut self.state {
                State::Gzip(stream) => stream.read(into)?,
                State::Zstd(stream) => stream.read(into)?,
                State::Xz(stream) => stream.read(into)?,
                State::Bzip2(stream) => stream.read(into)?,
                State::BetweenStreams(_) => 0,
                State::Finished => return Ok(0),
                State::Failed(message) => return Err(io::Error::other(message.clone())),
            };
            if count > 0 || into.is_empty() {
                return Ok(count);
            }
            self.state = match std::mem::replace(&mut self.state, State::Finished) {
                State::BetweenStreams(packed) => self.next_stream(packed)?,
                State::Gzip(stream) => State::BetweenStreams(stream.into_inner()),
                State::Zstd(stream) => State::BetweenStreams(end_zstd(*stream)?),
                State::Bzip2(stream) => State::BetweenStreams(stream.into_inner()),
                // That reader goes through all streams by itself.
                _ => State::Finished,
            };
        }
    }

    fn next_stream(&self, mut packed: Ahead<'a>) -> io::Result<State<'a>> {
        if Packing::of(packed.peek(HEADER_BYTES)?) != Some(self.packing) {
            return skip_zeros(packed).map(|()| State::Finished);
        }
        Ok(match self.packing {
            Packing::Gzip => State::Gzip(Box::new(GzDecoder::new(packed))),
            Packing::Zstd => start_zstd(packed)?,
            Packing::Xz => {
                let limit_kib = (WINDOW_BYTES >> 10) as u32;
                State::Xz(Box::new(XzReader::new_mem_limit(packed, true, limit_kib)))
            }
            Packing::Bzip2 => State::Bzip2(BzDecoder::new(packed)),
        })
    }
}

/// Anything but zeros could be a further stream whose start is damaged.
fn skip_zeros(mut packed: Ahead) -> io::Result<()> {
    loop {
        let rest = packed.fill_buf()?;
        if rest.iter().any(|&byte| byte != 0) {
            return Err(io::Error::other("something else follows the packed data"));
        }
        match rest.len() {
            0 => return Ok(()),
            count => packed.consume(count),
        }
    }
}

fn start_zstd(mut packed: Ahead) -> io::Result<State> {
    let header = packed.peek(HEADER_BYTES)?;
    if let Some(bytes) = skippable_frame_bytes(header) {
        if io::copy(&mut packed.by_ref().take(bytes), &mut io::sink())? < bytes {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        return Ok(State::BetweenStreams(packed));
    }
    // The decoder tells the size of the window only in refusing it, and may take twice that.
    let mut probe = FrameDecoder::new();
    probe.set_max_window_size(0);
    if let Err(FrameDecoderError::WindowSizeTooBig { requested, .. }) = probe.init(header)
        && requested <= WINDOW_BYTES
    {
        memory::check_room(usize::try_from(2 * requested).unwrap_or(usize::MAX))?;
    }
    let stream = StreamingDecoder::new_with_max_window_size(packed, WINDOW_BYTES);
    Ok(State::Zstd(Box::new(stream.map_err(io::Error::other)?)))
}

fn end_zstd(stream: StreamingDecoder<Ahead, FrameDecoder>) -> io::Result<Ahead> {
    let (packed, frame) = stream.into_parts();
    match frame.get_checksum_from_data() {
        Some(stored) if Some(stored) != frame.get_calculated_checksum() => {
            Err(io::Error::other("the checksum does not match"))
        }
        _ => Ok(packed),
    }
}

impl Read for Unpacker<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.unpack(into).map_err(|cause| {
            let message = match &self.state {
                State::Failed(message) => message.clone(),
                _ => format!("cannot unpack {}: {cause}", self.packing.name()),
            };
            self.state = State::Failed(message.clone());
            if Origin::of(&cause) == Origin::Data { io::Error::other(message) } else { cause }
        })
    }
}
