//! The coded bits between two markers.

pub(super) struct Bits<'a> {
    bytes: &'a [u8],
    /// The next `count` bits are the lowest.
    buffer: u64,
    count: u32,
    /// After 0xff a zero bit is stuffed in, so that no data looks like a marker.
    stuffed: bool,
}

impl<'a> Bits<'a> {
    /// Takes from `rest` all that comes before the next marker.
    pub(super) fn take(rest: &mut &'a [u8]) -> Self {
        let marker = rest
            .windows(2)
            .position(|two| matches!(two, [0xff, 0x80..=0xff]));
        let bytes;
        (bytes, *rest) = rest.split_at(marker.unwrap_or(rest.len()));
        Self {
            bytes,
            buffer: 0,
            count: 0,
            stuffed: false,
        }
    }

    /// A number of up to 31 bits.
    pub(super) fn read(&mut self, count: u32) -> Option<i32> {
        while self.count < count {
            let byte = *self.bytes.split_off_first()?;
            let bits = 8 - u32::from(self.stuffed);
            self.buffer = self.buffer << bits | u64::from(byte);
            (self.count, self.stuffed) = (self.count + bits, byte == 0xff);
        }
        self.count -= count;
        Some((self.buffer >> self.count & ((1 << count) - 1)) as i32)
    }

    /// How many zeros come before the next one, if no more than `most` do.
    pub(super) fn zeros(&mut self, most: i32) -> Option<i32> {
        for zeros in 0..=most {
            if self.read(1)? == 1 {
                return Some(zeros);
            }
        }
        None
    }
}
