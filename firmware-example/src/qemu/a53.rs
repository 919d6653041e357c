//! QEMU's AArch64 `virt` machine with a Cortex-A53, and a PL011 UART that is polled. It runs `base-station` alone.

pub const TAPE: usize = 0x4100_0000;

const UART_DATA: *mut u32 = 0x0900_0000 as _;
const UART_FLAGS: *mut u32 = 0x0900_0018 as _;
const RECEIVE_EMPTY: u32 = 1 << 4;
const TRANSMIT_FULL: u32 = 1 << 5;

// This turns NEON on, and maps the first gigabyte as devices and the second as memory, where loads may be unaligned.
core::arch::global_asm!(
    ".section .text.start",
    ".global _start",
    "_start: mov x0, 3 << 20; msr cpacr_el1, x0",
    "mov x0, 0xFF00; msr mair_el1, x0",
    "ldr x0, =0x800019; msr tcr_el1, x0",
    "adr x0, 1f; msr ttbr0_el1, x0; isb",
    "mrs x0, sctlr_el1; orr x0, x0, 1; msr sctlr_el1, x0; isb",
    "ldr x0, =_stack_start; mov sp, x0; b main",
    ".ltorg",
    ".balign 4096",
    "1: .quad 0x401, 0x40000705",
);

struct NoInterrupts;
critical_section::set_impl!(NoInterrupts);

// SAFETY: there is one core, and its interrupts stay masked.
unsafe impl critical_section::Impl for NoInterrupts {
    unsafe fn acquire() {}

    unsafe fn release((): ()) {}
}

pub fn start() {}

// SAFETY, for all of these: the addresses above are this machine's registers.

fn has(flag: u32) -> bool {
    unsafe { UART_FLAGS.read_volatile() & flag != 0 }
}

/// The next byte from the UART, if one has come.
pub fn read_byte() -> Option<u8> {
    (!has(RECEIVE_EMPTY)).then(|| unsafe { UART_DATA.read_volatile() } as u8)
}

/// Sends a byte on the UART.
pub fn write_byte(byte: u8) {
    while has(TRANSMIT_FULL) {}
    unsafe { UART_DATA.write_volatile(byte.into()) }
}

pub fn wait_for_byte() {
    while has(RECEIVE_EMPTY) {}
}

/// Under `-icount shift=4` an instruction takes 16 ns, which is one tick of the 62.5 MHz counter.
pub fn clock() -> u32 {
    let ticks: u64;
    // SAFETY: it only reads the counter.
    unsafe { core::arch::asm!("isb", "mrs {}, cntvct_el0", out(reg) ticks) };
    ticks as u32
}

pub fn instructions_since(start: u32) -> u32 {
    clock().wrapping_sub(start)
}
