//! A model of the Cortex-M4's cycles, applied to QEMU's trace of every instruction.
//!
//! The timings are those of Arm's Cortex-M4 Technical Reference Manual, for memory with no wait
//! states. Where it gives a range, this takes the middle. A load or store right after a load is
//! taken to overlap with it, and no other overlap or stall is counted.

use crate::emulator::Emulator;
use crate::tape::Tape;
use crate::{output_of, root};
use anyhow::{Context, Result};
use isac_host::Plan;
use std::collections::HashMap;
use std::io::BufRead;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Refilling the pipeline after a jump takes one to three cycles.
const REFILL: u64 = 2;

struct Instruction {
    function: String,
    cycles: u64,
    /// The address of the instruction after it.
    next: u32,
    /// A single load or store, which can overlap with a load before it.
    transfers: bool,
    loads: bool,
}

/// What ran between the firmware's readings of its clock.
#[derive(Default)]
pub struct Span {
    pub instructions: u64,
    pub cycles: u64,
    /// The instructions in each function.
    pub functions: HashMap<String, u64>,
}

/// The words that a list such as `{r4, r5, lr}` or `{d8-d11}` moves.
fn words(operands: &str) -> u64 {
    let list = operands.split(['{', '}']).nth(1).unwrap_or_default();
    let count = |item: &str| {
        let number = |register: &str| register[1..].parse().unwrap_or(0);
        let registers = item.split_once('-').map_or(1, |(first, last)| number(last) - number(first) + 1);
        registers * if item.starts_with('d') { 2 } else { 1 }
    };
    list.split(", ").map(count).sum()
}

fn cycles(mnemonic: &str, operands: &str) -> u64 {
    let is = |prefixes: &[&str]| prefixes.iter().any(|prefix| mnemonic.starts_with(prefix));
    match () {
        () if is(&["vdiv", "vsqrt"]) => 14,
        () if is(&["sdiv", "udiv"]) => 7,
        () if is(&["vmla", "vmls", "vnmla", "vnmls", "vfm", "vfnm", "ldrd", "strd"]) => 3,
        () if is(&["ldm", "stm", "push", "pop", "vldm", "vstm", "vpush", "vpop"]) => 1 + words(operands),
        () if is(&["vldr", "vstr"]) && operands.starts_with('d') => 3,
        () if is(&["ldr", "str", "vldr", "vstr", "tbb", "tbh"]) => 2,
        () if is(&["vmov"]) && operands.matches(',').count() > 1 => 2,
        () => 1,
    }
}

fn disassemble(elf: &Path) -> Result<HashMap<u32, Instruction>> {
    let listing =
        output_of(Command::new("arm-none-eabi-objdump").args(["--disassemble", "--demangle"]).arg(elf))?;
    let (mut function, mut program) = ("", HashMap::new());
    for line in listing.lines() {
        if let Some((_, name)) = line.strip_suffix(">:").and_then(|line| line.split_once(" <")) {
            function = name;
        } else if let [address, bytes, mnemonic, ref operands @ ..] = line.split('\t').collect::<Vec<_>>()[..]
        {
            let address = u32::from_str_radix(address.trim_matches([' ', ':']), 16)?;
            let cycles = cycles(mnemonic, operands.first().unwrap_or(&""));
            let single = |kind: &str| cycles == 2 && mnemonic.trim_start_matches('v').starts_with(kind);
            let next = address + 2 * bytes.split_whitespace().count() as u32;
            let (loads, transfers) = (single("ldr"), single("ldr") || single("str"));
            program
                .insert(address, Instruction { function: function.into(), cycles, next, transfers, loads });
        }
    }
    Ok(program)
}

/// Sends a program its plan, and traces it until it has logged so many lines with this start.
pub fn trace(elf: PathBuf, tape: &Tape, plan: &Plan, (start, lines): (&str, usize)) -> Result<Vec<Span>> {
    output_of(
        Command::new(root("firmware-example/packages.sh"))
            .arg("arm-none-eabi-objdump=binutils-arm-none-eabi"),
    )?;
    let (mut emulator, trace) = Emulator::traced(&elf, tape)?;
    let reader = std::thread::spawn(move || spans(&elf, trace));
    emulator.connect()?.send_plan(plan)?;
    (0..lines).try_for_each(|_| emulator.expect(start).map(drop))?;
    emulator.finish()?;
    reader.join().ok().context("the trace's reader failed")?
}

/// Reads the output of `-singlestep -d exec,nochain` until it ends, and returns the measured spans.
fn spans(elf: &Path, trace: impl BufRead) -> Result<Vec<Span>> {
    let (program, mut spans) = (disassemble(elf)?, Vec::new());
    let (mut open, mut last) = (None::<Span>, None::<&Instruction>);
    for line in trace.lines() {
        let line = line?;
        let Some(address) = line.strip_prefix("Trace").and_then(|line| line.split('/').nth(1)) else {
            continue;
        };
        let address = u32::from_str_radix(address, 16)?;
        let now = program.get(&address).with_context(|| format!("no instruction at {address:#x}"))?;
        let Some(before) = last.replace(now) else { continue };
        let is_clock = |instruction: &Instruction| instruction.function.ends_with("::clock");
        if is_clock(now) && !is_clock(before) {
            match open.take() {
                Some(span) => spans.push(span),
                None => open = Some(Span::default()),
            }
        } else if let Some(span) = &mut open {
            span.instructions += 1;
            span.cycles += now.cycles + REFILL * u64::from(before.next != address);
            span.cycles -= u64::from(now.transfers && before.loads);
            match span.functions.get_mut(&now.function) {
                Some(count) => *count += 1,
                None => drop(span.functions.insert(now.function.clone(), 1)),
            }
        }
    }
    Ok(spans)
}

#[cfg(test)]
mod tests {
    #[test]
    fn lists_of_registers_count_their_words() {
        assert_eq!(super::cycles("push", "{r4, r5, r7, lr}"), 5);
        assert_eq!(super::cycles("vpop", "{d8-d11}"), 9);
        assert_eq!(super::cycles("vldmia", "r0!, {s0-s3}"), 5);
    }
}
