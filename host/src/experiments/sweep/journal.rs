//! Finished cells, one line each, so that an interrupted sweep goes on where it was.

use super::cell::Cell;
use crate::{Error, Result};
use std::collections::HashMap;
use std::fs::{File, OpenOptions};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

static DIGEST: crc::Crc<u64> = crc::Crc::<u64>::new(&crc::CRC_64_XZ);

/// A cell is filed under a digest of all its inputs, the code among them, so neither a changed scenario
/// nor another build meets old results.
pub struct Journal {
    path: PathBuf,
    state: Mutex<(Option<File>, HashMap<u64, Cell>)>,
}

/// Each line starts with a bracket, a key and a brace. The first may have been torn anywhere.
fn may_be_journal(start: &[u8]) -> bool {
    let line = start.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let Some(rest) = line.strip_prefix(b"[") else { return start.is_empty() };
    let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    rest[digits..].iter().zip(b",{").all(|(found, wanted)| found == wanted)
}

impl Journal {
    /// Without a file, it remembers only for as long as it lives.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.map(PathBuf::from) else {
            return Ok(Self { path: PathBuf::new(), state: Mutex::default() });
        };
        let (mut bytes, mut start) = (Vec::new(), Vec::new());
        // Whatever cannot be read here cannot be opened below.
        let _ = File::open(&path).and_then(|file| file.take(64).read_to_end(&mut start));
        if !may_be_journal(&start) {
            let problem = "is not a sweep's journal, and would be overwritten in part; choose another name";
            return Err(Error::at(path.display(), problem));
        }
        let file = OpenOptions::new().read(true).append(true).create(true).open(&path);
        let file = file.and_then(|mut file| {
            file.read_to_end(&mut bytes)?;
            // An interruption may have torn the last line.
            file.write_all(if bytes.last().is_some_and(|&last| last != b'\n') { b"\n" } else { b"" })?;
            Ok(file)
        });
        let file = file.map_err(|error| Error::io(path.display(), error))?;
        let known = bytes
            .split(|&byte| byte == b'\n')
            .filter_map(|line| serde_json::from_slice::<(u64, Cell)>(line).ok());
        Ok(Self { state: Mutex::new((Some(file), known.collect())), path })
    }

    fn key(inputs: &str) -> u64 {
        DIGEST.checksum(format!("{} {inputs}", env!("ISAC_CODE_DIGEST")).as_bytes())
    }

    pub fn recall(&self, inputs: &str) -> Option<Cell> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).1.get(&Self::key(inputs)).cloned()
    }

    pub fn record(&self, inputs: &str, cell: &Cell) -> Result<()> {
        let key = Self::key(inputs);
        let (file, known) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let line = format!("{}\n", serde_json::json!([key, cell]));
        file.iter_mut()
            .try_for_each(|file| file.write_all(line.as_bytes()))
            .map_err(|error| Error::io(self.path.display(), error))?;
        known.insert(key, cell.clone());
        Ok(())
    }
}
