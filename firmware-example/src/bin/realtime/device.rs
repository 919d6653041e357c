//! What RTIC needs to know of the MPS2 board. A real chip's peripheral access crate has this.

pub const NVIC_PRIO_BITS: u8 = 3;

#[derive(Clone, Copy)]
#[repr(u16)]
#[allow(clippy::upper_case_acronyms, reason = "these are the handlers' symbols")]
pub enum Interrupt {
    UART = 0,
    CONVERTER = 9,
}

pub use Interrupt as interrupt;

// SAFETY: each variant is a line of this board, and has its own number.
unsafe impl cortex_m::interrupt::InterruptNumber for Interrupt {
    fn number(self) -> u16 {
        self as u16
    }
}

unsafe extern "C" {
    fn UART();
    fn CONVERTER();
}

/// Without a device crate, cortex-m-rt sends every line here.
#[cortex_m_rt::exception]
unsafe fn DefaultHandler(line: i16) {
    // SAFETY: each handler runs for its own line, at that line's priority.
    unsafe {
        match line {
            0 => UART(),
            9 => CONVERTER(),
            _ => isac_firmware::qemu::fail(),
        }
    }
}
