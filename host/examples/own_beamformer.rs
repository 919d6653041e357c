//! Scores a beamformer of your own beside the planner's, and estimates from samples of your own.

use isac_host::model::{Array, Radio, Setup, Target};
use isac_host::{Complex, Options, Samples, Scenario, Search};
use std::f64::consts::PI;

fn main() -> isac_host::Result<()> {
    let mut setup = Setup::new(Array::row(8), Radio::new(60.0, -80.0, 1));
    setup.targets.push(Target::new(20.0, 2.0, 20.0).with_rcs(Complex::new(1.0, 0.0), 0.01));
    let scenario = Scenario::new(setup)?;
    let steering = |element: usize, degrees: f64| {
        Complex::cis(-PI * (element as f64 - 3.5) * degrees.to_radians().sin())
    };

    // Four transmitters of 250 W each, matched to the target.
    let weight =
        |element: usize| steering(element, 20.0).conj() * if element < 4 { 250f64.sqrt() } else { 0.0 };
    let mut options = Options::default();
    options.partition = Some("TTTTRRRR".into());
    options.beamformer = Some((0..8).map(|element| vec![weight(element)]).collect());
    let (own, planned) =
        (isac_host::plan(&scenario, &options)?, isac_host::plan(&scenario, &Options::default())?);
    println!("root-BCRB: yours {:.3?}°, the planner's {:.3?}°", own.root_bcrb_deg(), planned.root_bcrb_deg());

    // One snapshot without noise, of a target at 21°.
    let lit: Complex<f64> = (0..4).map(|element| steering(element, 21.0) * weight(element)).sum();
    let echo: Vec<_> = (4..8).map(|element| steering(element, 21.0) * lit * own.plan().gains()[0]).collect();
    let frame = Samples::new(own.plan(), &[Complex::new(1.0, 0.0)], &echo)?;
    let reading = &isac_host::estimate(own.plan(), &[frame], Search::GLOBAL)?[0];
    println!("estimate: {:.2?}° ± {:.2?}°", reading.angles_deg, reading.angle_std_deg);
    Ok(())
}
