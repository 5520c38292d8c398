//! Names as people spell them.

use std::collections::HashMap;

use crate::io::text::is_printable;

/// Finds the value that goes with a name: as it is spelt, or else in plain form, or else with its
/// words in any order, so that `kidney_right` finds `Right kidney`.
pub(crate) struct NameIndex([HashMap<String, i32>; 3]);

impl NameIndex {
    const FORMS: [fn(&str) -> String; 3] = [str::to_owned, plain, sorted_words];

    pub(crate) fn new<'a>(labels: impl IntoIterator<Item = (&'a str, i32)>) -> Self {
        let labels: Vec<_> = labels.into_iter().collect();
        let first_wins = || labels.iter().rev();
        Self(
            Self::FORMS
                .map(|form| (first_wins().map(|&(name, value)| (form(name), value))).collect()),
        )
    }

    pub(crate) fn find(&self, name: &str) -> Option<i32> {
        let mut forms = Self::FORMS.iter().zip(&self.0);
        forms.find_map(|(form, values)| values.get(&form(name)).copied())
    }
}

pub(super) fn plain(name: &str) -> String {
    // A format may have had to write a space for what it cannot hold.
    let is_gap = |letter: char| letter.is_whitespace() || !is_printable(letter);
    (name.trim_matches(is_gap).to_lowercase())
        .replace(|letter| letter == '-' || is_gap(letter), "_")
}

/// The order of numbers stays, since the disc `4_5` is not the disc `5_4`.
fn sorted_words(name: &str) -> String {
    let plain = plain(name);
    let mut words: Vec<_> = plain.split('_').collect();
    words.sort_by_key(|&word| word.trim_matches(|c: char| c.is_ascii_digit()));
    words.join("_")
}
