//! Pixel values in the type that the file stores them in.

use std::fmt;
use std::io::Read;

use bytemuck::{Pod, Zeroable};
use half::f16;

use super::error::{ErrorKind, Result};

/// A stored number. Every value but a 64-bit integer past 2⁵³ is exact as `f64`.
pub(crate) trait Sample: Pod {
    fn widen(self) -> f64;
}

macro_rules! data_types {
    ($($variant:ident, $type:ty, $name:literal, $widen:expr;)*) => {
        /// The type that a file stores its values in. It displays as NumPy names it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum DataType {
            $(#[doc = $name] $variant,)*
        }

        impl DataType {
            /// The bytes in one value.
            pub fn size(self) -> usize {
                match self {
                    $(Self::$variant => size_of::<$type>(),)*
                }
            }
        }

        impl fmt::Display for DataType {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $name,)*
                })
            }
        }

        pub(crate) enum Samples {
            $($variant(Vec<$type>),)*
        }

        impl Samples {
            pub(crate) fn zeroed(data_type: DataType, count: usize) -> Result<Self> {
                Ok(match data_type {
                    $(DataType::$variant => Self::$variant(zeroed(count)?),)*
                })
            }

            pub(crate) fn data_type(&self) -> DataType {
                match self {
                    $(Self::$variant(_) => DataType::$variant,)*
                }
            }
        }

        $(impl Sample for $type {
            #[inline]
            fn widen(self) -> f64 {
                $widen(self)
            }
        })*
    };
}

data_types! {
    U8, u8, "uint8", f64::from;
    I8, i8, "int8", f64::from;
    U16, u16, "uint16", f64::from;
    I16, i16, "int16", f64::from;
    U32, u32, "uint32", f64::from;
    I32, i32, "int32", f64::from;
    U64, u64, "uint64", |value| value as f64;
    I64, i64, "int64", |value| value as f64;
    F16, f16, "float16", f64::from;
    F32, f32, "float32", f64::from;
    F64, f64, "float64", f64::from;
}

/// Evaluates `$body` with `$values` bound to the typed vector inside `$samples`.
macro_rules! with_values {
    ($samples:expr, $values:ident => $body:expr) => {
        with_values!($samples, $values => $body; U8 I8 U16 I16 U32 I32 U64 I64 F16 F32 F64)
    };
    ($samples:expr, $values:ident => $body:expr; $($variant:ident)*) => {
        match $samples {
            $($crate::io::samples::Samples::$variant($values) => $body,)*
        }
    };
}
pub(crate) use with_values;

impl DataType {
    /// The value that stands for 1, in the types that colours and probabilities are scaled to.
    pub(crate) fn full_scale(self) -> Option<f32> {
        match self {
            Self::U8 => Some(255.0),
            Self::U16 => Some(65535.0),
            _ => None,
        }
    }

    /// The smallest integer type that holds `min..=max`.
    pub(crate) fn fitting(min: i32, max: i32) -> Self {
        match (min, max) {
            (0.., ..=255) => Self::U8,
            (-128.., ..=127) => Self::I8,
            (0.., ..=65535) => Self::U16,
            (-32768.., ..=32767) => Self::I16,
            _ => Self::I32,
        }
    }
}

/// The order of the bytes in a stored number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Endian {
    Little,
    Big,
}

impl Endian {
    pub(crate) const NATIVE: Self = Self::big_if(cfg!(target_endian = "big"));

    pub(crate) const fn big_if(big: bool) -> Self {
        if big { Self::Big } else { Self::Little }
    }

    /// The `N` numbers from byte `offset` of a header that is known to be long enough.
    pub(crate) fn numbers<T: Pod, const N: usize>(self, header: &[u8], offset: usize) -> [T; N] {
        let mut numbers = [T::zeroed(); N];
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut numbers);
        bytes.copy_from_slice(&header[offset..][..bytes.len()]);
        self.swap(&mut numbers);
        numbers
    }

    /// Turns numbers in this order into native ones, or back.
    fn swap<T: Pod>(self, values: &mut [T]) {
        if self != Self::NATIVE {
            for value in values {
                bytemuck::bytes_of_mut(value).reverse();
            }
        }
    }
}

impl Samples {
    /// Reads `count` values straight into their final buffer.
    pub(crate) fn read(
        reader: &mut dyn Read,
        data_type: DataType,
        count: usize,
        endian: Endian,
    ) -> Result<Self> {
        let mut samples = Self::zeroed(data_type, count)?;
        samples.fill(reader, endian)?;
        Ok(samples)
    }

    /// Reads as many values as it holds, in their place.
    pub(crate) fn fill(&mut self, reader: &mut dyn Read, endian: Endian) -> Result<()> {
        reader.read_exact(self.bytes_mut())?;
        self.swap(endian);
        Ok(())
    }

    /// Parses the value at `index` from text, and says whether it is one of this type.
    pub(crate) fn parse_into(&mut self, index: usize, word: &str) -> bool {
        with_values!(self, values => word.parse().map(|value| values[index] = value).is_ok())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        with_values!(self, values => bytemuck::cast_slice(values))
    }

    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        with_values!(self, values => bytemuck::cast_slice_mut(values))
    }

    /// Turns values in the order `endian` into native ones, or back.
    pub(crate) fn swap(&mut self, endian: Endian) {
        with_values!(self, values => endian.swap(values));
    }
}

/// Zeros, or an error where an ordinary allocation would abort. Untouched pages cost nothing.
pub(crate) fn zeroed<T: Zeroable>(count: usize) -> Result<Vec<T>> {
    bytemuck::try_zeroed_vec(count).map_err(|()| ErrorKind::OutOfMemory {
        bytes: (count as u64).saturating_mul(size_of::<T>() as u64),
    })
}
