//! Floats and the other small types, as text.

use sheafdb::{DataType, Storable};

pub fn is_scalar(of: &DataType) -> bool {
    matches!(of, DataType::F32 | DataType::F64 | DataType::Bool | DataType::Char | DataType::Unit)
}

/// The bytes to store for `text`, if that is of this type.
pub fn parse(of: &DataType, text: &str) -> Option<Vec<u8>> {
    fn stored<T: Storable>(value: T::Input<'_>) -> Vec<u8> {
        T::encode(value).as_ref().to_vec()
    }
    let word = text.trim();
    // A number that is too large for the type would pass for infinity.
    let fits = |is_infinite: bool| !is_infinite || !word.contains(|c: char| c.is_ascii_digit());
    match of {
        DataType::F32 => {
            word.parse().ok().filter(|n: &f32| fits(n.is_infinite())).map(stored::<f32>)
        }
        DataType::F64 => {
            word.parse().ok().filter(|n: &f64| fits(n.is_infinite())).map(stored::<f64>)
        }
        DataType::Bool => word.to_ascii_lowercase().parse().ok().map(stored::<bool>),
        DataType::Char => text.parse().ok().map(stored::<char>),
        DataType::Unit => (word == "null").then(Vec::new),
        _ => None,
    }
}

/// The text that [`parse`] makes these bytes of. A NaN with a payload has none.
pub fn text(of: &DataType, bytes: &[u8]) -> Option<String> {
    let text = match of {
        DataType::F32 => format!("{:?}", f32::decode_copied(bytes)?),
        DataType::F64 => format!("{:?}", f64::decode_copied(bytes)?),
        DataType::Bool => bool::decode_copied(bytes)?.to_string(),
        DataType::Char => char::decode_copied(bytes)?.to_string(),
        DataType::Unit => "null".to_owned(),
        _ => return None,
    };
    let is_exact = |text: &String| parse(of, text).is_some_and(|again| again == bytes);
    // Rust does not print the sign of a NaN.
    if is_exact(&text) { Some(text) } else { Some(format!("-{text}")).filter(is_exact) }
}

/// JSON has no number for what is not finite, so that is a string.
pub fn json(of: &DataType, bytes: &[u8]) -> Option<String> {
    let text = text(of, bytes)?;
    let is_string = *of == DataType::Char || text.ends_with("NaN") || text.ends_with("inf");
    Some(if is_string { serde_json::Value::from(text).to_string() } else { text })
}
