use crate::{Error, Result};
use std::path::Path;

/// Which variable of a file is wanted.
pub struct Choice<'a> {
    pub path: &'a Path,
    pub name: Option<&'a str>,
    pub usual_name: &'a str,
}

impl Choice<'_> {
    /// The index of the wanted variable among `names`, and how to call it in messages.
    pub fn among(&self, names: &[String]) -> Result<(usize, String)> {
        let file = self.path.display();
        let wanted = self.name.unwrap_or(self.usual_name);
        let only = (self.name.is_none() && names.len() == 1).then_some(0);
        if let Some(index) = names.iter().position(|name| name == wanted).or(only) {
            return Ok((index, format!("{file}:{}", names[index])));
        }
        let listed = names.join(", ");
        Err(Error::at(
            &file,
            match (self.name, names.first()) {
                (_, None) => "holds no numeric array; save the numbers as a plain, full array".into(),
                (Some(name), _) => format!("has no numeric array called `{name}`; it has {listed}"),
                (None, Some(first)) => {
                    format!("has several arrays ({listed}); pick one, as in {file}:{first}")
                }
            },
        ))
    }
}
