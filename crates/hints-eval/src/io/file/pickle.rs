//! Reads the data in a Python pickle of protocol 2 to 5, and executes nothing.
//!
//! A call in a pickle is kept as its callee's name and its arguments. Those that NumPy and
//! `OrderedDict` make are then read for the numbers that they hold.

use std::collections::HashMap;

use crate::io::samples::Endian;

/// Objects refer to one another by their places in one list, so a cycle costs nothing.
type Id = usize;

/// Each may make an object. An array takes a few, however large it is.
const MAX_STEPS: usize = 1 << 20;
/// Lists nest no deeper than a matrix.
const MAX_DEPTH: usize = 2;
/// A grid is placed by a few numbers.
const MAX_NUMBERS: usize = 16;

#[derive(Debug)]
enum Object<'a> {
    /// `None`, and whatever else holds no number.
    Other,
    Number(f64),
    Text(&'a [u8]),
    Bytes(&'a [u8]),
    /// A list or a tuple.
    List(Vec<Id>),
    /// Keys and values in turn.
    Dict(Vec<Id>),
    /// The name of a class or a function, without its module.
    Name(&'a [u8]),
    Call {
        callee: Id,
        arguments: Id,
        state: Option<Id>,
    },
}

pub(super) struct Pickle<'a> {
    objects: Vec<Object<'a>>,
    root: Id,
}

/// One object of a pickle.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    objects: &'a [Object<'a>],
    id: Id,
}

/// The stack machine that a pickle is a program for.
#[derive(Default)]
struct Machine<'a> {
    rest: &'a [u8],
    objects: Vec<Object<'a>>,
    stack: Vec<Id>,
    marks: Vec<usize>,
    memo: HashMap<u64, Id>,
}

impl<'a> Pickle<'a> {
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut machine = Machine {
            rest: bytes,
            ..Machine::default()
        };
        for _ in 0..MAX_STEPS {
            match machine.take(1)?[0] {
                b'.' => {
                    return Some(Self {
                        root: machine.stack.pop()?,
                        objects: machine.objects,
                    });
                }
                opcode => machine.step(opcode)?,
            }
        }
        None
    }

    pub(super) fn root(&self) -> Value<'_> {
        Value {
            objects: &self.objects,
            id: self.root,
        }
    }
}

impl<'a> Machine<'a> {
    /// The opcodes are those that Python's `pickletools` documents.
    fn step(&mut self, opcode: u8) -> Option<()> {
        let object = match opcode {
            // The protocol, and the length of a frame.
            0x80 => return self.take(1).map(drop),
            0x95 => return self.take(8).map(drop),
            b'(' => {
                self.marks.push(self.stack.len());
                return Some(());
            }
            b'0' => return self.stack.pop().map(drop),
            b'1' => return self.since_mark().map(drop),
            b'q' | b'r' | 0x94 => return self.remember(opcode),
            b'h' | b'j' => {
                let key = self.unsigned(if opcode == b'h' { 1 } else { 4 })?;
                self.stack.push(*self.memo.get(&key)?);
                return Some(());
            }
            b'a' => return self.last(1).and_then(|items| self.extend(items)),
            b's' => return self.last(2).and_then(|items| self.extend(items)),
            b'e' | b'u' | 0x90 => return self.since_mark().and_then(|items| self.extend(items)),
            b'b' => return self.set_state(),
            0x98 => return Some(()),

            b'N' | 0x8f => Object::Other,
            0x88 | 0x89 => Object::Number(f64::from(opcode == 0x88)),
            b'K' => Object::Number(self.unsigned(1)? as f64),
            b'M' => Object::Number(self.unsigned(2)? as f64),
            b'J' => Object::Number(signed(self.take(4)?)),
            0x8a => Object::Number(signed(self.counted(1)?)),
            0x8b => Object::Number(signed(self.counted(4)?)),
            b'G' => Object::Number(Endian::Big.numbers::<f64, 1>(self.take(8)?, 0)[0]),
            0x8c | b'U' => Object::Text(self.counted(1)?),
            b'X' | b'T' => Object::Text(self.counted(4)?),
            0x8d => Object::Text(self.counted(8)?),
            b'C' => Object::Bytes(self.counted(1)?),
            b'B' => Object::Bytes(self.counted(4)?),
            0x8e | 0x96 => Object::Bytes(self.counted(8)?),
            b']' | b')' => Object::List(Vec::new()),
            0x85..=0x87 => Object::List(self.last(usize::from(opcode - 0x84))?),
            b't' | b'l' | 0x91 => Object::List(self.since_mark()?),
            b'}' => Object::Dict(Vec::new()),
            b'd' => Object::Dict(self.since_mark()?),
            b'c' => Object::Name(self.line().and_then(|_module| self.line())?),
            0x93 => match self.last(2).map(|path| &self.objects[path[1]])? {
                Object::Text(name) => Object::Name(name),
                _ => return None,
            },
            b'R' | 0x81 => self.call(2)?,
            0x92 => self.call(3)?,
            _ => return None,
        };
        self.stack.push(self.objects.len());
        self.objects.push(object);
        Some(())
    }

    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..count)
    }

    fn unsigned(&mut self, size: usize) -> Option<u64> {
        let bytes = self.take(size)?.iter().rev();
        Some(bytes.fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// Bytes that follow their count.
    fn counted(&mut self, size: usize) -> Option<&'a [u8]> {
        let count = self.unsigned(size)?.try_into().ok()?;
        self.take(count)
    }

    fn line(&mut self) -> Option<&'a [u8]> {
        let end = self.rest.iter().position(|&byte| byte == b'\n')?;
        Some(&self.take(end + 1)?[..end])
    }

    fn last(&mut self, count: usize) -> Option<Vec<Id>> {
        let start = self.stack.len().checked_sub(count)?;
        Some(self.stack.split_off(start))
    }

    fn since_mark(&mut self) -> Option<Vec<Id>> {
        let count = self.stack.len().checked_sub(self.marks.pop()?)?;
        self.last(count)
    }

    fn remember(&mut self, opcode: u8) -> Option<()> {
        let key = match opcode {
            b'q' => self.unsigned(1)?,
            b'r' => self.unsigned(4)?,
            _ => self.memo.len() as u64,
        };
        self.memo.insert(key, *self.stack.last()?);
        Some(())
    }

    fn extend(&mut self, items: Vec<Id>) -> Option<()> {
        if let Object::List(all) | Object::Dict(all) = &mut self.objects[*self.stack.last()?] {
            all.extend(items);
        }
        Some(())
    }

    fn set_state(&mut self) -> Option<()> {
        let given = self.stack.pop()?;
        if let Object::Call { state, .. } = &mut self.objects[*self.stack.last()?] {
            *state = Some(given);
        }
        Some(())
    }

    fn call(&mut self, operands: usize) -> Option<Object<'a>> {
        let operands = self.last(operands)?;
        Some(match self.objects[operands[0]] {
            Object::Name(b"OrderedDict" | b"defaultdict") => Object::Dict(Vec::new()),
            _ => Object::Call {
                callee: operands[0],
                arguments: operands[1],
                state: None,
            },
        })
    }
}

/// A little-endian integer in two's complement.
fn signed(bytes: &[u8]) -> f64 {
    let Some((&top, lower)) = bytes.split_last() else {
        return 0.0;
    };
    (lower.iter().rev()).fold(f64::from(top as i8), |sum, &byte| {
        256.0 * sum + f64::from(byte)
    })
}

impl<'a> Value<'a> {
    /// The entry of a dictionary.
    pub(super) fn get(self, key: &str) -> Option<Self> {
        let Object::Dict(items) = self.object() else {
            return None;
        };
        let mut pairs = items.as_chunks().0.iter().rev();
        let [_, value] = pairs.find(|[name, _]| self.at(*name).text() == Some(key))?;
        Some(self.at(*value))
    }

    /// The item of a list.
    pub(super) fn item(self, place: usize) -> Option<Self> {
        match self.object() {
            Object::List(items) => Some(self.at(*items.get(place)?)),
            _ => None,
        }
    }

    pub(super) fn text(self) -> Option<&'a str> {
        match self.object() {
            Object::Text(text) => str::from_utf8(text).ok(),
            _ => None,
        }
    }

    /// The few numbers of a NumPy array or of nested lists, row-major.
    pub(super) fn numbers(self) -> Option<Vec<f64>> {
        self.numbers_within(MAX_DEPTH)
    }

    fn numbers_within(self, depth: usize) -> Option<Vec<f64>> {
        let numbers = match self.object() {
            Object::Number(number) => vec![*number],
            Object::List(items) if depth > 0 && items.len() <= MAX_NUMBERS => {
                let inner = items
                    .iter()
                    .map(|&id| self.at(id).numbers_within(depth - 1));
                inner.collect::<Option<Vec<_>>>()?.concat()
            }
            _ => self.array()?,
        };
        (numbers.len() <= MAX_NUMBERS).then_some(numbers)
    }

    fn array(self) -> Option<Vec<f64>> {
        let (name, arguments, state) = self.call()?;
        let (shape, dtype, is_fortran, data) = match name {
            b"scalar" => return decode(arguments.item(0)?, arguments.item(1)?),
            b"_reconstruct" => {
                let [shape, dtype, order, data] = [1, 2, 3, 4].map(|place| state?.item(place));
                let is_fortran = matches!(order?.object(), Object::Number(1.0));
                (shape?, dtype?, is_fortran, data?)
            }
            b"_frombuffer" => {
                let [data, dtype, shape, order] = [0, 1, 2, 3].map(|place| arguments.item(place));
                (shape?, dtype?, order?.text() == Some("F"), data?)
            }
            _ => return None,
        };
        let numbers = decode(dtype, data)?;
        match shape.item(0).map(Self::object) {
            Some(&Object::Number(rows @ 1.0..)) if is_fortran => {
                let rows = (rows as usize).min(numbers.len());
                let row = |row| numbers[row..].iter().step_by(rows).copied();
                Some((0..rows).flat_map(row).collect())
            }
            _ => Some(numbers),
        }
    }

    /// The callee's name, the arguments and the state.
    fn call(self) -> Option<(&'a [u8], Self, Option<Self>)> {
        let &Object::Call {
            callee,
            arguments,
            state,
        } = self.object()
        else {
            return None;
        };
        match self.at(callee).object() {
            Object::Name(name) => Some((name, self.at(arguments), state.map(|id| self.at(id)))),
            _ => None,
        }
    }

    /// Protocol 2 has no bytes, and spells them as text to be encoded in Latin-1.
    fn bytes(self) -> Option<Vec<u8>> {
        if let Object::Bytes(bytes) | Object::Text(bytes) = self.object() {
            return Some(bytes.to_vec());
        }
        let (_, arguments, _) = self.call().filter(|(name, ..)| *name == b"encode")?;
        let letters = arguments.item(0)?.text()?.chars();
        letters.map(|letter| letter.try_into().ok()).collect()
    }

    fn object(self) -> &'a Object<'a> {
        &self.objects[self.id]
    }

    fn at(self, id: Id) -> Self {
        Self { id, ..self }
    }
}

/// The numbers in NumPy's `data` of the type `dtype`.
fn decode(dtype: Value, data: Value) -> Option<Vec<f64>> {
    let (_, arguments, state) = dtype.call()?;
    let (kind, size) = arguments.item(0)?.text()?.split_at_checked(1)?;
    let size = size.parse().ok().filter(|size| (1..=8).contains(size))?;
    let is_big = state?.item(1)?.text()? == ">";
    let number = |bytes: &mut [u8]| {
        if is_big {
            bytes.reverse();
        }
        Some(match (kind, size) {
            ("f", 4) => f32::from_le_bytes((*bytes).try_into().ok()?).into(),
            ("f", 8) => f64::from_le_bytes((*bytes).try_into().ok()?),
            ("i", _) => signed(bytes),
            ("u", _) => signed(&[bytes, &[0][..]].concat()),
            _ => return None,
        })
    };
    let mut data = data
        .bytes()
        .filter(|data| data.len() <= size * MAX_NUMBERS)?;
    data.chunks_exact_mut(size).map(number).collect()
}
