//! Tuples and options of storable types.

use std::borrow::Cow;

use super::{Prefixed, Storable};

/// A compound value's bytes, on the stack while they are few.
struct Parts {
    short: [u8; 32],
    len: usize,
    long: Vec<u8>,
}

impl Parts {
    const EMPTY: Self = Self { short: [0; 32], len: 0, long: Vec::new() };

    #[inline(always)]
    fn append(&mut self, bytes: &[u8]) {
        let start = self.len;
        let end = self.len + bytes.len();
        if end <= self.short.len() {
            self.short[start..end].copy_from_slice(bytes);
        } else {
            self.long.extend(self.short.get(..start).unwrap_or_default());
            self.long.extend(bytes);
        }
        self.len = end;
    }

    #[inline(always)]
    fn push_field<T: Storable>(&mut self, value: T::Input<'_>) {
        let encoded = T::encode(value);
        let bytes = encoded.as_ref();
        if T::WIDTH.is_none() {
            // A length that does not fit is far past the limits, so the tuple is refused anyway.
            self.append(&(bytes.len() as u32).to_le_bytes());
        }
        self.append(bytes);
    }
}

impl AsRef<[u8]> for Parts {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        self.short.get(..self.len).unwrap_or(&self.long)
    }
}

#[inline(always)]
fn take_field<'a, T: Storable>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = match T::WIDTH {
        Some(width) => width,
        None => u32::decode_copied(rest.split_off(..4)?)? as usize,
    };
    rest.split_off(..len)
}

macro_rules! storable_tuple {
    ($($Field:ident $field:ident),+; $Last:ident $last:ident) => {
        impl<$($Field: Storable,)+ $Last: Storable> Storable for ($($Field,)+ $Last) {
            type Input<'a> = ($($Field::Input<'a>,)+ $Last::Input<'a>);
            type Output<'a> = ($($Field::Output<'a>,)+ $Last::Output<'a>);
            const WIDTH: Option<usize> = match ($($Field::WIDTH,)+ $Last::WIDTH) {
                ($(Some($field),)+ Some($last)) => Some($($field +)+ $last),
                _ => None,
            };

            fn type_name() -> Cow<'static, str> {
                format!("({})", [$($Field::type_name(),)+ $Last::type_name()].join(", ")).into()
            }

            #[inline]
            fn encode(($($field,)+ $last): Self::Input<'_>) -> impl AsRef<[u8]> {
                let mut bytes = Parts::EMPTY;
                $(bytes.push_field::<$Field>($field);)+
                bytes.append($Last::encode($last).as_ref());
                bytes
            }

            #[inline]
            fn decode(bytes: Cow<'_, [u8]>) -> Option<Self::Output<'_>> {
                let Cow::Borrowed(mut rest) = bytes else { return Self::decode_copied(&bytes) };
                Some(($($Field::decode(take_field::<$Field>(&mut rest)?.into())?,)+ $Last::decode(rest.into())?))
            }

            #[inline]
            fn decode_copied<'a>(mut rest: &[u8]) -> Option<Self::Output<'a>> {
                Some(($($Field::decode_copied(take_field::<$Field>(&mut rest)?)?,)+ $Last::decode_copied(rest)?))
            }
        }

        impl<$($Field: Storable,)+ $Last: Storable> Prefixed for ($($Field,)+ $Last) {
            type Prefix<'a> = A::Input<'a>;

            fn encode_prefix(first: Self::Prefix<'_>) -> impl AsRef<[u8]> {
                let mut bytes = Parts::EMPTY;
                bytes.push_field::<A>(first);
                bytes
            }
        }
    };
}

storable_tuple!(A a; B b);
storable_tuple!(A a, B b; C c);
storable_tuple!(A a, B b, C c; D d);

impl<T: Storable> Storable for Option<T> {
    type Input<'a> = Option<T::Input<'a>>;
    type Output<'a> = Option<T::Output<'a>>;
    const WIDTH: Option<usize> = <(u8, T)>::WIDTH;

    fn type_name() -> Cow<'static, str> {
        format!("Option<{}>", T::type_name()).into()
    }

    #[inline]
    fn encode(value: Self::Input<'_>) -> impl AsRef<[u8]> {
        let mut bytes = Parts::EMPTY;
        bytes.append(&[value.is_some().into()]);
        match value {
            Some(value) => bytes.append(T::encode(value).as_ref()),
            None => (0..T::WIDTH.unwrap_or(0)).for_each(|_| bytes.append(&[0])),
        }
        bytes
    }

    #[inline]
    fn decode(bytes: Cow<'_, [u8]>) -> Option<Self::Output<'_>> {
        match bytes {
            Cow::Borrowed([1, rest @ ..]) => T::decode(rest.into()).map(Some),
            _ => Self::decode_copied(&bytes),
        }
    }

    #[inline]
    fn decode_copied<'a>(bytes: &[u8]) -> Option<Self::Output<'a>> {
        match bytes {
            [1, rest @ ..] => T::decode_copied(rest).map(Some),
            [0, rest @ ..] if rest.len() == T::WIDTH.unwrap_or(0) => {
                rest.iter().all(|&byte| byte == 0).then_some(None)
            }
            _ => None,
        }
    }
}
