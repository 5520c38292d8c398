//! Text reads the same however it was saved.

use hints_eval::{Error, Text};

use crate::support::*;

const MODEL: &str = "name = \"œsophage é\"\nparent = \"body\"\n";

fn read(content: impl AsRef<[u8]>) -> Result<Text, Error> {
    Text::read(Scratch::new().put("a model.toml", content))
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn marks_encodings_and_line_endings_make_no_difference() {
    for ending in ["\n", "\r\n", "\r", "\r\r\n"] {
        for mark in ["", "\u{feff}", "\u{feff}\u{feff}"] {
            let text = format!("{mark}{}", MODEL.replace('\n', ending));
            for content in [
                utf16(&text, u16::to_le_bytes),
                utf16(&text, u16::to_be_bytes),
                text.into(),
            ] {
                let text = read(&content).unwrap();
                assert_eq!(
                    (text.as_str(), text.warning()),
                    (MODEL, None),
                    "{content:?}"
                );
            }
        }
    }
    assert_eq!(read("a\n\u{1a}").unwrap().into_string(), "a\n");
    assert_eq!(read("").unwrap().as_str(), "");
}

#[test]
fn a_legacy_code_page_is_read_with_a_warning() {
    let text = read(b"name = \"\x9csophage \xe9\"\r\nparent = \"body\"\r\n").unwrap();
    assert_eq!(text.as_str(), MODEL);
    assert!(text.warning().unwrap().contains("line 1 is not UTF-8"));
}

#[test]
fn what_is_not_one_text_is_refused_with_its_line() {
    assert_refused(
        read([MODEL.as_bytes(), b"# caf\xe9"].concat()),
        "line 3 is not text",
    );
    assert_refused(read(b"\xff\xfea\0\n\0\x00\xd8a\0"), "line 2 is not text");
    assert_refused(read(b"\xff\xfe\0\0a\0\0\0"), "UTF-32");
    assert_refused(read(bytes("awkward/plain.nii")), "zero bytes");
    assert_refused(Text::read(data("absent.toml")), "cannot read it");
}
