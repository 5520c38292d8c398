//! Shows the decoder every grey or palette page as plain grey.
//!
//! The `tiff` crate refuses a palette and inverts "white is zero". ImageJ saves label maps and masks
//! in both ways, and in both the stored numbers are the labels.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use crate::error::{Result, damaged, within};
use crate::limits::MAX_PAGES;
use crate::samples::Endian;

const PHOTOMETRIC: u16 = 262;
const SHORT: u16 = 3;
const WHITE_IS_ZERO: u16 = 0;
const BLACK_IS_ZERO: u8 = 1;
const PALETTE: u16 = 3;

pub(super) struct PlainGrey {
    file: BufReader<File>,
    position: u64,
    /// The places of the bytes that read as `BLACK_IS_ZERO`.
    patches: BTreeSet<u64>,
}

impl PlainGrey {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let patches = find_patches(&mut file)?;
        file.rewind()?;
        Ok(Self {
            file,
            position: 0,
            patches,
        })
    }
}

/// Walks the chain of directories. BigTIFF has the same ones with wider numbers.
fn find_patches(file: &mut BufReader<File>) -> Result<BTreeSet<u64>> {
    let mut start = [0; 4];
    file.read_exact(&mut start)?;
    let endian = Endian::big_if(start[0] == b'M');
    let (count_size, word) = if start.contains(&43) { (8, 8) } else { (2, 4) };
    let number = |file: &mut BufReader<File>, size: usize| -> io::Result<u64> {
        let mut bytes = [0; 8];
        let low = if endian == Endian::Big { 8 - size } else { 0 };
        file.read_exact(&mut bytes[low..low + size])?;
        Ok(endian.numbers::<u64, 1>(&bytes, 0)[0])
    };
    let size = file.get_ref().metadata()?.len();
    let (mut patches, mut seen, mut walked) = (BTreeSet::new(), BTreeSet::new(), 0);
    let mut entry = vec![0; 4 + 2 * word];
    file.seek(SeekFrom::Start(word as u64))?;
    while let directory @ 1.. = number(file, word)? {
        if !seen.insert(directory) || directory > size || walked > size {
            return Err(damaged("its chain of pages is broken"));
        }
        within(MAX_PAGES, seen.len() as u128, "pages")?;
        let mut at = file.seek(SeekFrom::Start(directory))? + count_size as u64;
        for _ in 0..number(file, count_size)? {
            file.read_exact(&mut entry)?;
            let [value] = endian.numbers(&entry, 4 + word);
            if endian.numbers::<u16, 2>(&entry, 0) == [PHOTOMETRIC, SHORT]
                && matches!(value, WHITE_IS_ZERO | PALETTE)
            {
                patches.insert(at + 4 + word as u64 + u64::from(endian == Endian::Big));
            }
            at += entry.len() as u64;
        }
        walked += at - directory;
    }
    Ok(patches)
}

impl Read for PlainGrey {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        let start = self.position;
        self.position += count as u64;
        for patch in self.patches.range(start..self.position) {
            buffer[(patch - start) as usize] = BLACK_IS_ZERO;
        }
        Ok(count)
    }
}

impl Seek for PlainGrey {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}
