//! The types that keys and values can have.

#[cfg(feature = "serde")]
mod cbor;
mod compound;
mod scalars;

use std::borrow::Cow;

#[cfg(feature = "serde")]
pub use cbor::Serde;

use crate::data_type::DataType;
use crate::error::{ErrorKind, Result};
use crate::multimap::StoredType;

/// A type that can be a table's key or value.
///
/// | Type | Passed as | Returned as | Stored name | Stored as |
/// |---|---|---|---|---|
/// | `u8` to `u128`, `i8` to `i128` | itself | itself | `u64` | little-endian |
/// | `f32`, `f64` | itself | itself | `f64` | big-endian, with the sign bit flipped, and all other bits too if it was set |
/// | `bool`, `char`, `()` | itself | itself | `bool`, `char`, `()` | 0 or 1; a big-endian `u32`; nothing |
/// | `String`, `Vec<u8>` | `&str`, `&[u8]` | itself | `str`, `bytes` | as the next two, whose tables they open |
/// | `&str` | `&str` | `Cow<str>` | `str` | UTF-8 |
/// | `&[u8]` | `&[u8]` | `Cow<[u8]>` | `bytes` | itself |
/// | `[u8; N]` | itself | itself | `[u8; 16]` | itself |
/// | tuples of 2 to 4 | a tuple | a tuple | `(u32, str)` | the fields in order; one of varying length that is not the last follows its length as a `u32` |
/// | `Option<T>` | an option | an option | `Option<u32>` | 1 and the value, or 0 and as many zeros as a value of fixed width has |
/// | `Serde<T>`, with the feature `serde` | `&T` | `T` | `cbor` | CBOR |
///
/// Text and bytes are borrowed from a read transaction wherever they are contiguous in memory.
/// Two values are the same exactly if their bytes are. So `0.0` and `-0.0` differ, and a NaN equals
/// itself. Floats sort as by [`f64::total_cmp`], and the others as Rust compares them.
///
/// # Your own types
///
/// ```
/// use std::borrow::Cow;
/// use sheafdb::Storable;
///
/// struct Colour { red: u8, green: u8, blue: u8 }
///
/// impl Storable for Colour {
///     type Input<'a> = &'a Colour;
///     type Output<'a> = Colour;
///     const WIDTH: Option<usize> = Some(3);
///
///     fn type_name() -> Cow<'static, str> {
///         "paint::Colour".into()
///     }
///
///     fn encode(colour: Self::Input<'_>) -> impl AsRef<[u8]> {
///         [colour.red, colour.green, colour.blue]
///     }
///
///     fn decode(bytes: Cow<'_, [u8]>) -> Option<Colour> {
///         let &[red, green, blue] = &*bytes else { return None };
///         Some(Colour { red, green, blue })
///     }
/// }
/// ```
pub trait Storable {
    /// What methods take.
    type Input<'a>;
    /// What methods return. It may borrow from the transaction.
    type Output<'a>;
    /// The length of every encoded value, or `None` if it varies. Fixed-width values take less room
    /// and are read in chunks.
    const WIDTH: Option<usize>;

    /// The name that is stored with a table, and compared when it is opened. Never change it.
    /// Put `::` in your own, since names without it are reserved for Sheaf's types.
    fn type_name() -> Cow<'static, str>;

    /// The value's bytes. Equal values must have equal bytes.
    fn encode(value: Self::Input<'_>) -> impl AsRef<[u8]>;

    /// The value with these bytes, or `None` if there is none.
    fn decode(bytes: Cow<'_, [u8]>) -> Option<Self::Output<'_>>;

    /// As [`decode`](Self::decode), for bytes that the result cannot keep. Override it to spare
    /// the allocation.
    fn decode_copied<'a>(bytes: &[u8]) -> Option<Self::Output<'a>> {
        Self::decode(Cow::Owned(bytes.to_vec()))
    }
}

/// A type whose sorted keys or values can be [narrowed to a prefix](crate::Sorted::with_prefix): text,
/// bytes, and tuples by their first field.
pub trait Prefixed: Storable {
    /// What a prefix is passed as.
    type Prefix<'a>;

    /// What the stored bytes of exactly the values with this prefix start with.
    fn encode_prefix(prefix: Self::Prefix<'_>) -> impl AsRef<[u8]>;
}

impl Prefixed for &str {
    type Prefix<'a> = &'a str;

    fn encode_prefix(prefix: Self::Prefix<'_>) -> impl AsRef<[u8]> {
        prefix
    }
}

/// In a table that is opened raw, a tuple's prefix is the stored bytes of its first fields, with the
/// length before each that varies.
impl Prefixed for &[u8] {
    type Prefix<'a> = &'a [u8];

    fn encode_prefix(prefix: Self::Prefix<'_>) -> impl AsRef<[u8]> {
        prefix
    }
}

impl<const N: usize> Prefixed for [u8; N] {
    type Prefix<'a> = &'a [u8];

    fn encode_prefix(prefix: Self::Prefix<'_>) -> impl AsRef<[u8]> {
        prefix
    }
}

impl StoredType {
    /// How `T` is recorded.
    pub fn of<T: Storable>() -> Self {
        Self::new(T::type_name(), T::WIDTH)
    }

    /// What the name says of its structure. That is `Custom` unless the whole type is built in.
    pub fn data_type(&self) -> DataType {
        match DataType::named(self.name()) {
            known if known.is_built_in() && Self::from(&known) == *self => known,
            _ => DataType::Custom { name: self.name().to_owned(), width: self.width() },
        }
    }
}

impl From<&DataType> for StoredType {
    fn from(of: &DataType) -> Self {
        Self::new(of.to_string(), of.width())
    }
}

/// Turns a failure to decode into an error.
#[inline(always)]
pub(crate) fn decoded<T: Storable, O>(output: Option<O>) -> Result<O> {
    output.ok_or_else(|| ErrorKind::Undecodable { type_name: T::type_name().into_owned() }.into())
}

macro_rules! storable_integers {
    ($($integer:ident)*) => {$(
        impl Storable for $integer {
            type Input<'a> = Self;
            type Output<'a> = Self;
            const WIDTH: Option<usize> = Some(size_of::<Self>());

            fn type_name() -> Cow<'static, str> {
                stringify!($integer).into()
            }

            #[inline]
            fn encode(value: Self::Input<'_>) -> impl AsRef<[u8]> {
                value.to_le_bytes()
            }

            #[inline]
            fn decode(bytes: Cow<'_, [u8]>) -> Option<Self> {
                Self::decode_copied(&bytes)
            }

            #[inline]
            fn decode_copied<'a>(bytes: &[u8]) -> Option<Self::Output<'a>> {
                bytes.try_into().ok().map(Self::from_le_bytes)
            }
        }
    )*};
}

storable_integers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);

impl Storable for &str {
    type Input<'a> = &'a str;
    type Output<'a> = Cow<'a, str>;
    const WIDTH: Option<usize> = None;

    fn type_name() -> Cow<'static, str> {
        "str".into()
    }

    #[inline]
    fn encode(value: Self::Input<'_>) -> impl AsRef<[u8]> {
        value
    }

    #[inline]
    fn decode(bytes: Cow<'_, [u8]>) -> Option<Cow<'_, str>> {
        match bytes {
            Cow::Borrowed(bytes) => str::from_utf8(bytes).ok().map(Cow::Borrowed),
            Cow::Owned(bytes) => String::from_utf8(bytes).ok().map(Cow::Owned),
        }
    }
}

impl Storable for &[u8] {
    type Input<'a> = &'a [u8];
    type Output<'a> = Cow<'a, [u8]>;
    const WIDTH: Option<usize> = None;

    fn type_name() -> Cow<'static, str> {
        "bytes".into()
    }

    #[inline]
    fn encode(value: Self::Input<'_>) -> impl AsRef<[u8]> {
        value
    }

    #[inline]
    fn decode(bytes: Cow<'_, [u8]>) -> Option<Cow<'_, [u8]>> {
        Some(bytes)
    }
}

impl<const N: usize> Storable for [u8; N] {
    type Input<'a> = Self;
    type Output<'a> = Self;
    const WIDTH: Option<usize> = Some(N);

    fn type_name() -> Cow<'static, str> {
        format!("[u8; {N}]").into()
    }

    fn encode(value: Self::Input<'_>) -> impl AsRef<[u8]> {
        value
    }

    fn decode(bytes: Cow<'_, [u8]>) -> Option<Self> {
        Self::decode_copied(&bytes)
    }

    fn decode_copied<'a>(bytes: &[u8]) -> Option<Self::Output<'a>> {
        bytes.try_into().ok()
    }
}

/// An owned type that is stored as its borrowed form is, so that either opens the other's tables.
macro_rules! storable_owned {
    ($($Owned:ty: $Borrowed:ty),*) => {$(
        impl Storable for $Owned {
            type Input<'a> = &'a $Borrowed;
            type Output<'a> = Self;
            const WIDTH: Option<usize> = None;

            fn type_name() -> Cow<'static, str> {
                <&$Borrowed>::type_name()
            }

            #[inline]
            fn encode(value: Self::Input<'_>) -> impl AsRef<[u8]> {
                value
            }

            #[inline]
            fn decode(bytes: Cow<'_, [u8]>) -> Option<Self> {
                <&$Borrowed>::decode(bytes).map(Cow::into_owned)
            }
        }

        impl Prefixed for $Owned {
            type Prefix<'a> = &'a $Borrowed;

            fn encode_prefix(prefix: Self::Prefix<'_>) -> impl AsRef<[u8]> {
                prefix
            }
        }
    )*};
}

storable_owned!(String: str, Vec<u8>: [u8]);
