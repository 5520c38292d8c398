//! Enums that users spell as words, in any letter case.

/// A word that is not among the choices.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{word}` is not known here; use one of: {}", .choices.join(", "))]
pub struct UnknownKeyword {
    word: String,
    choices: &'static [&'static str],
}

/// The place of `word` among `choices`, whatever its case and whatever parts its words.
pub(crate) fn position(
    word: &str,
    choices: &'static [&'static str],
) -> Result<usize, UnknownKeyword> {
    let plain = |word: &str| word.trim().to_lowercase().replace(['_', ' '], "-");
    let found = choices.iter().position(|own| plain(own) == plain(word));
    found.ok_or_else(|| UnknownKeyword {
        word: word.into(),
        choices,
    })
}

/// Declares an enum together with its spelling, for `Display`, `FromStr` and serde.
macro_rules! keywords {
    ($(#[$meta:meta])* $vis:vis enum $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $word:literal,)+
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[serde(try_from = "String")]
        #[non_exhaustive]
        $vis enum $name {
            $($(#[$variant_meta])* #[serde(rename = $word)] $variant,)+
        }

        impl $name {
            /// How the choices are spelt.
            $vis const WORDS: &[&str] = &[$($word),+];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(Self::WORDS[*self as usize])
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::UnknownKeyword;

            fn from_str(word: &str) -> Result<Self, Self::Err> {
                Ok([$(Self::$variant),+][$crate::keyword::position(word, Self::WORDS)?])
            }
        }

        impl TryFrom<String> for $name {
            type Error = $crate::UnknownKeyword;

            fn try_from(word: String) -> Result<Self, Self::Error> {
                word.parse()
            }
        }
    };
}

pub(crate) use keywords;
