//! The SINR that users can count on when their channels have errors, and what they could have without sensing.

use super::beams::power::PowerControl;
use super::problem::{Aim, Problem};
use crate::model::Link;
use crate::runtime::random::{self, Purpose, complex_normal};
use crate::units::{from_db, to_db};
use crate::{Matrix, Scenario};
use isac_core::Role;
use nalgebra::DVector;

/// The fifth percentile of so many draws is good to about 0.1 dB.
const DRAWS: usize = 4000;

/// Each user's SINR if every element that is not off served the users alone, and raised all needs by one factor.
pub fn sinr_without_sensing_db(scenario: &Scenario) -> Vec<f64> {
    /// A scenario's signals are at most this far over the noise.
    const MOST_DB: f64 = 160.0;
    let problem = Problem::new(scenario, Aim::AtMean);
    let roles = Vec::from_iter(
        scenario.roles.iter().map(|&it| it.filter(|&it| it == Role::Off).unwrap_or(Role::Transmit)),
    );
    let (mut control, [mut low, mut high]) = (PowerControl::new(&problem), [0.0, MOST_DB]);
    while high - low > 0.02 && problem.users() > 0 {
        let middle = (low + high) / 2.0;
        *(if control.least_load(&roles, from_db(middle), 1.0).upper <= 1.0 { &mut low } else { &mut high }) =
            middle;
    }
    problem.sinr.iter().map(|&need| to_db(need) + low).collect()
}

/// For each user, the SINR that 95% of the errors' draws reach with this W in √W. The draws do not depend on the seed.
pub fn sinr_95_db(scenario: &Scenario, beams: &Matrix) -> Vec<f64> {
    let of_user = |(k, user): (usize, &Link)| {
        // What the errors add to the streams has the covariance ε Wᵀ W*.
        let (stated, mixing) = (beams.tr_mul(&user.channel), beams.clone().qr().r().scale(user.error.sqrt()));
        let mut rng = random::stream(0, Purpose::Channel, k as u64);
        let mut draw = |_| {
            let heard =
                &stated + mixing.tr_mul(&DVector::from_fn(mixing.nrows(), |_, _| complex_normal(&mut rng)));
            let others = heard.iter().enumerate().filter(|&(j, _)| j != k).map(|(_, it)| it.norm_sqr());
            heard[k].norm_sqr() / (others.sum::<f64>() + user.noise_power)
        };
        let mut ratios: Vec<_> = (0..if user.error > 0.0 { DRAWS } else { 1 }).map(&mut draw).collect();
        let fifth = ratios.len() / 20;
        to_db(*ratios.select_nth_unstable_by(fifth, f64::total_cmp).1)
    };
    scenario.users.iter().enumerate().map(of_user).collect()
}
