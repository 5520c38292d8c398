//! Text in the character sets that a data set declares (PS3.3, C.12.1.1.2; PS3.5, section 6.1).

use encoding_rs::Encoding;

use crate::io::formats::spelling::utf8_or_latin1;

const ESCAPE: u8 = 0x1b;

/// Each set's number in the ISO register, the escape sequence that switches to it, and its encoding.
const SETS: [(&str, &[u8], &str); 17] = [
    ("100", b"-A", "latin1"),
    ("101", b"-B", "iso-8859-2"),
    ("109", b"-C", "iso-8859-3"),
    ("110", b"-D", "iso-8859-4"),
    ("144", b"-L", "iso-8859-5"),
    ("127", b"-G", "iso-8859-6"),
    ("126", b"-F", "iso-8859-7"),
    ("138", b"-H", "iso-8859-8"),
    ("148", b"-M", "iso-8859-9"),
    ("203", b"-b", "iso-8859-15"),
    ("166", b"-T", "tis-620"),
    ("13", b")I", "shift_jis"),
    ("149", b"$)C", "euc-kr"),
    ("58", b"$)A", "gb2312"),
    ("192", b"%G", "utf-8"),
    ("GB18030", b"", "gb18030"),
    ("GBK", b"", "gbk"),
];

/// `declared` is the value of Specific Character Set, if there is one.
pub(super) fn decode(bytes: &[u8], declared: Option<&str>) -> String {
    let first = declared.and_then(|all| all.split('\\').next()?.split([' ', '_']).next_back());
    let mut encoding = SETS
        .iter()
        .find(|set| Some(set.0) == first)
        .map(|set| set.2);
    let mut runs = bytes.split(|&byte| byte == ESCAPE);
    let mut text = in_encoding(runs.next().unwrap_or_default(), encoding);
    for run in runs {
        let switch = SETS
            .iter()
            .find(|set| !set.1.is_empty() && run.starts_with(set.1));
        encoding = switch.map(|set| set.2).or(encoding);
        // Kanji are pairs of 7-bit bytes. EUC-JP sets their top bits, and marks the second plane.
        let kanji = |pairs: &[u8], mark: &[u8]| {
            let pair = |pair: &[u8; 2]| [mark, &pair.map(|byte| byte | 0x80)].concat();
            let pairs = pairs.as_chunks().0.iter();
            in_encoding(&Vec::from_iter(pairs.flat_map(pair)), Some("euc-jp"))
        };
        text += &match run {
            [b'$', b'B', pairs @ ..] => kanji(pairs, &[]),
            [b'$', b'(', b'D', pairs @ ..] => kanji(pairs, &[0x8f]),
            [b'(', _, rest @ ..] => in_encoding(rest, encoding),
            _ => in_encoding(&run[switch.map_or(0, |set| set.1.len())..], encoding),
        };
    }
    text
}

/// Many writers store UTF-8 or Latin-1 and declare the other, or nothing.
fn in_encoding(bytes: &[u8], label: Option<&str>) -> String {
    let label = label.filter(|label| !matches!(*label, "latin1" | "utf-8"));
    match label.and_then(|label| Encoding::for_label(label.as_bytes())) {
        Some(encoding) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
        None => utf8_or_latin1(bytes).into_owned(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_kind_of_set_is_read() {
        for (bytes, declared, expected) in [
            (&b"L\xe4sion"[..], "ISO_IR 100", "Läsion"),
            (b"\xc5\x92sophage", "ISO_IR 192", "Œsophage"),
            (b"\xbf\xd5\xe7\xd5\xdd\xec", "ISO_IR 144", "Печень"),
            (b"w\xb1troba", "ISO_IR 101", "wątroba"),
            (b"\xb8\xce", "GB18030", "肝"),
            (b"a \x1b$B4NB!\x1b(B b", "\\ISO 2022 IR 87", "a 肝臓 b"),
            (b"\x1b$)C\xb0\xa3", "\\ISO 2022 IR 149", "간"),
        ] {
            assert_eq!(super::decode(bytes, Some(declared)), expected);
        }
    }
}
