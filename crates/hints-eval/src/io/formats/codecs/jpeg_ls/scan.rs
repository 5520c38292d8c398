//! The decoding of samples, by annexes A and B of T.87. Names in capitals are the standard's.

use super::bits::Bits;

/// J: the bits that code the rest of a run, for each RUNindex.
const RUN_BITS: [u8; 32] = [
    0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 11, 12, 13,
    14, 15,
];

#[derive(Clone, Copy)]
pub(super) struct Parameters {
    max: i32,
    near: i32,
    thresholds: [i32; 3],
    reset: i64,
    range: i32,
    /// qbpp
    error_bits: u32,
    limit: i32,
}

impl Parameters {
    pub(super) fn new(bits: u32, near: i32, [max, t1, t2, t3, reset]: [i32; 5]) -> Self {
        let or = |preset, default| if preset > 0 { preset } else { default };
        let max = or(max, (1 << bits) - 1);
        let mut least = near + 1;
        let terms = [(t1, 3, 2, 3), (t2, 7, 3, 5), (t3, 21, 4, 7)];
        let thresholds = terms.map(|(preset, basic, floor, per_near)| {
            let default = match max {
                128.. => (max.min(4095) + 128) / 256 * (basic - floor) + floor + per_near * near,
                _ => (basic / (256 / (max + 1)) + per_near * near).max(floor),
            };
            let fits = (least..=max).contains(&default);
            least = or(preset, if fits { default } else { least });
            least
        });
        let range = (max + 2 * near) / (2 * near + 1) + 1;
        let bits_for = |count: i32| (count as u32).next_power_of_two().ilog2();
        let sample_bits = bits_for(max + 1).max(2) as i32;
        Self {
            max,
            near,
            thresholds,
            reset: or(reset, 64).into(),
            range,
            error_bits: bits_for(range),
            limit: 2 * (sample_bits + sample_bits.max(8)),
        }
    }

    fn quantise(&self, gradient: i32) -> i32 {
        let size = gradient.abs();
        let passed = self.thresholds.iter().filter(|&&t| size >= t).count() as i32;
        i32::from(size > self.near) * (1 + passed) * gradient.signum()
    }

    fn reconstruct(&self, predicted: i32, error: i32) -> i32 {
        let step = 2 * self.near + 1;
        let value = predicted + error * step;
        let wraps = i32::from(value < -self.near) - i32::from(value > self.max + self.near);
        (value + wraps * self.range * step).clamp(0, self.max)
    }
}

/// What has been learnt of the errors in one context.
#[derive(Clone, Copy)]
struct Context {
    /// A
    magnitude: i64,
    /// B, or at the end of a run Nn, the count of negative errors.
    bias: i64,
    /// C
    correction: i32,
    /// N
    count: i64,
}

impl Context {
    /// The Golomb parameter k.
    fn order(&self, extra: i64) -> u32 {
        let enough = |&k: &u32| self.count << k >= self.magnitude + extra;
        (0..24).find(enough).unwrap_or(24)
    }

    fn learn(&mut self, magnitude: i32, bias: i32, reset: i64) {
        let halve = u32::from(self.count == reset);
        self.magnitude = (self.magnitude + i64::from(magnitude)) >> halve;
        self.bias = (self.bias + i64::from(bias)) >> halve;
        self.count = (self.count >> halve) + 1;
    }
}

/// Two rows of the components that are coded together, with a pixel of border at each end.
pub(super) struct Line {
    above: Vec<i32>,
    current: Vec<i32>,
    samples: usize,
    run_index: usize,
}

impl Line {
    pub(super) fn new(width: usize, samples: usize) -> Self {
        let zeros = vec![0; (width + 2) * samples];
        Self {
            above: zeros.clone(),
            current: zeros,
            samples,
            run_index: 0,
        }
    }
}

pub(super) struct Scan<'a> {
    parameters: Parameters,
    bits: Bits<'a>,
    regular: [Context; 365],
    interruptions: [Context; 2],
}

impl<'a> Scan<'a> {
    pub(super) fn new(parameters: Parameters, bits: Bits<'a>) -> Self {
        let fresh = Context {
            magnitude: ((parameters.range + 32) / 64).max(2).into(),
            bias: 0,
            correction: 0,
            count: 1,
        };
        Self {
            parameters,
            bits,
            regular: [fresh; 365],
            interruptions: [fresh; 2],
        }
    }

    /// The next row, or `None` if the data is broken.
    pub(super) fn decode<'l>(&mut self, line: &'l mut Line) -> Option<&'l [i32]> {
        std::mem::swap(&mut line.above, &mut line.current);
        let (n, end) = (line.samples, line.above.len() - line.samples);
        line.above.copy_within(end - n..end, end);
        line.current[..n].copy_from_slice(&line.above[n..2 * n]);
        let mut at = n;
        while at < end {
            if (at..at + n).all(|i| self.context(line, i) == 0) {
                at = self.run(line, at, end)?;
                continue;
            }
            for i in at..at + n {
                let (a, b, c) = (line.current[i - n], line.above[i], line.above[i - n]);
                let predicted = (a + b - c).clamp(a.min(b), a.max(b));
                line.current[i] = self.regular(self.context(line, i), predicted)?;
            }
            at += n;
        }
        Some(&line.current[n..end])
    }

    /// Q, with its sign.
    fn context(&self, line: &Line, at: usize) -> i32 {
        let (n, above) = (line.samples, &line.above);
        let (a, b, c, d) = (
            line.current[at - n],
            above[at],
            above[at - n],
            above[at + n],
        );
        let [q1, q2, q3] = [d - b, b - c, c - a].map(|step| self.parameters.quantise(step));
        81 * q1 + 9 * q2 + q3
    }

    fn regular(&mut self, signed_context: i32, predicted: i32) -> Option<i32> {
        let Parameters { near, max, .. } = self.parameters;
        let sign = if signed_context < 0 { -1 } else { 1 };
        let index = signed_context.unsigned_abs() as usize;
        let mut context = self.regular[index];
        let predicted = (predicted + sign * context.correction).clamp(0, max);
        let order = context.order(0);
        let mapped = self.golomb(order, self.parameters.limit)?;
        let mirrored = near == 0 && order == 0 && 2 * context.bias <= -context.count;
        let error = match (mapped & 1 == 1) != mirrored {
            true => -(mapped / 2) - 1,
            false => mapped / 2,
        };
        context.learn(error.abs(), error * (2 * near + 1), self.parameters.reset);
        if context.bias <= -context.count {
            context.bias = (context.bias + context.count).max(1 - context.count);
            context.correction = (context.correction - 1).max(-128);
        } else if context.bias > 0 {
            context.bias = (context.bias - context.count).min(0);
            context.correction = (context.correction + 1).min(127);
        }
        self.regular[index] = context;
        Some(self.parameters.reconstruct(predicted, sign * error))
    }

    /// Decodes a run and the pixel that interrupts it, and gives the place after them.
    fn run(&mut self, line: &mut Line, start: usize, end: usize) -> Option<usize> {
        let (n, mut stop) = (line.samples, start);
        while stop < end && self.bits.read(1)? == 1 {
            let whole = stop + (n << RUN_BITS[line.run_index]);
            line.run_index = (line.run_index + usize::from(whole <= end)).min(31);
            stop = whole.min(end);
        }
        let run_bits = RUN_BITS[line.run_index];
        if stop < end {
            stop =
                Some(stop + n * self.bits.read(run_bits.into())? as usize).filter(|&s| s < end)?;
        }
        (start..stop).for_each(|i| line.current[i] = line.current[i - n]);
        if stop == end {
            return Some(end);
        }
        for i in stop..stop + n {
            let (a, b) = (line.current[i - n], line.above[i]);
            let level = n == 1 && (a - b).abs() <= self.parameters.near;
            let error = self.interruption(level, run_bits.into())?;
            line.current[i] = match level {
                true => self.parameters.reconstruct(a, error),
                false => self
                    .parameters
                    .reconstruct(b, if a > b { -error } else { error }),
            };
        }
        line.run_index = line.run_index.saturating_sub(1);
        Some(stop + n)
    }

    /// The error of a sample that ends a run. `level` is RItype.
    fn interruption(&mut self, level: bool, run_bits: i32) -> Option<i32> {
        let (kind, context) = (i32::from(level), self.interruptions[usize::from(level)]);
        let order = context.order(i64::from(level) * (context.count >> 1));
        let mapped = self.golomb(order, self.parameters.limit - run_bits - 1)?;
        let (size, odd) = ((mapped + kind + 1) / 2, (mapped + kind) & 1 == 1);
        let odd_is_negative = order != 0 || 2 * context.bias >= context.count;
        let error = if odd == odd_is_negative { -size } else { size };
        self.interruptions[usize::from(level)].learn(
            (mapped + 1 - kind) >> 1,
            (error < 0).into(),
            self.parameters.reset,
        );
        Some(error)
    }

    fn golomb(&mut self, order: u32, limit: i32) -> Option<i32> {
        let error_bits = self.parameters.error_bits;
        let escape = limit - error_bits as i32 - 1;
        let mapped = match self.bits.zeros(escape)? {
            high if high < escape => high << order | self.bits.read(order)?,
            _ => self.bits.read(error_bits)? + 1,
        };
        (mapped <= 2 * self.parameters.range).then_some(mapped)
    }
}
