//! Floats and the other small types, as text.

use sheafdb::Storable;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    F32,
    F64,
    Bool,
    Char,
    Unit,
}

impl Scalar {
    const ALL: [Self; 5] = [Self::F32, Self::F64, Self::Bool, Self::Char, Self::Unit];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|scalar| scalar.name() == name)
    }

    pub fn name(self) -> &'static str {
        ["f32", "f64", "bool", "char", "()"][self as usize]
    }

    pub fn width(self) -> usize {
        [4, 8, 1, 4, 0][self as usize]
    }

    /// The bytes to store for `text`, if that is of this type.
    pub fn parse(self, text: &str) -> Option<Vec<u8>> {
        fn stored<T: Storable>(value: T::Input<'_>) -> Vec<u8> {
            T::encode(value).as_ref().to_vec()
        }
        let word = text.trim();
        // A number that is too large for the type would pass for infinity.
        let fits = |is_infinite: bool| !is_infinite || !word.contains(|c: char| c.is_ascii_digit());
        match self {
            Self::F32 => {
                word.parse().ok().filter(|n: &f32| fits(n.is_infinite())).map(stored::<f32>)
            }
            Self::F64 => {
                word.parse().ok().filter(|n: &f64| fits(n.is_infinite())).map(stored::<f64>)
            }
            Self::Bool => word.to_ascii_lowercase().parse().ok().map(stored::<bool>),
            Self::Char => text.parse().ok().map(stored::<char>),
            Self::Unit => (word == "null").then(Vec::new),
        }
    }

    /// The text that [`Self::parse`] makes these bytes of. A NaN with a payload has none.
    pub fn text(self, bytes: &[u8]) -> Option<String> {
        let text = match self {
            Self::F32 => format!("{:?}", f32::decode_copied(bytes)?),
            Self::F64 => format!("{:?}", f64::decode_copied(bytes)?),
            Self::Bool => bool::decode_copied(bytes)?.to_string(),
            Self::Char => char::decode_copied(bytes)?.to_string(),
            Self::Unit => "null".to_owned(),
        };
        let is_exact = |text: &String| self.parse(text).is_some_and(|again| again == bytes);
        // Rust does not print the sign of a NaN.
        if is_exact(&text) { Some(text) } else { Some(format!("-{text}")).filter(is_exact) }
    }

    /// JSON has no number for what is not finite, so that is a string.
    pub fn json(self, bytes: &[u8]) -> Option<String> {
        let text = self.text(bytes)?;
        let is_string = self == Self::Char || text.ends_with("NaN") || text.ends_with("inf");
        Some(if is_string { serde_json::Value::from(text).to_string() } else { text })
    }
}
