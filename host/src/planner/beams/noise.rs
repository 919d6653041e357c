//! R_n as a function of W for one partition, and its adjoint. [`Hardware`] has the formula.

use crate::C64;
use crate::model::{Hardware, Leakage};
use crate::planner::numerics::kernels::{apply, combine_rows, inner, row};
use crate::planner::problem::Problem;
use nalgebra::DMatrix;

pub struct NoiseModel<'a> {
    pub hardware: Hardware,
    leakage: Option<&'a Leakage>,
    all_diffuse: Option<DMatrix<f64>>,
    transmitters: usize,
    pub receivers: usize,
    /// The columns of each H_k, one transmitter after another.
    pub leaks: Vec<C64>,
    /// For each receiver, the noise that each transmitter's power brings it diffusely.
    diffuse: Vec<f64>,
    /// The columns of each H_k W.
    pub leaked: Vec<C64>,
    powers: Vec<f64>,
    /// For each receiver, its row of a matrix U with U Uᴴ equal to the terms that are not diagonal.
    sources: Vec<C64>,
    /// With Q the objective's derivative by R_n: 2 c Q times each column of `leaked`, then 2 Q's diagonal, and
    /// 2 hᴴ Q h for each column of `leaks`.
    pub by_leaked: Vec<C64>,
    pub by_noise: Vec<f64>,
}

impl<'a> NoiseModel<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let (leakage, [leaks, leaked, sources, by_leaked]) = (problem.leakage.as_ref(), Default::default());
        let [diffuse, powers, by_noise] = Default::default();
        let (hardware, all_diffuse) = (problem.scenario.hardware, leakage.and_then(Leakage::diffuse));
        let [transmitters, receivers] = [0; 2];
        Self {
            hardware,
            leakage,
            all_diffuse,
            transmitters,
            receivers,
            leaks,
            diffuse,
            leaked,
            powers,
            sources,
            by_leaked,
            by_noise,
        }
    }

    pub fn select(&mut self, transmitters: &[usize], receivers: &[usize]) {
        (self.transmitters, self.receivers) = (transmitters.len(), receivers.len());
        self.leaks.clear();
        for term in self.leakage.iter().flat_map(|it| &it.terms) {
            self.leaks
                .extend(transmitters.iter().flat_map(|&n| receivers.iter().map(move |&m| term[(m, n)])));
        }
        self.diffuse.clear();
        for (gains, &m) in self.all_diffuse.iter().flat_map(|it| receivers.iter().map(move |m| (it, m))) {
            self.diffuse.extend(transmitters.iter().map(|&n| self.hardware.left() * gains[(m, n)]));
        }
        self.by_noise.resize(self.receivers + self.leaks.len() / self.receivers, 0.0);
    }

    /// Writes the upper triangle of R_n's columns.
    pub fn form(&mut self, beams: &[C64], covariance: &mut [C64]) {
        let (nt, nr, hardware) = (self.transmitters, self.receivers, self.hardware);
        self.powers.clear();
        self.powers.extend((0..nt).map(|n| beams[n..].iter().step_by(nt).map(C64::norm_sqr).sum::<f64>()));
        self.leaked.resize(self.leaks.len() / nt * (beams.len() / nt), C64::ZERO);
        self.by_leaked.resize(self.leaked.len(), C64::ZERO);
        let pairs = self
            .leaks
            .chunks_exact(nt * nr)
            .flat_map(|term| beams.chunks_exact(nt).map(move |it| (term, it)));
        for (leaked, (term, beam)) in self.leaked.chunks_exact_mut(nr).zip(pairs) {
            combine_rows(leaked, term, beam, |weight| weight);
        }

        let noisy = if hardware.transmitter_noise > 0.0 { self.leaks.len() / nr } else { 0 };
        let width = noisy + self.leaked.len() / nr;
        self.sources.resize(nr * width, C64::ZERO);
        let of_transmitters =
            self.powers.iter().cycle().map(|power| (hardware.transmitter_noise * power).sqrt());
        let columns = (self.leaks.chunks_exact(nr).zip(of_transmitters).take(noisy))
            .chain(self.leaked.chunks_exact(nr).map(|leaked| (leaked, hardware.residual.sqrt())));
        for (k, (column, amplitude)) in columns.enumerate() {
            (0..nr).for_each(|m| self.sources[m * width + k] = column[m] * amplitude);
        }
        for m in 0..nr {
            apply(&mut covariance[m * nr..], row(&self.sources, m, width), &self.sources, [1, m + 1, width]);
            let heard: f64 = self.leaked.iter().skip(m).step_by(nr).map(C64::norm_sqr).sum();
            let gains = self.diffuse.iter().skip(m * nt);
            let diffuse: f64 = gains.zip(&self.powers).map(|(gain, power)| gain * power).sum();
            covariance[m * nr + m] += 1.0 + hardware.receiver_noise * heard + diffuse;
        }
    }

    /// Passes Tr Q dR_n on to W.
    pub fn pass_back(&mut self, q: &[C64], beams: &[C64], gradient: &mut [C64]) {
        let (nr, hardware) = (self.receivers, self.hardware);
        for (image, leaked) in self.by_leaked.chunks_exact_mut(nr).zip(self.leaked.chunks_exact(nr)) {
            apply(image, q, leaked, [nr, 1, nr]);
            image.iter_mut().for_each(|entry| *entry *= 2.0 * hardware.residual);
        }
        let (of_receivers, of_leaks) = self.by_noise.split_at_mut(nr);
        of_receivers.iter_mut().enumerate().for_each(|(m, own)| *own = 2.0 * q[m * nr + m].re);
        for (own, leak) in
            of_leaks.iter_mut().zip(self.leaks.chunks_exact(nr)).filter(|_| hardware.transmitter_noise > 0.0)
        {
            let with_earlier = |m: usize| (inner(&row(q, m, nr)[..m], leak) * leak[m].conj()).re;
            *own = (0..nr).map(|m| 4.0 * with_earlier(m) + of_receivers[m] * leak[m].norm_sqr()).sum();
        }
        self.add_gradient(beams, gradient);
    }

    /// The same from `by_leaked` and `by_noise`, of which it spoils the first.
    pub fn add_gradient(&mut self, beams: &[C64], gradient: &mut [C64]) {
        let (nt, nr, hardware, streams) =
            (self.transmitters, self.receivers, self.hardware, beams.len() / self.transmitters);
        let (of_receivers, of_leaks) = self.by_noise.split_at(nr);
        for ((whole, leaked), own) in
            self.by_leaked.iter_mut().zip(&self.leaked).zip(of_receivers.iter().cycle())
        {
            *whole += leaked * (hardware.receiver_noise * own);
        }
        for n in 0..nt {
            let gains = self.diffuse.iter().skip(n).step_by(nt);
            let by_power = hardware.transmitter_noise * of_leaks.iter().skip(n).step_by(nt).sum::<f64>()
                + gains.zip(of_receivers).map(|(gain, own)| gain * own).sum::<f64>();
            for j in 0..streams {
                let of_term = |k: usize| {
                    inner(row(&self.leaks, k * nt + n, nr), row(&self.by_leaked, k * streams + j, nr))
                };
                gradient[j * nt + n] +=
                    (0..of_leaks.len() / nt).map(of_term).sum::<C64>() + beams[j * nt + n] * by_power;
            }
        }
    }
}
