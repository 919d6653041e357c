//! Passes the machine's memory map and the linker scripts to the linker.

use std::env;

fn main() {
    let riscv = env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "riscv32");
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/memory");
    println!("cargo::rerun-if-changed=memory");
    println!("cargo::rustc-link-search={folder}/{}", if riscv { "virt" } else { "mps2" });
    // cortex-m-rt's script includes memory.x by itself.
    for script in ["memory.x", "link.x", "defmt.x"].iter().skip(usize::from(!riscv)) {
        println!("cargo::rustc-link-arg=-T{script}");
    }
}
