//! JPEG-LS (ITU-T T.87), lossless and near-lossless: the marker segments of annex C.
//!
//! The crates for it need a C++ compiler, read no colour, or bring a second DICOM library.

mod bits;
mod scan;

use super::decoded::{DECOMPRESS, Decoded, Extent};
use super::marker::{self, START_OF_SCAN, next_marker, next_segment, number};
use crate::io::error::{ErrorKind, Result, damaged, unsupported};
use crate::io::samples::zeroed;
use bits::Bits;
use scan::{Line, Parameters, Scan};

const RESTART_INTERVAL: u8 = 0xdd;
const APPLICATION_8: u8 = 0xe8;
const START_OF_FRAME: u8 = 0xf7;
const PRESETS: u8 = 0xf8;

pub(super) fn starts(data: &[u8]) -> bool {
    marker::before_scan(data).any(|(marker, _)| marker == START_OF_FRAME)
}

pub(super) fn decode(data: &[u8], extent: Extent) -> Result<Decoded> {
    let mut rest = &data[2..];
    let mut frame = Frame::default();
    while frame.values.is_empty() || frame.pending.iter().any(Option::is_some) {
        match next_segment(&mut rest).ok_or_else(broken)? {
            (START_OF_FRAME, body) => frame.start(body, extent)?,
            (START_OF_SCAN, body) => frame.scan(body, &mut rest)?,
            (RESTART_INTERVAL, lines @ ([_, _] | [_, _, _] | [_, _, _, _])) => {
                frame.restart_interval = number(lines);
            }
            (PRESETS, [1, presets @ ..]) if presets.len() == 10 => {
                frame.presets = std::array::from_fn(|i| number(&presets[2 * i..][..2]) as i32);
            }
            (PRESETS, _) => return Err(unusual("a mapping table")),
            (APPLICATION_8, [b'm', b'r', b'f', b'x', 1..=255]) => {
                return Err(unusual("a colour transform"));
            }
            _ => {}
        }
    }
    Ok(Decoded {
        values: frame.values,
        bits: frame.bits,
        lossless: !frame.lossy,
        colours: None,
    })
}

#[derive(Default)]
struct Frame {
    width: usize,
    bits: u32,
    /// The identifier of each component that no scan has held yet.
    pending: Vec<Option<u8>>,
    /// MAXVAL, T1, T2, T3 and RESET, with 0 for the default.
    presets: [i32; 5],
    restart_interval: usize,
    lossy: bool,
    values: Vec<i32>,
}

impl Frame {
    fn start(&mut self, header: &[u8], extent: Extent) -> Result<()> {
        let ([bits @ 2..=16, size @ .., _], components) =
            header.split_first_chunk::<6>().ok_or_else(broken)?
        else {
            return Err(broken());
        };
        let (rows, width) = (number(&size[..2]), number(&size[2..]));
        let components = components.as_chunks::<3>().0;
        extent.require(width, rows, components.len())?;
        if components.iter().any(|one| one[1] != components[0][1]) {
            return Err(unusual("subsampled colour"));
        }
        (self.width, self.bits) = (width, u32::from(*bits));
        self.pending = components.iter().map(|one| Some(one[0])).collect();
        self.values = zeroed(width * rows * components.len())?;
        Ok(())
    }

    /// Decodes the scan whose coded data is at the front of `rest`.
    fn scan(&mut self, header: &[u8], rest: &mut &[u8]) -> Result<()> {
        let [1..=4, ref members @ .., near, interleave @ 0..=2, shift] = *header else {
            return Err(broken());
        };
        let mut components = Vec::new();
        for &[id, table] in members.as_chunks().0 {
            if table != 0 || shift != 0 {
                return Err(unusual("a mapping table or a point transform"));
            }
            let index = self.pending.iter().position(|&one| one == Some(id));
            let index = index.ok_or_else(broken)?;
            self.pending[index] = None;
            components.push(index);
        }
        if components.is_empty() {
            return Err(broken());
        }
        self.lossy |= near > 0;
        let parameters = Parameters::new(self.bits, near.into(), self.presets);
        let together = if interleave == 2 { components.len() } else { 1 };
        let samples = self.pending.len();
        let row = self.width * samples;
        let interval = match self.restart_interval {
            0 => self.values.len(),
            lines => lines.saturating_mul(row),
        };
        for (index, rows) in self.values.chunks_mut(interval).enumerate() {
            if index > 0 && !matches!(next_marker(rest), Some(0xd0..=0xd7)) {
                return Err(broken());
            }
            let mut scan = Scan::new(parameters, Bits::take(rest));
            let groups = components.chunks(together);
            let mut lines: Vec<_> = groups
                .map(|g| (g, Line::new(self.width, g.len())))
                .collect();
            for row in rows.chunks_mut(row) {
                for (group, line) in &mut lines {
                    let decoded = scan.decode(line).ok_or_else(broken)?;
                    for (pixel, found) in row.chunks_mut(samples).zip(decoded.chunks(together)) {
                        (group.iter().zip(found)).for_each(|(&at, &value)| pixel[at] = value);
                    }
                }
            }
        }
        Ok(())
    }
}

fn broken() -> ErrorKind {
    damaged("its JPEG-LS data is broken")
}

fn unusual(what: &str) -> ErrorKind {
    unsupported(format!("JPEG-LS with {what}"), DECOMPRESS)
}
