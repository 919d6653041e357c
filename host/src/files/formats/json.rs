//! Nested JSON lists.

use crate::files::array::{Array, Order};
use crate::files::read_text;
use crate::{C64, Error, Result};
use serde_json::Value;
use std::path::Path;

fn in_memory(path: &Path, shape: Vec<usize>, complex: bool, values: Vec<C64>) -> Array<'static> {
    Array::in_memory(path.display().to_string(), (shape, Order::C), complex, values)
}

/// Nested lists with `[re, im]` innermost, alone or under `key`, as `plan --json` prints them.
pub fn open(path: &Path, key: &str) -> Result<Array<'static>> {
    fn flatten(value: &Value, shape: &[usize], values: &mut Vec<C64>) -> Option<()> {
        let Some((&length, inner)) = shape.split_first() else {
            return value.as_f64().map(|number| values.push(number.into()));
        };
        let items = value.as_array().filter(|items| items.len() == length)?;
        items.iter().try_for_each(|item| flatten(item, inner, values))
    }
    let document: Value =
        serde_json::from_str(&read_text(path)?).map_err(|error| Error::at(path.display(), error))?;
    let lists = document.get(key).unwrap_or(&document);
    let levels = std::iter::successors(lists.as_array(), |items| items.first()?.as_array());
    let (shape, mut values) = (levels.map(Vec::len).collect::<Vec<_>>(), Vec::new());
    flatten(lists, &shape, &mut values).ok_or_else(|| {
        Error::at(
            path.display(),
            format!("expected even lists of [re, im] pairs, alone or under the key `{key}`"),
        )
    })?;
    if let [outer @ .., 2] = &shape[..] {
        return Ok(in_memory(
            path,
            outer.to_vec(),
            true,
            values.chunks(2).map(|p| C64::new(p[0].re, p[1].re)).collect(),
        ));
    }
    Ok(in_memory(path, shape, false, values))
}
