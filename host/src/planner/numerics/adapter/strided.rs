use super::Dense;

/// A column-major argument.
#[derive(Clone, Copy)]
pub struct Strided(*mut f64, usize);

impl Strided {
    pub fn new(data: *const f64, stride: &i32) -> Self {
        Self(data.cast_mut(), *stride as usize)
    }

    pub unsafe fn read(self, rows: i32, columns: i32) -> Dense {
        // SAFETY: the caller vouches for this many rows and columns.
        Dense::from_fn(rows.max(0) as usize, columns.max(0) as usize, |i, j| unsafe {
            *self.0.add(i + j * self.1)
        })
    }

    /// op(A), which has this shape.
    pub unsafe fn read_as(self, operation: &u8, rows: i32, columns: i32) -> Dense {
        // SAFETY: passed on to the caller.
        unsafe {
            if is(operation, b'N') { self.read(rows, columns) } else { self.read(columns, rows).transpose() }
        }
    }

    /// The symmetric matrix of one triangle.
    pub unsafe fn read_symmetric(self, triangle: &u8, size: i32) -> Dense {
        // SAFETY: passed on to the caller.
        let entry = |i: usize, j: usize| unsafe { *self.0.add(i + j * self.1) };
        let (size, upper) = (size.max(0) as usize, is(triangle, b'U'));
        Dense::from_fn(size, size, |i, j| if (i <= j) == upper { entry(i, j) } else { entry(j, i) })
    }

    /// C ← values + β C, on the triangle `U` or `L`, or else everywhere. With β = 0, C is not read.
    pub unsafe fn update(self, part: &u8, values: &Dense, beta: f64) {
        for j in 0..values.ncols() {
            let rows = if is(part, b'U') {
                0..j + 1
            } else if is(part, b'L') {
                j..values.nrows()
            } else {
                0..values.nrows()
            };
            for i in rows {
                // SAFETY: the caller vouches for the shape of `values`.
                unsafe {
                    let entry = self.0.add(i + j * self.1);
                    *entry = values[(i, j)] + if beta == 0.0 { 0.0 } else { beta * *entry };
                }
            }
        }
    }

    pub unsafe fn write(self, values: &Dense) {
        // SAFETY: passed on to the caller.
        unsafe { self.update(&b'A', values, 0.0) }
    }
}

pub fn is(option: &u8, letter: u8) -> bool {
    option.eq_ignore_ascii_case(&letter)
}
