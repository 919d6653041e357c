//! A whole radar to copy: chirps from a sensor's FIFO in, tracks out, and each frame ended in time for the next.
#![no_std]
#![no_main]

use cortex_m::peripheral::{SYST, syst::SystClkSource};
use defmt_semihosting as _;
use isac_core::{Detector, Dynamics, Error, PlainChirps, Plan, Settings, ShortFft, Tracks};

/// From `isac simulate --export`; see `radar.toml`. Yours come from the sensor.
mod frames;

// `isac inspect radar.isac` prints these.
type MyPlan = Plan<f32, 4, 1, 1>;
type MyDetector = Detector<&'static mut [u32], ShortFft<64>, 4, 1, TARGETS, PlainChirps>;
const WORDS: usize = 5179;
const TARGETS: usize = 16;

const CLOCK_HZ: f32 = 25e6;
/// The longest step and the last one, at 100 million instructions a second.
const RESERVE_S: f32 = 0.008;

#[inline(never)]
fn run(detector: &mut MyDetector, tracks: &mut Tracks<TARGETS>, timer: &mut SYST) -> Result<(), Error> {
    let (mut plan, mut settings) = (MyPlan::empty(), Settings::DEFAULT);
    plan.load(include_bytes!("../radar.isac"))?;
    settings.real = true;
    detector.start(&plan, settings)?;
    let period = plan.frame_period().unwrap_or(0.0);
    tracks.start(Dynamics::of(&plan, period))?;
    let of_a_chirp = plan.chirps().map_or(1, |it| it.samples as usize) * plan.partition().receivers();

    // SysTick counts a frame's period down, in 24 bits.
    timer.set_clock_source(SystClkSource::Core);
    timer.set_reload((period * CLOCK_HZ) as u32);
    timer.clear_current();
    timer.enable_counter();
    for frame in &frames::CHIRPS {
        for chirp in frame.chunks(of_a_chirp.max(1)) {
            detector.push_fifo(chirp, frames::ZERO)?;
        }
        while !detector.track(tracks, 1)? {
            if SYST::get_current() < (RESERVE_S * CLOCK_HZ) as u32 {
                detector.cut_short();
            }
        }
        let is_late = timer.has_wrapped();
        for track in tracks.confirmed() {
            defmt::info!("track: id={=u32} position_m={=[?]}", track.id, track.position[..]);
        }
        defmt::info!("frame: targets={=usize} late={=u8}", detector.targets().len(), is_late.into());
        while !(is_late || timer.has_wrapped()) {}
    }
    Ok(())
}

#[cortex_m_rt::entry]
fn main() -> ! {
    // A static of zeros takes no flash.
    static mut MEMORY: [u32; WORDS] = [0; WORDS];
    let mut timer = defmt::unwrap!(cortex_m::Peripherals::take()).SYST;
    let outcome = run(&mut Detector::new(MEMORY, ShortFft), &mut Tracks::new(), &mut timer);
    defmt::info!("done: {}", outcome);
    loop {
        cortex_m::asm::wfi();
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    cortex_m::asm::udf()
}
