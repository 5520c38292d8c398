//! The transfer syntaxes (PS3.5, section 10).

use crate::io::error::{Result, unsupported};
use crate::io::formats::codecs::DECOMPRESS;
use crate::io::samples::Endian;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Syntax {
    /// With explicit or implicit VR, which the data set shows more truly than its label.
    Plain(Endian),
    Deflated,
    UncompressedFrames,
    DeflatedFrames,
    Rle,
    /// JPEG, JPEG-LS or JPEG 2000.
    Pictures,
    /// The attributes can be read, but not the pixels.
    Unread(&'static str),
}

impl Syntax {
    pub(super) fn of(uid: &str) -> Result<Self> {
        let parts = uid.strip_prefix("1.2.840.10008.1.2").map(|rest| {
            let number = |part: &str| part.parse().unwrap_or(u32::MAX);
            rest.split('.').skip(1).map(number).collect::<Vec<_>>()
        });
        Ok(match parts.as_deref() {
            Some([] | [1]) => Self::Plain(Endian::Little),
            Some([2]) => Self::Plain(Endian::Big),
            Some([1, 98]) => Self::UncompressedFrames,
            Some([1, 99]) => Self::Deflated,
            Some([4, 50..=93]) => Self::Pictures,
            Some([4, 100..=108, ..]) => Self::Unread("MPEG or HEVC video"),
            Some([4, 110..=112]) => Self::Unread("JPEG XL"),
            Some([4, 201..=203]) => Self::Unread("high-throughput JPEG 2000"),
            Some([5]) => Self::Rle,
            Some([8, 1]) => Self::DeflatedFrames,
            _ => {
                let what = format!("the transfer syntax {:?}", format!("{uid:.64}"));
                return Err(unsupported(what, DECOMPRESS));
            }
        })
    }

    pub(super) fn endian(self) -> Endian {
        Endian::big_if(self == Self::Plain(Endian::Big))
    }
}
