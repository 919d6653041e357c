//! Writing .mat files.

use super::version_5::{COMPLEX_FLAG, DOUBLE_CLASS, MATRIX};
use crate::files::variable::{Values, Variable};

pub const OUR_HEADER: &str = "MATLAB 5.0 MAT-file, written by isac";

/// Version 5, uncompressed, with frames on the last axis.
pub fn write(variables: &[Variable]) -> Vec<u8> {
    fn element(to: &mut Vec<u8>, kind: u32, data: impl IntoIterator<Item = u8>) {
        let data: Vec<_> = data.into_iter().collect();
        to.extend([kind, data.len() as u32].map(u32::to_le_bytes).as_flattened());
        to.extend(data);
        to.resize(to.len().next_multiple_of(8), 0);
    }
    const INT8: u32 = 1;
    const INT32: u32 = 5;
    const UINT32: u32 = 6;
    const DOUBLE: u32 = 9;

    let mut bytes = format!("{:116}", OUR_HEADER).into_bytes();
    bytes.extend(b"\0\0\0\0\0\0\0\0\0\x01IM");
    for variable in variables {
        let parts: Vec<Vec<f64>> = match &variable.values {
            Values::Real(values) => vec![values.clone()],
            Values::Complex(values) => {
                vec![values.iter().map(|v| v.re).collect(), values.iter().map(|v| v.im).collect()]
            }
        };
        let mut shape: Vec<_> = variable.shape.iter().copied().chain(variable.frames).collect();
        shape.resize(shape.len().max(2), 1);
        let flags = DOUBLE_CLASS | if parts.len() == 2 { COMPLEX_FLAG } else { 0 };
        let mut body = Vec::new();
        element(&mut body, UINT32, [flags, 0].into_iter().flat_map(u32::to_le_bytes));
        element(&mut body, INT32, shape.iter().flat_map(|&length| (length as u32).to_le_bytes()));
        element(&mut body, INT8, variable.name.bytes());
        let [rows, columns] = [0, 1].map(|axis| variable.shape.get(axis).copied().unwrap_or(1));
        let row_major = |k: usize| k - k % (rows * columns) + k % rows * columns + k / rows % columns;
        for part in parts {
            element(&mut body, DOUBLE, (0..part.len()).flat_map(|k| part[row_major(k)].to_le_bytes()));
        }
        element(&mut bytes, MATRIX, body);
    }
    bytes
}
