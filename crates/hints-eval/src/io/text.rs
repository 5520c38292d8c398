//! Text as Windows, editors and spreadsheets save it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::error::{Error, ErrorKind, Result, within};
use super::limits::MAX_TEXT_BYTES;

/// How much is read before deciding whether a file is text at all.
const PREVIEW: u64 = 4096;

/// A text file, decoded, with no byte-order mark and with `\n` ending each line.
///
/// UTF-8 and UTF-16 are recognised with or without a mark. Anything else is taken as Windows-1252,
/// with a [warning](Self::warning), since no file says which legacy code page it is in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    content: String,
    warning: Option<String>,
}

impl Text {
    /// Reads and decodes a file or a pipe.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let decoded = read_bytes(path).and_then(decode);
        let (content, guess) = decoded.map_err(|kind| kind.at(path))?;
        let warning = guess.map(|line| {
            let path = path.display();
            format!(
                "{path}: line {line} is not UTF-8, so the file is read as Windows-1252; if its accents come out wrong, save it as UTF-8"
            )
        });
        Ok(Self { content, warning })
    }

    /// The text.
    pub fn as_str(&self) -> &str {
        &self.content
    }

    /// The text, owned.
    pub fn into_string(self) -> String {
        self.content
    }

    /// What to tell the user if the encoding had to be guessed.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }
}

/// Whether XML and a line of a header may hold it.
pub(crate) fn is_printable(letter: char) -> bool {
    !letter.is_control() && !matches!(letter, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}')
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    within(MAX_TEXT_BYTES, size.into(), "bytes of text")?;
    let mut bytes = Vec::new();
    (&file).take(PREVIEW).read_to_end(&mut bytes)?;
    if bytes.windows(4).any(|four| four == [0; 4]) {
        return Err(binary(1));
    }
    (bytes.try_reserve_exact(size as usize)).map_err(|_| ErrorKind::OutOfMemory { bytes: size })?;
    file.take(MAX_TEXT_BYTES).read_to_end(&mut bytes)?;
    within(MAX_TEXT_BYTES, bytes.len() as u128, "bytes of text")?;
    Ok(bytes)
}

/// The text, and the first line that made its encoding a guess.
pub(crate) fn decode(mut bytes: Vec<u8>) -> Result<(String, Option<usize>)> {
    let marked = Encoding::for_bom(&bytes);
    bytes.drain(..marked.map_or(0, |(_, len)| len));
    let encoding = (marked.map(|(encoding, _)| encoding)).or_else(|| unmarked_utf16(&bytes));
    let (mut text, guess) = match encoding {
        Some(encoding) if encoding != UTF_8 => (decode_utf16(encoding, &bytes)?, None),
        _ => decode_bytes(bytes, marked.is_some())?,
    };
    if text.contains('\r') {
        // Python's csv module on Windows doubles the carriage return.
        text = (text.replace("\r\r\n", "\n").replace("\r\n", "\n")).replace('\r', "\n");
    }
    // DOS tools end a file with Ctrl-Z, and a file saved twice may have two marks.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    match text.find('\0') {
        Some(at) => Err(binary(line_of(text.as_bytes(), at))),
        None => Ok((text, guess)),
    }
}

/// Mostly ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = bytes.chunks_exact(2).take(PREVIEW as usize / 2);
    let mostly_zero =
        |half: usize| units.clone().filter(|u| u[half] == 0).count() * 2 > units.len();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find_map(|(half, encoding)| mostly_zero(half).then_some(encoding))
}

fn decode_utf16(encoding: &'static Encoding, bytes: &[u8]) -> Result<String> {
    let (text, broken) = encoding.decode_without_bom_handling(bytes);
    if broken {
        let line = line_of(text.as_bytes(), text.find('\u{fffd}').unwrap_or(0));
        let detail = "it holds broken UTF-16";
        return Err(ErrorKind::NotText { line, detail });
    }
    Ok(text.into_owned())
}

fn decode_bytes(bytes: Vec<u8>, marked_utf8: bool) -> Result<(String, Option<usize>)> {
    let error = match String::from_utf8(bytes) {
        Ok(text) => return Ok((text, None)),
        Err(error) => error,
    };
    let bytes = error.as_bytes();
    let line = line_of(bytes, error.utf8_error().valid_up_to());
    if bytes.contains(&0) {
        return Err(binary(line));
    }
    let is_utf8_line = |line: &[u8]| !line.is_ascii() && str::from_utf8(line).is_ok();
    if marked_utf8 || bytes.split(|&byte| byte == b'\n').any(is_utf8_line) {
        let detail = "it is in another encoding than the rest, which is UTF-8";
        return Err(ErrorKind::NotText { line, detail });
    }
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    Ok((text.into_owned(), Some(line)))
}

fn line_of(bytes: &[u8], at: usize) -> usize {
    1 + bytes[..at].iter().filter(|&&byte| byte == b'\n').count()
}

fn binary(line: usize) -> ErrorKind {
    let detail = "it holds zero bytes, as images, workbooks and UTF-32 do";
    ErrorKind::NotText { line, detail }
}
