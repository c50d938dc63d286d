//! Sort forms against Rust's own order.

use std::fmt::Debug;

use super::*;
use crate::Storable;

fn stored<T: Storable>(value: T::Input<'_>) -> Vec<u8> {
    T::encode(value).as_ref().to_vec()
}

/// Checks that the forms of values that ascend do so too, and lead back to them.
fn check(order: &Order, ascending: &[Vec<u8>]) {
    let mut forms = Unpacked::new(order.domain());
    for value in ascending {
        forms.push(order.sort_form(value, &mut Vec::new()).unwrap());
    }
    assert!(forms.iter().is_sorted_by(|left, right| left < right), "{order:?}");
    let longest = |(form, value): (SortForm, &Vec<u8>)| match form {
        SortForm::String(form) => 4 * form.len() <= 5 * value.len(),
        SortForm::Number(_) => true,
    };
    assert!(forms.iter().zip(ascending).all(longest));
    assert_eq!(order.restore(forms).unwrap().0, ascending.concat());
}

fn check_type<'a, T: Storable<Input<'a>: Ord + Copy + Debug>>(
    mut make: impl FnMut() -> T::Input<'a>,
) {
    let values: std::collections::BTreeSet<_> = (0..2000).map(|_| make()).collect();
    let values: Vec<_> = values.into_iter().map(stored::<T>).collect();
    check(&Order::of(&T::type_name(), T::WIDTH), &values);
}

#[test]
fn built_in_types_sort_as_rust_sorts_them() {
    const TEXTS: [&str; 10] =
        ["", "\0", "a", "a\0", "abc", "abcd", "abcd\0", "abcd\u{5}", "abcdefgh", "é"];
    fastrand::seed(1);
    let number = || fastrand::i128(..) >> fastrand::u32(..128);
    let text = || TEXTS[fastrand::usize(..TEXTS.len())];
    macro_rules! integers {
        ($($integer:ty)*) => { $(check_type::<$integer>(|| number() as $integer);)* };
    }
    integers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);
    check_type::<&str>(text);
    check_type::<[u8; 3]>(|| [fastrand::u8(..3), fastrand::u8(..), fastrand::u8(..)]);
    check_type::<(u32, i32)>(|| (fastrand::u32(250..260), number() as i32));
    check_type::<([u8; 0], u64)>(|| ([], number() as u64));
    check_type::<(i8, (u16, [u8; 2]))>(|| {
        (fastrand::i8(-2..2), (fastrand::u16(254..258), [fastrand::u8(..); 2]))
    });
    check_type::<(i64, u64)>(|| (fastrand::i64(-3..3), number() as u64));
    check_type::<(&str, i16, &str)>(|| (text(), fastrand::i16(-2..2), text()));
    check_type::<((&str, &str), (u8, &str), u8)>(|| {
        ((text(), text()), (0, text()), fastrand::u8(..2))
    });
}

#[test]
fn own_types_sort_by_their_bytes_and_leave_their_neighbours_order() {
    let pairs = [([0, 9], 1), ([0, 9], 256), ([1, 0], 0)];
    check(&Order::of("(a::Own<x, y>, u32)", Some(6)), &pairs.map(stored::<([u8; 2], u32)>));
    let pairs = [("aa", 1), ("aa", 256), ("b", 0)];
    check(&Order::of("(a::Own, u32)", None), &pairs.map(stored::<(&str, u32)>));
    let pairs = [("aa", "z"), ("b", "aa"), ("b", "z")];
    check(&Order::of("(str, a::Own)", None), &pairs.map(stored::<(&str, &str)>));
    // Nothing tells where the second field ends.
    let triples = [(1, 256, 0), (1, 1, 0), (256, 0, 0)];
    check(&Order::of("(u16, a::B, a::C)", Some(6)), &triples.map(stored::<(u16, u16, u16)>));
    // A name that does not fit its width is not the built-in type's.
    check(&Order::of("u64", Some(2)), &[vec![0, 1], vec![1, 0]]);
}

#[test]
fn malformed_tuples_have_no_sort_form() {
    let order = Order::of("(str, u16)", None);
    assert!(order.accepts(b"\x01\0\0\0a\x07\0"));
    for bytes in [&b""[..], b"\x09\0\0\0a\x07\0", b"\x01\0\0\0a\x07", b"\x01\0\0\0a\x07\0\0"] {
        assert!(!order.accepts(bytes));
    }
}
