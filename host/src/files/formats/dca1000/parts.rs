//! A capture that is split into numbered files.

use crate::files::open;
use crate::{Error, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

const MAX_PARTS: usize = 1000;

pub enum Parts {
    /// Files that are read as one, each with its length.
    Files(Vec<(File, u64)>),
    Memory(Vec<u8>),
}

fn length_of(files: &[(File, u64)]) -> u64 {
    files.iter().map(|(_, length)| length).sum()
}

impl Parts {
    pub fn length(&self) -> u64 {
        match self {
            Self::Files(files) => length_of(files),
            Self::Memory(bytes) => bytes.len() as u64,
        }
    }

    pub fn read(&self, mut offset: u64, mut bytes: &mut [u8]) -> io::Result<()> {
        let files = match self {
            Self::Files(files) => files,
            Self::Memory(all) => return all.get(offset as usize..).unwrap_or_default().read(bytes).map(drop),
        };
        for (file, length) in files {
            let (mut file, count) = (file, length.saturating_sub(offset).min(bytes.len() as u64) as usize);
            let own;
            (own, bytes) = bytes.split_at_mut(count);
            if !own.is_empty() {
                file.seek(SeekFrom::Start(offset))?;
                file.read_exact(own)?;
            }
            offset = offset.saturating_sub(*length);
        }
        Ok(())
    }
}

/// The number that a name such as `adc_data_Raw_0.bin` ends in, and the path of any other part.
fn numbered(path: &Path) -> Option<(usize, bool, impl Fn(usize) -> PathBuf)> {
    let (stem, number) = path.file_stem()?.to_str()?.rsplit_once('_')?;
    let (ending, is_raw) = (path.extension()?.to_str()?, stem.to_lowercase().ends_with("raw"));
    let first =
        number.parse().ok().filter(|first: &usize| first.to_string() == number && *first < MAX_PARTS)?;
    Some((first, is_raw, move |part: usize| path.with_file_name(format!("{stem}_{part}.{ending}"))))
}

/// The card's own `_Raw_0` goes on in `_Raw_1`. Other numbered files may be captures of their own, so they are
/// joined only while a frame is cut in two. Returns any warnings too.
pub fn open_parts(path: &Path, frame_bytes: u64) -> Result<(Parts, Vec<String>)> {
    let one = |path: &Path| {
        let file = open(path)?;
        let length = file.metadata().map_err(|error| Error::at(path.display(), error))?.len();
        Ok::<_, Error>((file, length))
    };
    let (mut parts, mut warnings) = (vec![one(path)?], Vec::new());
    let Some((first, is_raw, part)) = numbered(path) else { return Ok((Parts::Files(parts), warnings)) };
    if let Some(earliest) = (0..first).map(&part).find(|earlier| is_raw && earlier.is_file()) {
        let problem = format!(
            "is a later part of a capture, and may start within a frame; name {}",
            earliest.display()
        );
        return Err(Error::at(path.display(), problem));
    } else if is_raw && first > 0 {
        let missing = part(0);
        warnings.push(format!(
            "is a later part of a capture, and may start within a frame, since {} is missing",
            missing.display()
        ));
    }
    let goes_on = |parts: &[_]| is_raw || !length_of(parts).is_multiple_of(frame_bytes);
    for next in (first + 1..MAX_PARTS).map(&part).take_while(|next| next.is_file()) {
        if goes_on(&parts) {
            parts.push(one(&next)?);
        }
    }
    let next = first + parts.len();
    warnings.extend(
        (parts.len() > 1).then(|| format!("is read together with its {} later parts", parts.len() - 1)),
    );
    if let Some(later) = (next + 1..MAX_PARTS).map(&part).find(|later| goes_on(&parts) && later.is_file()) {
        let missing = part(next);
        warnings.push(format!(
            "{} is missing, so {} and any later parts are left out; restore it",
            missing.display(),
            later.display()
        ));
    }
    Ok((Parts::Files(parts), warnings))
}
