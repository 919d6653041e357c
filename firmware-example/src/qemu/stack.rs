//! The stack's high-water mark, by painting.

const PAINT: u32 = 0xCCCC_CCCC;
/// How far below its top the stack is watched.
const WATCHED_WORDS: usize = 6 * 1024;
/// Left as it is, since the painter and its callers are using it.
const LIVE_BYTES: usize = 256;

unsafe extern "C" {
    static mut _stack_start: u32;
}

fn word(depth: usize) -> *mut u32 {
    (&raw mut _stack_start).wrapping_sub(depth)
}

#[inline(never)]
pub fn paint() {
    let here = 0u8;
    let free_below = core::hint::black_box(&raw const here).addr() - LIVE_BYTES;
    for place in (1..=WATCHED_WORDS).map(word).filter(|place| place.addr() < free_below) {
        // SAFETY: the place is in the stack's RAM, below every live frame, and interrupts are off.
        unsafe { place.write_volatile(PAINT) };
    }
}

/// The most bytes that the stack has held.
pub fn deepest() -> usize {
    // SAFETY: the places are in the stack's RAM.
    4 * (1..=WATCHED_WORDS).rfind(|&depth| unsafe { word(depth).read_volatile() } != PAINT).unwrap_or(0)
}
