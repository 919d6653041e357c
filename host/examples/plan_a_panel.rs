//! Builds a scenario from values, plans it, and measures the plan's error.

use isac_host::model::{Array, Radio, Setup, Target, User};
use isac_host::{Options, Scenario, Search};

fn main() -> isac_host::Result<()> {
    let mut radio = Radio::new(40.0, -90.0, 256);
    radio.carrier_hz = Some(3.5e9);
    let mut setup = Setup::new(Array::panel(4, 6), radio);
    setup.targets.push(Target::new(20.0, 1.0, 80.0).with_rcs_dbsm(0.0).with_elevation(10.0, 1.0));
    setup.users.push(User::drawn(10.0, -30.0, 100.0));
    let scenario = Scenario::new(setup)?;

    let design = isac_host::plan(&scenario, &Options::default())?;
    let errors = isac_host::simulate(&scenario, design.plan(), 1000, Search::GLOBAL)?;
    println!("partition {}", design.partition());
    println!(
        "azimuth and elevation: bound {:.3?}°, RMSE {:.3?}°",
        design.criteria().averaged.root_bcrb_deg,
        errors.rmse_deg
    );
    Ok(())
}
