//! The planner: scenario → problem → design. It knows nothing of terminals or plots.

mod beams;
mod criteria;
mod design;
mod methods;
mod monitor;
mod numerics;
mod options;
mod problem;
mod sdp;
#[cfg(test)]
mod tests;

pub use design::Design;
pub use options::{Criterion, Method, Options};

pub(crate) use criteria::Criteria;
pub(crate) use design::{beamformer, beamformer_rows};
pub(crate) use methods::admm::Iteration;
pub(crate) use monitor::Observer;
pub(crate) use options::FIXED_PARTITIONS;

use crate::units::DEG2;
use crate::{Error, ErrorKind, Plan, Result, Scenario};
use beams::{optimiser::Effort, refine};
use design::{Certificate, Contender, Origin};
use isac_core::Role;
use methods::{admm, exhaustive, feasibility, search};
use monitor::Monitor;
use problem::{Candidate, Problem};
use rayon::prelude::*;
use sdp::certificate;
use std::time::Instant;

/// The most free elements, and scatterers, at which `auto` runs Algorithm 1, and `admm` does.
const AUTO_ADMM_LIMITS: (usize, usize) = (32, 5);
const ADMM_LIMITS: (usize, usize) = (64, 10);
/// The most free elements for `exhaustive`, at the mean and averaged.
const EXHAUSTIVE_LIMITS: (usize, usize) = (20, 16);

/// Chooses a partition and designs its beams.
pub fn plan(scenario: &Scenario, options: &Options) -> Result<Design> {
    if !(0.01..=1000.0).contains(&options.effort) {
        return Err(Error::at("--effort", "give a factor from 0.01 to 1000"));
    }
    let truths = match options.criterion {
        Criterion::AtMean => vec![scenario.targets.mean()],
        Criterion::Averaged => criteria::draws(&scenario.targets, criteria::OPTIMISED_DRAWS),
    };
    let problem = Problem::new(scenario, &truths);
    let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let monitor = Monitor { observer: options.observer.clone(), stop: options.stop.clone(), deadline };
    let mut origin = Origin { criterion: options.criterion, ..Origin::default() };
    if options.criterion == Criterion::AtMean && scenario.targets.prior.rcs().contains(&0.0.into()) {
        let blind = "at the mean, a target whose rcs_mean is zero gives no echo to design for; use --criterion averaged";
        origin.warnings.push(blind.into());
    }
    let mut run = Run { problem: &problem, monitor, origin, reached: Vec::new(), global_bound: None };

    let Some(text) = &options.partition else {
        run.choose_partition(options)?;
        return run.finish();
    };
    let roles = options::parse_partition(&problem, text)?;
    if let Some(beams) = &options.beamformer {
        run.origin.winner = "given".into();
        run.certify(&roles);
        return Design::from_beamformer(scenario, &roles, beams, run.origin);
    }
    feasibility::check(&problem, &roles)?;
    run.record("given", refine::polish(&problem, &roles, &[], &run.monitor))?;
    run.finish()
}

/// The paper's method with nothing added: Algorithm 1's last iterate, rounded, and the SDP's W.
pub(crate) fn plan_as_published(scenario: &Scenario) -> Result<Design> {
    let problem = Problem::new(scenario, &[scenario.targets.mean()]);
    check_admm_size(&problem)?;
    let outcome = admm::run(&problem, &feasibility::find(&problem)?, &Monitor::default());
    let found = admm::unrefined_beams(&problem, &outcome.last).map_err(|why| solver_failed(&why))?;
    Design::from_candidate(
        &problem,
        &found,
        Origin { winner: "paper".into(), trace: outcome.trace, ..Origin::default() },
    )
}

fn solver_failed(why: &str) -> Error {
    Error::new(
        ErrorKind::Solver,
        format!("the solver failed ({why}), though a feasible plan exists; try --method search"),
    )
}

fn fits(problem: &Problem, (elements, scatterers): (usize, usize)) -> bool {
    problem.free.len() <= elements && problem.elements() <= 2 * elements && problem.scatterers() <= scatterers
}

fn check_admm_size(problem: &Problem) -> Result<()> {
    let (elements, scatterers) = ADMM_LIMITS;
    let limit = format!(
        "takes at most {elements} free elements (of {}) and {scatterers} scatterers; use --method search",
        2 * elements
    );
    fits(problem, ADMM_LIMITS).then_some(()).ok_or_else(|| Error::at("--method admm", limit))
}

struct Run<'a> {
    problem: &'a Problem<'a>,
    monitor: Monitor,
    origin: Origin,
    /// What each stage and fixed partition reached.
    reached: Vec<(&'static str, Candidate)>,
    global_bound: Option<f64>,
}

impl Run<'_> {
    fn choose_partition(&mut self, options: &Options) -> Result<()> {
        let (problem, method) = (self.problem, options.method);
        let limit =
            if options.criterion == Criterion::AtMean { EXHAUSTIVE_LIMITS.0 } else { EXHAUSTIVE_LIMITS.1 };
        if method == Method::Exhaustive && problem.free.len() > limit {
            let size = format!("takes at most {limit} free elements, and there are {}", problem.free.len());
            return Err(Error::at(
                "--method exhaustive",
                format!("{size}; fix some in array.roles, or use --method search"),
            ));
        } else if method == Method::Admm {
            check_admm_size(problem)?;
        }
        let earlier = options.start.as_deref().map(|plan| self.adopt(plan)).transpose()?;
        let feasible = feasibility::find(problem)?;
        if problem.free.is_empty() {
            return self
                .record("given", refine::polish(problem, &feasible, earlier.as_slice(), &self.monitor));
        }
        if let Some(earlier) = earlier {
            let found = refine::polish(problem, &earlier.roles.clone(), &[earlier], &self.monitor);
            self.record("earlier plan", found)?;
        }
        let fixed = FIXED_PARTITIONS.par_iter().filter_map(|&name| {
            Some((
                name,
                refine::polish(problem, &options::named_partition(problem, name)?, &[], &self.monitor)?,
            ))
        });
        let fixed: Vec<_> = fixed.collect();
        for (name, found) in &fixed {
            self.origin.fixed_partitions.push(Contender::new(problem, name, found)?);
        }
        self.reached.extend(fixed);

        if method == Method::Admm || method == Method::Auto && fits(problem, AUTO_ADMM_LIMITS) {
            self.run_admm(&feasible, method == Method::Admm)?;
        } else if method == Method::Auto {
            let (elements, scatterers) = AUTO_ADMM_LIMITS;
            let size =
                format!("above {elements} free elements (of {}) or {scatterers} scatterers", 2 * elements);
            self.origin.warnings.push(format!("Algorithm 1 was skipped: its lifted SDPs are slow {size}"));
        }
        if method != Method::Admm {
            let seeds: Vec<_> = self.reached.iter().map(|(_, found)| found.clone()).collect();
            // Beside the seconds of Algorithm 1, a longer search costs little.
            let effort = options.effort * if self.origin.trace.is_empty() { 1.0 } else { 2.0 };
            self.record("search", search::search(problem, &seeds, &feasible, effort, &self.monitor))?;
        }
        if self.reached.is_empty() {
            self.record("least power", refine::polish(problem, &feasible, &[], &self.monitor))?;
        }
        if method == Method::Exhaustive {
            let outcome = exhaustive::run(problem, self.leader()?.1.clone(), &self.monitor);
            self.global_bound = outcome.bound;
            self.record("exhaustive", outcome.best)?;
        }
        Ok(())
    }

    /// An earlier plan as a start. Its partition yields to the roles that are fixed now.
    fn adopt(&self, plan: &Plan) -> Result<Candidate> {
        let (problem, before) = (self.problem, plan.partition().roles());
        if before.len() != problem.elements() {
            let sizes =
                format!("the plan has {} elements and the scenario {}", before.len(), problem.elements());
            return Err(Error::at("--start", format!("{sizes}; give a plan for the same array")));
        }
        let beams = beamformer(plan).resize_horizontally(plan.streams().max(problem.users()), 0.0.into());
        Ok(Candidate::new(problem, &problem.partition(|n| before[n] == Role::Transmit), beams))
    }

    fn run_admm(&mut self, feasible: &[Role], alone: bool) -> Result<()> {
        let monitor = self.monitor.with_share_of_time(if alone { 1.0 } else { 0.3 });
        let outcome = admm::run(self.problem, feasible, &monitor);
        if let Some(why) = &outcome.failure {
            let done = outcome.trace.len();
            self.origin.warnings.push(format!(
                "Algorithm 1 ended after {done} iterations, when an SDP was not solved ({why})"
            ));
        }
        self.origin.stopped_early |= monitor.is_stopped();
        self.origin.trace = outcome.trace;
        self.record("admm", outcome.best)
    }

    fn record(&mut self, stage: &'static str, found: Option<Candidate>) -> Result<()> {
        if let Some(found) = found {
            self.origin.stages.push(Contender::new(self.problem, stage, &found)?);
            self.reached.push((stage, found));
        }
        Ok(())
    }

    /// The best so far, under the name of the first to reach its partition.
    fn leader(&self) -> Result<(&'static str, &Candidate)> {
        let best = self.reached.iter().min_by(|a, b| a.1.value.total_cmp(&b.1.value));
        let (name, best) = best.ok_or_else(|| solver_failed("the FIM is singular to rounding"))?;
        Ok((
            self.reached.iter().find(|(_, other)| other.roles == best.roles).map_or(name, |(first, _)| first),
            best,
        ))
    }

    /// Sets the certificate, and returns the SDP's W if it was solved.
    fn certify(&mut self, roles: &[Role]) -> Option<Candidate> {
        let relaxed = self.problem.relaxed();
        let stopped = self.monitor.is_stopped();
        let solved = if stopped { None } else { sdp::solve_quiet(&relaxed, roles).ok() };
        let by_descent = certificate::descent_bound(
            &relaxed,
            roles,
            if stopped { Effort::CAREFUL } else { Effort::FINAL },
        );
        let by_clarabel = solved.as_ref().map(|solved| solved.dual.bound(&relaxed, roles));
        let (bound, source) = by_clarabel
            .filter(|bound| bound * 1.001 >= by_descent)
            .map_or((by_descent, "descent"), |bound| (bound, "clarabel"));
        let over_all = if self.problem.free.is_empty() {
            Some(bound)
        } else {
            self.global_bound.map(|least| least.min(bound))
        };
        self.origin.certificate = Some(Certificate {
            lower_bound_deg2: bound * DEG2,
            gap: None,
            source,
            all_partitions_lower_bound_deg2: over_all.map(|bound| bound * DEG2),
        });
        solved.map(|solved| Candidate::new(self.problem, roles, solved.beams))
    }

    /// Solves the SDP for the leading partition, for its bound and as one more start for W.
    fn finish(mut self) -> Result<Design> {
        let (winner, best) = self.leader()?;
        let best = best.clone();
        self.origin.winner = winner.into();
        self.origin.stopped_early |= self.monitor.is_stopped();
        if self.origin.stopped_early {
            self.origin.warnings.push("stopped early: this is the best plan so far".into());
        }
        if FIXED_PARTITIONS.contains(&winner) {
            self.origin
                .warnings
                .push(format!("the fixed partition `{winner}` won: no method found a better one"));
        }
        let from_sdp =
            self.certify(&best.roles).and_then(|start| refine::converge(self.problem, start, &self.monitor));
        // Of two plans as good as each other, the device prefers the one with fewer streams.
        let margin = |rival: &Candidate| {
            if rival.beams.ncols() > best.beams.ncols() { refine::DISPENSABLE } else { 0.0 }
        };
        let better = from_sdp.filter(|rival| rival.value < best.value - margin(rival));
        Design::from_candidate(self.problem, better.as_ref().unwrap_or(&best), self.origin)
    }
}
