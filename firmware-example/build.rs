//! Passes the machine's memory map and the linker scripts to the linker.

use std::env;

fn main() {
    // cortex-m-rt's script includes memory.x by itself.
    let (machine, scripts): (_, &[_]) = match env::var("CARGO_CFG_TARGET_ARCH").as_deref() {
        Ok("riscv32") => ("virt", &["memory.x", "link.x", "defmt.x"]),
        Ok("aarch64") => ("a53", &["link.x", "defmt.x"]),
        _ => ("mps2", &["link.x", "defmt.x"]),
    };
    println!("cargo::rerun-if-changed=memory");
    println!("cargo::rustc-link-search={}/memory/{machine}", env!("CARGO_MANIFEST_DIR"));
    for script in scripts {
        println!("cargo::rustc-link-arg=-T{script}");
    }
}
