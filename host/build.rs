//! Digests the code that results depend on, so that a sweep never resumes from another build's journal.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

fn digest(path: &Path, hasher: &mut DefaultHasher) {
    let Ok(entries) = fs::read_dir(path) else { return fs::read(path).ok().hash(hasher) };
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths.iter().for_each(|path| digest(path, hasher));
}

fn main() {
    let mut hasher = DefaultHasher::new();
    // Outside the repository the core is a published crate, which the version stands for.
    env!("CARGO_PKG_VERSION").hash(&mut hasher);
    for path in
        ["src", "../core/src", "../Cargo.lock"].map(Path::new).into_iter().filter(|path| path.exists())
    {
        println!("cargo::rerun-if-changed={}", path.display());
        digest(path, &mut hasher);
    }
    println!("cargo::rustc-env=ISAC_CODE_DIGEST={:016x}", hasher.finish());
}
