//! QEMU's RISC-V `virt` machine: a 16550 UART behind a PLIC.

pub use riscv_rt::entry;

pub const TAPE: usize = 0x8100_0000;

const UART_DATA: *mut u8 = 0x1000_0000 as _;
const UART_INTERRUPTS: *mut u8 = 0x1000_0001 as _;
const UART_STATUS: *mut u8 = 0x1000_0005 as _;
const UART_LINE: usize = 10;
const PLIC_PRIORITY: *mut u32 = (0x0C00_0000 + 4 * UART_LINE) as _;
const PLIC_ENABLE: *mut u32 = 0x0C00_2000 as _;
const PLIC_CLAIM: *mut u32 = 0x0C20_0004 as _;

const RECEIVED: u8 = 0x01;
const CAN_TRANSMIT: u8 = 0x20;

// SAFETY, for all of these: the addresses above are this machine's registers.

pub fn start() {
    // With interrupts off in mstatus, an enabled one still ends a sleep, so no handler is needed.
    unsafe {
        PLIC_PRIORITY.write_volatile(1);
        PLIC_ENABLE.write_volatile(1 << UART_LINE);
        UART_INTERRUPTS.write_volatile(RECEIVED);
        riscv::register::mie::set_mext();
    }
}

fn has(flag: u8) -> bool {
    unsafe { UART_STATUS.read_volatile() & flag != 0 }
}

/// The next byte from the UART, if one has come.
pub fn read_byte() -> Option<u8> {
    has(RECEIVED).then(|| unsafe { UART_DATA.read_volatile() })
}

/// Sends a byte on the UART.
pub fn write_byte(byte: u8) {
    while !has(CAN_TRANSMIT) {}
    unsafe { UART_DATA.write_volatile(byte) }
}

pub fn wait_for_byte() {
    unsafe { PLIC_CLAIM.write_volatile(PLIC_CLAIM.read_volatile()) };
    if !has(RECEIVED) {
        riscv::asm::wfi();
    }
}

/// Under `-icount shift=0` this counts instructions.
pub fn clock() -> u32 {
    riscv::register::minstret::read() as u32
}

pub fn instructions_since(start: u32) -> u32 {
    clock().wrapping_sub(start)
}

#[unsafe(export_name = "ExceptionHandler")]
extern "C" fn on_exception(_: &riscv_rt::TrapFrame) -> ! {
    super::fail()
}

/// The 80 MiB of RAM between the tape and the device tree, to the first caller.
#[cfg(feature = "panel")]
pub fn spare_memory() -> Option<&'static mut [u32]> {
    static TAKEN: core::sync::atomic::AtomicBool = core::sync::atomic::AtomicBool::new(false);
    let is_first = !TAKEN.swap(true, core::sync::atomic::Ordering::Relaxed);
    // SAFETY: QEMU zeroes this RAM, no section or tape lies in it, and it is handed out once.
    is_first.then(|| unsafe { core::slice::from_raw_parts_mut((TAPE + 0x100_0000) as *mut u32, 20 << 20) })
}
