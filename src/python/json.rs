//! Reads a Python dictionary, whose numbers may be in arrays, as the JSON document that it stands for.

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use serde_json::{Map, Value};

use super::InputError;

/// No problem is nested nearly so deep. A list that contains itself is.
const MAX_DEPTH: usize = 32;

/// NaN and infinity become null, which in a problem is no bound.
pub(super) fn to_json(object: &Bound<PyAny>, depth: usize) -> PyResult<Value> {
    if depth > MAX_DEPTH {
        return Err(InputError::new_err(
            "the problem is nested too deeply; check that it does not contain itself",
        ));
    }
    if let Ok(number) = object.cast::<PyFloat>() {
        return Ok(number.value().into());
    }
    if object.is_none() {
        return Ok(Value::Null);
    }
    if object.is_instance_of::<PyBool>() {
        return Ok(object.extract::<bool>()?.into());
    }
    if object.is_instance_of::<PyInt>() {
        return Ok(object.extract::<i64>()?.into());
    }
    if let Ok(text) = object.cast::<PyString>() {
        return Ok(text.to_str()?.into());
    }
    if let Ok(dictionary) = object.cast::<PyDict>() {
        let mut fields = Map::new();
        for (key, value) in dictionary {
            fields.insert(key.str()?.to_string(), to_json(&value, depth + 1)?);
        }
        return Ok(fields.into());
    }
    if object.is_instance_of::<PyList>() || object.is_instance_of::<PyTuple>() {
        return object
            .try_iter()?
            .map(|item| to_json(&item?, depth + 1))
            .collect();
    }
    array_to_json(object, depth)
}

fn array_to_json(object: &Bound<PyAny>, depth: usize) -> PyResult<Value> {
    // A format that names its byte order goes the slow way, since that may not be this machine's.
    if let Ok(buffer) = PyBuffer::<f64>::get(object)
        && buffer.format() == c"d"
    {
        match *buffer.shape() {
            [_] => return Ok(buffer.to_vec(object.py())?.into()),
            [_, columns] if columns > 0 => {
                return Ok(buffer.to_vec(object.py())?.chunks(columns).collect());
            }
            _ => {}
        }
    }
    for conversion in ["to_numpy", "tolist"] {
        if object.hasattr(conversion)? {
            return to_json(&object.call_method0(conversion)?, depth + 1);
        }
    }
    let kind = object.get_type().name()?;
    Err(InputError::new_err(format!(
        "the problem holds a {kind}; give numbers, arrays, lists and dictionaries"
    )))
}
