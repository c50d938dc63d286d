//! Decoding a stream, a piece at a time.

use std::io::{self, Read};

use encoding_rs::{DecoderResult, UTF_8};

use crate::Binary;
use crate::ahead::Ahead;
use crate::encoding::{Charset, Encoding, Head, guess, inspect_head, push_mended_utf8};

const PIECE_BYTES: usize = 64 << 10;
/// How far past the first byte outside ASCII a guess looks.
const GUESS_BYTES: usize = 1 << 20;

enum State {
    /// Only ASCII so far, which tells nothing about the encoding.
    Undecided,
    Utf8,
    Other(encoding_rs::Decoder),
    /// The text before an invalid byte has been handed out, so the error gets the right line.
    Invalid(Charset),
}

pub(crate) struct Decoder<'a> {
    reader: Ahead<'a>,
    pending: Vec<u8>,
    at_end: bool,
    finished: bool,
    state: State,
    guessed: Option<Charset>,
    stray_bytes: usize,
}

impl<'a> Decoder<'a> {
    pub(crate) fn new(reader: Ahead<'a>, given: Option<Encoding>) -> io::Result<Self> {
        let mut this = Self {
            reader,
            pending: Vec::new(),
            at_end: false,
            finished: false,
            state: State::Undecided,
            guessed: None,
            stray_bytes: 0,
        };
        this.fill(PIECE_BYTES)?;
        match inspect_head(&this.pending, given) {
            Head::Binary => return Err(io::Error::other(Binary::of(&this.pending))),
            Head::AsciiCompatible => {}
            Head::Known { charset, mark_bytes } => {
                this.pending.drain(..mark_bytes);
                this.state = State::reading(charset);
            }
        }
        Ok(this)
    }

    fn fill(&mut self, wanted: usize) -> io::Result<()> {
        let missing = wanted.saturating_sub(self.pending.len());
        if !self.at_end && missing > 0 {
            self.pending.reserve(missing);
            let read = self.reader.by_ref().take(missing as u64).read_to_end(&mut self.pending)?;
            self.at_end = read < missing;
        }
        Ok(())
    }

    /// Replaces `text` with the next piece, which may be empty. Returns false at the end.
    pub(crate) fn next_piece(&mut self, text: &mut String) -> io::Result<bool> {
        text.clear();
        if self.finished {
            return Ok(false);
        }
        self.fill(PIECE_BYTES)?;
        if matches!(self.state, State::Undecided) && !self.pending.is_ascii() {
            self.fill(GUESS_BYTES)?;
            let charset = guess(&self.pending[..self.whole_utf8_bytes()]);
            self.guessed = Some(charset).filter(|&charset| charset != UTF_8);
            self.state = State::reading(charset);
        }
        match &mut self.state {
            State::Undecided | State::Utf8 => {
                let whole = self.whole_utf8_bytes();
                self.stray_bytes += push_mended_utf8(&self.pending[..whole], text);
                self.pending.drain(..whole);
            }
            State::Other(decoder) => {
                let room = decoder.max_utf8_buffer_length_without_replacement(self.pending.len());
                text.reserve(room.ok_or(io::ErrorKind::OutOfMemory)?);
                let (result, _) =
                    decoder.decode_to_string_without_replacement(&self.pending, text, self.at_end);
                self.pending.clear();
                if result != DecoderResult::InputEmpty {
                    self.state = State::Invalid(decoder.encoding());
                    return Ok(true);
                }
            }
            State::Invalid(charset) => {
                let name = charset.name();
                return Err(io::Error::other(format!("not valid {name}; set the encoding option")));
            }
        }
        self.finished = self.at_end;
        Ok(true)
    }

    /// How many pending bytes come before a UTF-8 sequence that the next read may complete.
    fn whole_utf8_bytes(&self) -> usize {
        let length = self.pending.len();
        let lead = (length.saturating_sub(3)..length).rfind(|&at| self.pending[at] >= 0xc0);
        lead.filter(|_| !self.at_end).unwrap_or(length)
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let what = match (self.guessed, self.stray_bytes) {
            (Some(charset), _) => format!("not UTF-8, so read as {}", charset.name()),
            (None, 0) => return None,
            (None, strays) => {
                format!("read as UTF-8, and {strays} invalid byte(s) as windows-1252")
            }
        };
        Some(format!("{what}; if that is wrong, set the encoding option"))
    }
}

impl State {
    fn reading(charset: Charset) -> Self {
        if charset == UTF_8 {
            Self::Utf8
        } else {
            Self::Other(charset.new_decoder_without_bom_handling())
        }
    }
}
