//! One job's share of a case list.

use std::str::FromStr;

#[derive(Clone, Copy, Debug)]
pub(super) struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    pub(super) fn holds(self, place: usize) -> bool {
        place % self.count == self.index
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |part: &str| part.trim().parse::<usize>().ok();
        match text.split_once('/').map(|(i, n)| (number(i), number(n))) {
            // 0 is another name for N, so that job arrays may count from either 0 or 1.
            Some((Some(index), Some(count @ 1..))) if index <= count => Ok(Self {
                index: index.checked_sub(1).unwrap_or(count - 1),
                count,
            }),
            _ => Err("write I/N with I from 1 to N, such as 2/8"),
        }
    }
}
