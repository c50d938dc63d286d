//! What is left of an iteration, in a form that can be handed to somebody else.

use std::fmt;
use std::str::FromStr;

use siphasher::sip::SipHasher13;

use crate::bytes::{decode_varint, encode_varint};
use crate::error::{Error, ErrorKind, Result};

const SIGNATURE_BYTES: usize = 8;

/// What an iterator over a whole table had [left to give](crate::Pairs::token).
///
/// As text it is some 30 hex digits, which a server can hand to a client for the next page. It shows
/// no key or value, and one that was altered is refused.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Token(Vec<u8>);

impl Token {
    pub(super) fn sign<const N: usize>(numbers: [u64; N], signer: &SipHasher13) -> Self {
        let mut bytes = Vec::new();
        for number in numbers {
            let (encoded, len) = encode_varint(number);
            bytes.extend(&encoded[..len]);
        }
        bytes.extend(signer.hash(&bytes).to_le_bytes());
        Self(bytes)
    }

    pub(super) fn numbers<const N: usize>(&self, signer: &SipHasher13) -> Result<[u64; N]> {
        let read = || {
            let (mut rest, signature) = self.0.split_last_chunk::<SIGNATURE_BYTES>()?;
            if signer.hash(rest) != u64::from_le_bytes(*signature) {
                return None;
            }
            let mut numbers = [0; N];
            for number in &mut numbers {
                let (value, len) = decode_varint(rest)?;
                *number = value;
                rest = &rest[len..];
            }
            Some(numbers)
        };
        read().ok_or_else(|| ErrorKind::WrongToken.into())
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// Fails with `WrongToken` unless the text looks like one.
impl FromStr for Token {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let digit = |digit: u8| char::from(digit).to_digit(16);
        let byte = |pair: &[u8]| Some((digit(pair[0])? << 4 | digit(*pair.get(1)?)?) as u8);
        let bytes = text.as_bytes().chunks(2).map(byte).collect::<Option<Vec<_>>>();
        let bytes = bytes.filter(|bytes| bytes.len() > SIGNATURE_BYTES);
        bytes.map(Self).ok_or_else(|| ErrorKind::WrongToken.into())
    }
}
