//! A whole firmware to copy: it loads a plan, takes one frame and logs the angles.
#![no_std]
#![no_main]

use defmt_semihosting as _;
use isac_core::{Frame, Plan, Role, Search};

/// From `isac simulate site.toml --plan site.isac --trials 1 --export frames.rs`. Yours come from the ADC.
mod frames;

/// Room for 32 elements, 5 scatterers and 16 streams. `isac inspect site.isac` prints what a plan needs.
type MyPlan = Plan<f32, 32, 5, 16>;

fn run() -> Result<(), isac_core::Error> {
    let plan = MyPlan::decode(include_bytes!("../site.isac"))?;
    defmt::info!("set the switches: transmit={:#x}", plan.partition().mask(Role::Transmit, 0));

    let mut frame = Frame::new();
    for (symbols, echo) in frames::SYMBOLS.iter().zip(&frames::ECHO) {
        frame.push(&plan, symbols, echo)?;
        let estimate = frame.estimate(&plan, plan.prior(), Search::GLOBAL)?;
        defmt::info!("estimate: angles_rad={} trusted={}", estimate.angles(), estimate.is_trusted());
    }
    defmt::info!("truth: angles_rad={}", frames::ANGLES_RAD[0]);
    Ok(())
}

#[cortex_m_rt::entry]
fn main() -> ! {
    defmt::unwrap!(run());
    loop {
        cortex_m::asm::wfi();
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    cortex_m::asm::udf()
}
