//! Building the firmware, and reading its ELF file.

use crate::{output_of, root};
use anyhow::Result;
use object::{Object, ObjectSection, ObjectSymbol, SectionKind};
use std::path::{Path, PathBuf};
use std::process::Command;

/// An emulated core.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Machine {
    /// Cortex-M4F
    #[value(name = "mps2-an386")]
    M4f,
    /// Cortex-M3, with no FPU
    #[value(name = "mps2-an385")]
    M3,
    /// RV32IMAFC
    #[value(name = "virt")]
    Rv32,
    /// Cortex-A53, for `--detect` alone
    #[value(name = "cortex-a53")]
    A53,
}

impl Machine {
    /// The microcontrollers.
    pub const ALL: [Self; 3] = [Self::M4f, Self::M3, Self::Rv32];

    /// QEMU's name for it.
    pub fn name(self) -> &'static str {
        ["mps2-an386", "mps2-an385", "virt", "cortex-a53"][self as usize]
    }

    fn target(self) -> &'static str {
        [
            "thumbv7em-none-eabihf",
            "thumbv7m-none-eabi",
            "riscv32imafc-unknown-none-elf",
            "aarch64-unknown-none",
        ][self as usize]
    }

    /// `cargo build` of the firmware package for this machine.
    pub fn cargo_build(self) -> Command {
        let mut command = Command::new(root("firmware-example/cargo.sh"));
        command.args(["build", self.target(), "--release", "--package", "isac-firmware"]);
        if self == Self::A53 {
            // An application processor has the room for vector code, and its loads need no alignment.
            let flags = "build.rustflags = ['-Ctarget-feature=-strict-align']";
            command.args(["--config", "profile.release.opt-level = 3", "--config", flags]);
        }
        command
    }

    /// Builds one of the firmware's programs, and returns its ELF file.
    pub fn build(self, program: &str) -> Result<PathBuf> {
        let features = match program {
            "roomy" | "cell" => "roomy",
            "panel" => "panel",
            "realtime" => "cortex-m-only",
            _ => "",
        };
        output_of(self.cargo_build().args(["--bin", program, "--features", features]))?;
        Ok(root(&format!("firmware-example/target/{}/release/{program}", self.target())))
    }
}

/// The bytes that a program takes in flash, and in static RAM.
pub fn sizes(elf: &Path) -> Result<(u64, u64)> {
    let bytes = std::fs::read(elf)?;
    let (mut flash, mut ram) = (0, 0);
    for section in object::File::parse(&*bytes)?.sections() {
        match section.kind() {
            // The small radar's simulated frames stand in for its sensor.
            _ if section.name()? == ".sensor" => {}
            SectionKind::Text | SectionKind::ReadOnlyData | SectionKind::ReadOnlyString => {
                flash += section.size()
            }
            SectionKind::Data => (flash, ram) = (flash + section.size(), ram + section.size()),
            // riscv-rt gives all spare RAM a section, of which only the high-water mark is used.
            SectionKind::UninitializedData if section.name()? != ".stack" => ram += section.size(),
            _ => {}
        }
    }
    Ok((flash, ram))
}

pub fn symbols(elf: &Path) -> Result<Vec<String>> {
    let bytes = std::fs::read(elf)?;
    Ok(object::File::parse(&*bytes)?
        .symbols()
        .filter_map(|symbol| symbol.name().ok().map(String::from))
        .collect())
}
