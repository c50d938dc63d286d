//! Copying keys or values out of a table: numbers into a NumPy array, and the rest into a list.

use numpy::{Element, PyArray1};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyList;
use sheafdb::{Chunk, DataType, Storable, Strings};

use crate::codec::Field;
use crate::error::Result;
use crate::session::Session;
use crate::table::Table;

type Object<'py> = Bound<'py, PyAny>;

/// Something to read from a table.
pub trait Items: Sync {
    /// Gives them all to `sink`, unless that is more than `most_work` items to read. Says which.
    fn read(&self, session: &Session, most_work: u64, sink: &mut impl Sink) -> Result<bool>;
}

/// Where stored items go.
pub trait Sink: Send {
    /// Says how many are to come, if that is known.
    fn expect(&mut self, len: usize) -> Result<()>;

    /// Takes `len` items of equal width that lie side by side.
    fn take(&mut self, bytes: &[u8], len: usize) -> Result<()>;

    /// Turns around what it has taken. Reading forwards and doing this is quicker than reading backwards.
    fn reverse(&mut self);

    #[inline(always)]
    fn take_chunk(&mut self, chunk: sheafdb::Result<Chunk<'_, &'static [u8]>>) -> Result<()> {
        let chunk = chunk?;
        self.take(chunk.as_bytes(), chunk.len())
    }
}

#[derive(Default)]
struct Listed {
    items: Strings,
    is_reversed: bool,
}

impl Sink for Listed {
    fn reverse(&mut self) {
        self.is_reversed = true;
    }

    fn expect(&mut self, _: usize) -> Result<()> {
        Ok(())
    }

    fn take(&mut self, bytes: &[u8], len: usize) -> Result<()> {
        let width = bytes.len() / len;
        Ok((0..len).try_for_each(|place| self.items.try_push(&bytes[place * width..][..width]))?)
    }
}

struct Numbers<T, F, const WIDTH: usize> {
    numbers: Vec<T>,
    from_bytes: F,
}

impl<T: Send, F: Fn([u8; WIDTH]) -> T + Send, const WIDTH: usize> Sink for Numbers<T, F, WIDTH> {
    fn reverse(&mut self) {
        self.numbers.reverse();
    }

    fn expect(&mut self, len: usize) -> Result<()> {
        Ok(self.numbers.try_reserve_exact(len)?)
    }

    #[inline(always)]
    fn take(&mut self, bytes: &[u8], len: usize) -> Result<()> {
        self.numbers.try_reserve(len)?;
        self.numbers.extend(bytes.as_chunks().0.iter().map(|&bytes| (self.from_bytes)(bytes)));
        Ok(())
    }
}

/// Imports NumPy where a failure can be an exception; the `numpy` crate would panic.
pub fn numpy_module(py: Python<'_>) -> PyResult<&Bound<'_, PyModule>> {
    static NUMPY: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    Ok(NUMPY.get_or_try_init(py, || py.import("numpy").map(Bound::unbind))?.bind(py))
}

/// The items, which are the table's keys or its values as `field` says.
pub fn collect<'py>(
    py: Python<'py>,
    table: &Table,
    field: &Field,
    items: &impl Items,
) -> Result<Object<'py>> {
    fn float<T: for<'a> Storable<Output<'a> = T> + Default, const N: usize>(bytes: [u8; N]) -> T {
        T::decode_copied(&bytes).unwrap_or_default()
    }
    let (width, is_signed) = match field.of {
        DataType::Integer { width, is_signed, .. } => (width, is_signed),
        DataType::F32 => return array(py, table, items, float::<f32, 4>),
        DataType::F64 => return array(py, table, items, float::<f64, 8>),
        _ => return list(py, table, field, items),
    };
    match (width, is_signed) {
        (1, false) => array(py, table, items, u8::from_le_bytes),
        (2, false) => array(py, table, items, u16::from_le_bytes),
        (4, false) => array(py, table, items, u32::from_le_bytes),
        (8, false) => array(py, table, items, u64::from_le_bytes),
        (1, true) => array(py, table, items, i8::from_le_bytes),
        (2, true) => array(py, table, items, i16::from_le_bytes),
        (4, true) => array(py, table, items, i32::from_le_bytes),
        (8, true) => array(py, table, items, i64::from_le_bytes),
        _ => {
            Ok(numpy_module(py)?
                .call_method1("array", (list(py, table, field, items)?, "object"))?)
        }
    }
}

fn fill(py: Python<'_>, table: &Table, items: &impl Items, sink: &mut impl Sink) -> Result<()> {
    table.read_briefly_or_detached(py, |session, most_work| {
        Ok(items.read(session, most_work, sink)?.then_some(()))
    })
}

fn array<'py, T: Element, const WIDTH: usize>(
    py: Python<'py>,
    table: &Table,
    items: &impl Items,
    from_bytes: impl Fn([u8; WIDTH]) -> T + Send,
) -> Result<Object<'py>> {
    let mut sink = Numbers { numbers: Vec::new(), from_bytes };
    fill(py, table, items, &mut sink)?;
    numpy_module(py)?;
    // Handing over the vector takes a second Python object, which costs more than a short copy.
    Ok(match sink.numbers.len() <= 256 {
        true => PyArray1::from_slice(py, &sink.numbers).into_any(),
        false => PyArray1::from_vec(py, sink.numbers).into_any(),
    })
}

fn list<'py>(
    py: Python<'py>,
    table: &Table,
    field: &Field,
    items: &impl Items,
) -> Result<Object<'py>> {
    let mut sink = Listed::default();
    fill(py, table, items, &mut sink)?;
    let list = PyList::empty(py);
    for item in sink.items.iter() {
        list.append(field.decode(py, item)?)?;
    }
    if sink.is_reversed {
        list.reverse()?;
    }
    Ok(list.into_any())
}
