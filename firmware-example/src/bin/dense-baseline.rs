//! The benchmark's baseline: Algorithm 2 as the paper writes it, on dense matrices.
//!
//! V has a column vec(H_s W S) for each scatterer, and R_n⁻¹ is a full matrix. To be fair to it,
//! W S is formed once a frame, R_n⁻¹ is not counted, only active elements take part, it falls
//! back on Gauss-Newton, and it always takes the early stop that the core keeps for linear models.
#![no_std]
#![no_main]
#![allow(clippy::needless_range_loop, reason = "the loops follow the paper's indices")]

use core::array::from_fn;
use core::f32::consts::PI;
use isac_core::{Error, Role};
use isac_firmware::{Board, ELEMENTS as N, Echo, Job, Plan, SCATTERERS as S, Sample, app, qemu};

const MAX_SNAPSHOTS: usize = 32;
const ZERO: Sample = Sample::new(0.0, 0.0);

/// Snapshots × receivers, or × transmitters.
type Signal = [[Sample; N]; MAX_SNAPSHOTS];
type Small = [[Sample; S]; S];

struct Dense<'a> {
    plan: &'a Plan,
    snapshots: usize,
    receivers: usize,
    parameters: usize,
    scatterers: usize,
    /// σ² R_n⁻¹
    precision: &'a [[Sample; N]; N],
    /// W S, and Y / σ.
    sent: Signal,
    echo: Signal,
    angle_precision: Small,
    rcs_precision: Small,
    /// The columns of V and of its two derivatives, and R_n⁻¹ times the first two.
    columns: [[Signal; S]; 3],
    weighted: [[Signal; S]; 2],
    /// D⁻¹ and α.
    normal: Small,
    rcs: [Sample; S],
}

/// Gauss-Jordan; `None` unless positive definite.
fn inverse(mut m: Small, size: usize) -> Option<Small> {
    for k in 0..size {
        let pivot = Some(m[k][k].re).filter(|&pivot| pivot > 0.0)?;
        m[k][k] = 1.0.into();
        m[k] = m[k].map(|entry| entry / pivot);
        for i in (0..size).filter(|&i| i != k) {
            let factor = core::mem::take(&mut m[i][k]);
            m[i] = from_fn(|j| m[i][j] - factor * m[k][j]);
        }
    }
    Some(m)
}

fn times(m: &Small, x: &[Sample; S]) -> [Sample; S] {
    m.map(|row| dot(&row, x))
}

fn dot(a: &[Sample], b: &[Sample]) -> Sample {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn inner(a: &[Sample], b: &[Sample]) -> Sample {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn padded<T: Copy + Into<Sample>>(values: &[T]) -> [Sample; S] {
    from_fn(|i| values.get(i).map_or(ZERO, |&value| value.into()))
}

impl Dense<'_> {
    fn layout(&self, s: usize, p: usize) -> f32 {
        self.plan.offsets().map_or(f32::from(s == p), |offsets| if p == 0 { 1.0 } else { offsets[s] })
    }

    fn inner(&self, a: &Signal, b: &Signal) -> Sample {
        (0..self.snapshots).map(|l| inner(&a[l][..self.receivers], &b[l])).sum()
    }

    /// Column s of V, or of its derivative of this order by that scatterer's angle.
    fn fill(&mut self, order: usize, s: usize, angles: &[Sample; S]) {
        let (sin, cos) = libm::sincosf((0..self.parameters).map(|p| self.layout(s, p) * angles[p].re).sum());
        let (plan, roles) = (self.plan, self.plan.partition().roles());
        let slopes: [f32; N] =
            from_fn(|n| -PI * plan.spacing() * (2.0 * n as f32 + 1.0 - roles.len() as f32));
        let steering = slopes.map(|slope| libm::sincosf(slope * sin)).map(|(sin, cos)| Sample::new(cos, sin));
        let gain = plan.gains()[s] / libm::sqrtf(plan.noise_power());
        let having = |role| (0..roles.len()).filter(move |&n| roles[n] == role);
        for (i, m) in having(Role::Receive).enumerate() {
            let mut row = [ZERO; N];
            for (entry, n) in row.iter_mut().zip(having(Role::Transmit)) {
                let slope = Sample::new(0.0, slopes[m] + slopes[n]);
                *entry = steering[m]
                    * steering[n]
                    * [1.0.into(), slope * cos, slope * slope * cos * cos - slope * sin][order]
                    * gain;
            }
            for l in 0..self.snapshots {
                self.columns[order][s][l][i] = dot(&row[..plan.partition().transmitters()], &self.sent[l]);
            }
        }
        if let Some(weighted) = self.weighted.get_mut(order) {
            for (l, i) in (0..self.snapshots).flat_map(|l| (0..self.receivers).map(move |i| (l, i))) {
                weighted[s][l][i] = dot(&self.precision[i][..self.receivers], &self.columns[order][s][l]);
            }
        }
    }

    fn gram(&self, left: usize, right: usize) -> Small {
        let entry = |i, j: usize| self.inner(&self.weighted[left][i], &self.columns[right][j]);
        from_fn(|i| from_fn(|j| if i.max(j) < self.scatterers { entry(i, j) } else { ZERO }))
    }

    fn offset(&self, angles: &[Sample; S]) -> [Sample; S] {
        let mean = padded(self.plan.prior().angles());
        from_fn(|p| angles[p] - mean[p])
    }

    /// −pᴴ D⁻¹ p, and the angles' prior.
    fn cost(&mut self, angles: &[Sample; S]) -> Option<f32> {
        (0..self.scatterers).for_each(|s| self.fill(0, s, angles));
        let (gram, mut p) = (self.gram(0, 0), times(&self.rcs_precision, &padded(self.plan.prior().rcs())));
        (0..self.scatterers).for_each(|s| p[s] += self.inner(&self.weighted[0][s], &self.echo));
        self.normal =
            inverse(from_fn(|i| from_fn(|j| gram[i][j] + self.rcs_precision[i][j])), self.scatterers)?;
        self.rcs = times(&self.normal, &p);
        let offset = self.offset(angles);
        Some(0.5 * dot(&offset, &times(&self.angle_precision, &offset)).re - inner(&p, &self.rcs).re)
    }

    /// Newton's step and its decrement, after `cost` at the same angles.
    fn step(&mut self, angles: &[Sample; S]) -> Option<([Sample; S], f32)> {
        let (scatterers, parameters, rcs) = (0..self.scatterers, 0..self.parameters, self.rcs);
        let mut weighted_residual = [[ZERO; N]; MAX_SNAPSHOTS];
        for (l, i) in (0..self.snapshots).flat_map(|l| (0..self.receivers).map(move |i| (l, i))) {
            let fitted: Sample = scatterers.clone().map(|s| rcs[s] * self.weighted[0][s][l][i]).sum();
            weighted_residual[l][i] = dot(&self.precision[i][..self.receivers], &self.echo[l]) - fitted;
        }
        let [first, second] = [1, 2].map(|order| {
            scatterers.clone().for_each(|s| self.fill(order, s, angles));
            from_fn::<_, S, _>(|s| {
                if s < self.scatterers {
                    self.inner(&self.columns[order][s], &weighted_residual)
                } else {
                    ZERO
                }
            })
        });
        let (cross, slopes) = (self.gram(0, 1), self.gram(1, 1));
        let along: Small =
            from_fn(|p| from_fn(|s| if s < self.scatterers { rcs[s] * self.layout(s, p) } else { ZERO }));
        let mut gradient = times(&self.angle_precision, &self.offset(angles));
        parameters.clone().for_each(|p| gradient[p] -= 2.0 * inner(&along[p], &first).re);
        let hessian = |exact: f32| {
            let mixed = |p: usize| -> [Sample; S] {
                from_fn(|s| {
                    if s < self.scatterers {
                        dot(&cross[s], &along[p]) - first[s] * self.layout(s, p) * exact
                    } else {
                        ZERO
                    }
                })
            };
            let mut hessian = self.angle_precision;
            for (p, q) in parameters.clone().flat_map(|p| parameters.clone().map(move |q| (p, q))) {
                let curved: Sample =
                    scatterers.clone().map(|s| along[p][s].conj() * second[s] * self.layout(s, q)).sum();
                let absorbed = inner(&mixed(p), &times(&self.normal, &mixed(q)));
                hessian[p][q] +=
                    2.0 * (inner(&along[p], &times(&slopes, &along[q])) - curved * exact - absorbed).re;
            }
            inverse(hessian, self.parameters)
        };
        let step = times(&hessian(1.0).or_else(|| hessian(0.0))?, &gradient);
        Some((step, dot(&step, &gradient).re))
    }

    fn descend(&mut self) -> Option<[Sample; S]> {
        let mut angles = padded(self.plan.prior().angles());
        let (mut cost, mut previous) = (self.cost(&angles)?, 0.0);
        for _ in 0..50 {
            let (step, decrement) = self.step(&angles)?;
            let moved = |length: f32| from_fn(|p| angles[p] - step[p] * length);
            if decrement <= 2e-4
                || decrement < 0.25 && decrement * decrement * decrement < 2e-4 * previous * previous
            {
                return Some(moved(1.0));
            }
            previous = decrement;
            let mut lengths = (0..12).map(|halvings| 1.0 / (1 << halvings) as f32);
            (angles, cost) = lengths.find_map(|length| {
                let lower = self.cost(&moved(length))?;
                (lower <= cost - 0.35 * length * decrement + 2e-6 * cost.abs())
                    .then(|| (moved(length), lower))
            })?;
        }
        Some(angles)
    }
}

fn estimate(board: &impl Board, plan: &Plan, job: &Job) -> Result<(), Error> {
    let Echo::Float(echo) = board.receive() else { return Err(Error::Unsupported) };
    let (prior, partition, receivers) = (plan.prior(), plan.partition(), plan.partition().receivers());
    let mut whitener: [[Sample; N]; N] = from_fn(|i| from_fn(|j| f32::from(i == j).into()));
    whitener.iter_mut().try_for_each(|column| plan.whiten(&mut column[..receivers]))?;
    let precision = from_fn(|i| from_fn(|j| inner(&whitener[i][..receivers], &whitener[j])));
    let (parameters, scatterers) = (prior.angles().len(), prior.rcs().len());
    let blank = [[ZERO; N]; MAX_SNAPSHOTS];
    let mut dense = Dense {
        plan,
        snapshots: echo.len() / receivers,
        receivers,
        parameters,
        scatterers,
        precision: &precision,
        sent: blank,
        echo: blank,
        angle_precision: defmt::unwrap!(inverse(
            from_fn(|p| from_fn(|q| prior.angle_covariance(p, q).into())),
            parameters
        )),
        rcs_precision: defmt::unwrap!(inverse(
            from_fn(|i| from_fn(|j| prior.rcs_covariance(i, j))),
            scatterers
        )),
        columns: [[blank; S]; 3],
        weighted: [[blank; S]; 2],
        normal: [[ZERO; S]; S],
        rcs: [ZERO; S],
    };
    let (angles, cost) = board.measure(|| {
        let scale = libm::sqrtf(plan.noise_power()).recip();
        for (l, (symbols, samples)) in
            job.symbols.chunks(plan.streams()).zip(echo.chunks(receivers)).enumerate()
        {
            let transmitters = (0..partition.elements()).filter(|&n| partition.roles()[n] == Role::Transmit);
            for (sent, n) in dense.sent[l].iter_mut().zip(transmitters) {
                *sent = symbols.iter().enumerate().map(|(j, symbol)| plan.beamformer(n, j) * symbol).sum();
            }
            dense.echo[l].iter_mut().zip(samples).for_each(|(to, from)| *to = from * scale);
        }
        dense.descend()
    });
    let angles = angles.unwrap_or([f32::NAN.into(); S]).map(|angle| angle.re.to_degrees());
    defmt::info!("estimate: angles_deg={=[?]} instructions={=u32}", &angles[..parameters], cost);
    Ok(())
}

#[qemu::entry]
fn main() -> ! {
    app::run(&qemu::Emulated::start(), |board, plan, _, job| estimate(board, plan, job))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    qemu::fail()
}
