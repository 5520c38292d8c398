//! The marker segments that head JPEG, JPEG-LS and JPEG 2000 alike.

pub(super) const START_OF_SCAN: u8 = 0xda;

/// The marker and body of each segment that follows the opening marker, up to a scan.
pub(super) fn before_scan(stream: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut rest = stream.get(2..).unwrap_or_default();
    std::iter::from_fn(move || next_segment(&mut rest)).take_while(|one| one.0 != START_OF_SCAN)
}

pub(super) fn next_marker(rest: &mut &[u8]) -> Option<u8> {
    let fill = rest.iter().position(|&byte| byte != 0xff)?;
    let marker = rest[fill];
    *rest = &rest[fill + 1..];
    (fill > 0).then_some(marker)
}

pub(super) fn next_segment<'a>(rest: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let marker = next_marker(rest)?;
    let segment = rest.split_off(..number(rest.get(..2)?))?;
    Some((marker, segment.get(2..)?))
}

/// A number with its high byte first.
pub(super) fn number(bytes: &[u8]) -> usize {
    (bytes.iter()).fold(0, |number, &byte| number << 8 | usize::from(byte))
}
