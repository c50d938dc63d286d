//! The fixtures' tables of each type, which pin its name, its bytes and its sort form. The files
//! hold these contents, so they must never change.

use std::fmt::Debug;

use sheafdb::{MultimapDef, ReadTransaction, Serde, Storable, WriteTransaction};

/// What these tables' names start with.
pub const PREFIX: &str = "type ";

enum Task<'t> {
    Write(&'t WriteTransaction),
    Check(&'t ReadTransaction),
}

impl Task<'_> {
    /// A table in which each of the `ascending` values is a key, and has them all.
    fn table<'v, T>(&self, name: &str, ascending: &[T::Input<'v>])
    where
        T: Storable<Input<'v>: Copy + Debug>,
        for<'a> T::Output<'a>: Debug,
    {
        let name = format!("{PREFIX}{name}");
        let definition = MultimapDef::<T, T>::new(&name).sorted_keys().sorted_values();
        let pairs =
            ascending.iter().flat_map(|&key| ascending.iter().map(move |&value| (key, value)));
        match self {
            Self::Write(txn) => _ = txn.open_multimap(definition).unwrap().extend(pairs).unwrap(),
            Self::Check(txn) => {
                let table = txn.open_multimap(definition).unwrap();
                // As text, a borrowed value equals an owned one, NaN equals NaN, and the zeros differ.
                let found = table.iter().map(|pair| format!("{:?}", pair.unwrap()));
                let expected = pairs.clone().map(|pair| format!("{pair:?}"));
                assert_eq!(Vec::from_iter(found), Vec::from_iter(expected), "{name}");
                for (key, value) in pairs {
                    assert!(table.contains(key, value).unwrap(), "{name}: {key:?}, {value:?}");
                }
            }
        }
    }

    fn all_tables(&self) {
        self.table::<i16>("i16", &[i16::MIN, -1, 0, 255, 256]);
        self.table::<i128>("i128", &[i128::MIN, -1, 1, 1 << 100]);
        self.table::<f64>("f64", &[f64::NEG_INFINITY, -1.5, -0.0, 0.0, 1e300, f64::NAN]);
        self.table::<()>("unit", &[()]);
        self.table::<(bool, f32)>("short tuple", &[(false, 2.5), (true, -8.0), (true, 0.25)]);
        self.table::<(String, char, Vec<u8>)>(
            "long tuple",
            &[("", 'z', b"\0"), ("four", 'a', b""), ("four", '🦀', b"x"), ("fourth", 'a', b"")],
        );
        self.table::<Option<i32>>("fixed option", &[None, Some(-1), Some(1), Some(256)]);
        self.table::<Option<&str>>("varying option", &[None, Some(""), Some("é")]);
        self.table::<Serde<(u8, String)>>("cbor", &[&(1, "one".into()), &(200, String::new())]);
    }
}

pub fn write(txn: &WriteTransaction) {
    Task::Write(txn).all_tables();
}

pub fn check(txn: &ReadTransaction) {
    Task::Check(txn).all_tables();
}
