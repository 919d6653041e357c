//! Arm's MPS2 boards: the CMSDK UART and timer.

pub use cortex_m_rt::entry;

pub const TAPE: usize = 0x2100_0000;

const UART_DATA: Register = Register(0x4000_4000);
const UART_STATE: Register = Register(0x4000_4004);
const UART_CONTROL: Register = Register(0x4000_4008);
const UART_CLEAR_INTERRUPT: Register = Register(0x4000_400C);
const UART_DIVIDER: Register = Register(0x4000_4010);
const TIMER_CONTROL: Register = Register(0x4000_0000);
const TIMER_VALUE: Register = Register(0x4000_0004);
const TIMER_RELOAD: Register = Register(0x4000_0008);
const CONVERTER_CONTROL: Register = Register(0x4000_1000);
const CONVERTER_RELOAD: Register = Register(0x4000_1008);
const CONVERTER_CLEAR_INTERRUPT: Register = Register(0x4000_100C);
const NVIC_ENABLE: Register = Register(0xE000_E100);
const NVIC_CLEAR_PENDING: Register = Register(0xE000_E280);

const TRANSMIT_FULL: u32 = 1;
const RECEIVE_FULL: u32 = 2;
/// Transmitter, receiver and receive interrupt.
const UART_ON: u32 = 0b1011;
const RECEIVE_INTERRUPT: u32 = 2;
const TIMER_ON_WITH_INTERRUPT: u32 = 0b1001;
const UART_LINE: u32 = 1;

struct Register(usize);

impl Register {
    fn read(&self) -> u32 {
        // SAFETY: every `Register` above is one of this machine's.
        unsafe { (self.0 as *const u32).read_volatile() }
    }

    fn write(&self, value: u32) {
        // SAFETY: as for reading.
        unsafe { (self.0 as *mut u32).write_volatile(value) }
    }
}

/// Sets the UART and the clock going, with interrupts masked.
pub fn start() {
    // A masked interrupt still ends a sleep, so no handler is needed.
    cortex_m::interrupt::disable();
    NVIC_ENABLE.write(UART_LINE);
    UART_DIVIDER.write(16);
    UART_CONTROL.write(UART_ON);
    // QEMU is slow to deliver the first byte unless the register has been read once.
    UART_DATA.read();
    TIMER_RELOAD.write(u32::MAX);
    TIMER_CONTROL.write(1);
}

/// The next byte from the UART, if one has come.
pub fn read_byte() -> Option<u8> {
    (UART_STATE.read() & RECEIVE_FULL != 0).then(|| UART_DATA.read() as u8)
}

/// Sends a byte on the UART.
pub fn write_byte(byte: u8) {
    while UART_STATE.read() & TRANSMIT_FULL != 0 {}
    UART_DATA.write(byte.into());
}

/// Lets the next byte interrupt.
pub fn clear_uart_interrupt() {
    UART_CLEAR_INTERRUPT.write(RECEIVE_INTERRUPT);
}

/// The second timer, which stands in for an ADC that interrupts once a snapshot.
pub struct Converter;

impl Converter {
    /// Starts it, with this many of the timer's 25 MHz ticks to a snapshot.
    pub fn start(ticks: u32) {
        CONVERTER_RELOAD.write(ticks);
        CONVERTER_CONTROL.write(TIMER_ON_WITH_INTERRUPT);
    }

    /// Lets the next snapshot interrupt.
    pub fn clear_interrupt() {
        CONVERTER_CLEAR_INTERRUPT.write(1);
    }
}

pub fn wait_for_byte() {
    clear_uart_interrupt();
    NVIC_CLEAR_PENDING.write(UART_LINE);
    if UART_STATE.read() & RECEIVE_FULL == 0 {
        cortex_m::asm::wfi();
    }
}

/// Not inlined, so that a trace shows where each measurement starts and ends.
#[inline(never)]
pub fn clock() -> u32 {
    TIMER_VALUE.read()
}

/// Under `-icount shift=7` an instruction takes 128 ns, which is 3.2 ticks of the 25 MHz timer.
pub fn instructions_since(start: u32) -> u32 {
    ((u64::from(start.wrapping_sub(clock())) * 5 + 8) / 16) as u32
}

#[cortex_m_rt::exception]
unsafe fn HardFault(_: &cortex_m_rt::ExceptionFrame) -> ! {
    super::fail()
}
