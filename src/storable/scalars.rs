//! Floats and the other small types. Their bytes compare as their values do, so a sorted table
//! needs to know no more of them than their width.

use std::borrow::Cow;

use super::Storable;

macro_rules! storable_scalar {
    ($Type:ty, $width:literal, $encode:expr, $decode:expr) => {
        impl Storable for $Type {
            type Input<'a> = Self;
            type Output<'a> = Self;
            const WIDTH: Option<usize> = Some($width);

            fn type_name() -> Cow<'static, str> {
                stringify!($Type).into()
            }

            #[inline]
            fn encode(value: Self::Input<'_>) -> impl AsRef<[u8]> {
                let encode: fn(Self) -> [u8; $width] = $encode;
                encode(value)
            }

            #[inline]
            fn decode(bytes: Cow<'_, [u8]>) -> Option<Self> {
                Self::decode_copied(&bytes)
            }

            #[inline]
            fn decode_copied<'a>(bytes: &[u8]) -> Option<Self::Output<'a>> {
                let decode: fn([u8; $width]) -> Option<Self> = $decode;
                decode(bytes.try_into().ok()?)
            }
        }
    };
}

macro_rules! storable_float {
    ($Float:ident, $Bits:ident, $width:literal) => {
        storable_scalar!(
            $Float,
            $width,
            |value| {
                let flipped =
                    if value.is_sign_negative() { $Bits::MAX } else { !($Bits::MAX >> 1) };
                (value.to_bits() ^ flipped).to_be_bytes()
            },
            |bytes| {
                let flipped = if bytes[0] < 0x80 { $Bits::MAX } else { !($Bits::MAX >> 1) };
                Some($Float::from_bits($Bits::from_be_bytes(bytes) ^ flipped))
            }
        );
    };
}

storable_float!(f32, u32, 4);
storable_float!(f64, u64, 8);
storable_scalar!(bool, 1, |value| [value.into()], |[byte]| (byte < 2).then_some(byte == 1));
storable_scalar!(char, 4, |value| u32::from(value).to_be_bytes(), |bytes| {
    char::from_u32(u32::from_be_bytes(bytes))
});
storable_scalar!((), 0, |()| [], |[]| Some(()));
