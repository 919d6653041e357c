//! One run of the planner: its stages, what each reached, and the finish.

use super::beams::optimiser::Effort;
use super::beams::refine;
use super::coverage::{Coverage, HIGHEST_SIDELOBE_DB};
use super::dark_spots;
use super::design::{Certificate, Contender, Design, Origin};
use super::margins;
use super::methods::{admm, exhaustive, feasibility, search};
use super::monitor::Monitor;
use super::options::{Method, Options};
use super::partitions::{self, FIXED_PARTITIONS, HALVES};
use super::problem::{Aim, Candidate, Problem, letters};
use super::sdp::{self, certificate};
use super::stored::beamformer;
use crate::units::DEG2;
use crate::{Error, ErrorKind, Plan, Result};
use isac_core::Role;
use rayon::prelude::*;

/// The most free elements, and scatterers, at which `auto` runs Algorithm 1, and `admm` does.
const AUTO_ADMM_LIMITS: (usize, usize) = (32, 5);
const ADMM_LIMITS: (usize, usize) = (64, 10);
/// Limits make W's SDP as large as the array, so `auto` and `admm` then take only so many elements.
const ADMM_ELEMENTS_WITH_LIMITS: (usize, usize) = (12, 28);
/// An averaged search uses few draws. Plans within this share of its best are finished on this many.
pub const FINISH: (f64, usize) = (0.25, 128);
/// A search over drops is finished on so many rays to a beam's width.
const FINISH_RAYS: f64 = 4.0;
/// The most free elements for `exhaustive`, at the mean and averaged.
const EXHAUSTIVE_LIMITS: (usize, usize) = (20, 16);

pub const EARLIER_PLAN: &str = "earlier plan";

pub fn solver_failed(why: &str) -> Error {
    let message =
        format!("the solver failed ({why}), though a feasible plan exists; try option `method = search`");
    Error::new(ErrorKind::Solver, message)
}

/// The size that Algorithm 1 takes, in words, if the problem is beyond it.
fn beyond_admm(
    problem: &Problem,
    (elements, scatterers): (usize, usize),
    with_limits: usize,
) -> Option<String> {
    if !problem.limits.is_budget_alone() && problem.elements() > with_limits {
        return Some(format!("{with_limits} elements with limits on their power or leakage"));
    }
    let fits = problem.free.len() <= elements
        && problem.elements() <= 2 * elements
        && problem.basis() <= 2 * scatterers;
    (!fits).then(|| {
        format!(
            "{elements} free elements (of {}) and {} scatterers",
            2 * elements,
            2 * scatterers / problem.block()
        )
    })
}

/// Refuses a problem that is too large for the method.
pub fn check_size(problem: &Problem, method: Method) -> Result<()> {
    let free = problem.free.len();
    let most = if problem.is_averaged() { EXHAUSTIVE_LIMITS.1 } else { EXHAUSTIVE_LIMITS.0 };
    let limit = match method {
        Method::Exhaustive if free > most => {
            format!("takes at most {most} free elements, and there are {free}; fix some in array.roles, or")
        }
        Method::Admm => match beyond_admm(problem, ADMM_LIMITS, ADMM_ELEMENTS_WITH_LIMITS.1) {
            Some(size) => format!("takes at most {size};"),
            None => return Ok(()),
        },
        _ => return Ok(()),
    };
    Err(Error::in_option("method", format!("{} {limit} use option `method = search`", method.name())))
}

fn is_ambiguous(problem: &Problem, found: &Candidate) -> bool {
    let sidelobe_db =
        |sector| Coverage::new(problem.scenario, &sector, &found.roles, &found.beams).highest_sidelobe_db;
    problem.scenario.sector.is_some_and(|sector| sidelobe_db(sector) > HIGHEST_SIDELOBE_DB)
}

pub struct Run<'a> {
    problem: &'a Problem<'a>,
    monitor: Monitor,
    origin: Origin,
    /// What each stage and fixed partition reached.
    reached: Vec<(&'static str, Candidate)>,
    global_bound: Option<f64>,
    /// The beams of a running plan are only moved, and the SDP is not asked for others.
    is_warm: bool,
}

impl<'a> Run<'a> {
    /// `is_replan` says that `options.start` is the user's running plan, and not a stage of ours.
    pub fn design(
        problem: &'a Problem<'a>,
        options: &Options,
        is_replan: bool,
        monitor: Monitor,
        origin: Origin,
    ) -> Result<Design> {
        let mut run =
            Self { problem, monitor, origin, reached: Vec::new(), global_bound: None, is_warm: false };
        let given = options.partition.as_ref().map(|text| partitions::parse(problem, text)).transpose()?;
        let fixed = given.clone().or(problem.free.is_empty().then(|| problem.partition(|_| true)));
        let running = options.start.as_deref().filter(|_| is_replan && options.beamformer.is_none());
        let moved =
            running.zip(fixed).map(|(plan, roles)| run.move_beams(plan, roles)).transpose()?.flatten();
        run.is_warm = moved.is_some();
        match (given, &options.beamformer) {
            _ if run.is_warm => run.record("given", moved),
            (None, None) => run.choose_partition(options)?,
            (Some(roles), None) => {
                feasibility::check(problem, &roles)?;
                run.record("given", refine::polish(problem, &roles, &[], &run.monitor));
            }
            (None, Some(_)) if !problem.free.is_empty() => {
                return Err(Error::in_option(
                    "beamformer",
                    "needs option `partition`, unless array.roles fixes every role",
                ));
            }
            (given, Some(beams)) => {
                let roles = given
                    .map_or_else(|| partitions::parse(problem, &letters(&problem.partition(|_| true))), Ok)?;
                run.origin.winner = "given".into();
                run.certify(&roles, None);
                return Design::from_beamformer(problem.scenario, &roles, beams, run.origin);
            }
        }
        // Where the objective does not see the echo, every element would seem worthless.
        let sees_echo = problem.is_averaged() || !problem.scenario.targets.fades_at_the_mean();
        run.finish(options.partition.is_none() && sees_echo && problem.scenario.setup().array.allow_off)
    }

    fn choose_partition(&mut self, options: &Options) -> Result<()> {
        let (problem, method) = (self.problem, options.method);
        check_size(problem, method)?;
        let earlier = options.start.as_deref().map(|plan| self.adopt(plan)).transpose()?;
        let feasible = feasibility::find(problem)?;
        if problem.free.is_empty() {
            self.record("given", refine::polish(problem, &feasible, earlier.as_slice(), &self.monitor));
            return Ok(());
        }
        if let Some(earlier) = earlier {
            let found = refine::polish(problem, &earlier.roles.clone(), &[earlier], &self.monitor);
            self.record(EARLIER_PLAN, found);
        }
        let fixed = FIXED_PARTITIONS.par_iter().filter_map(|&name| {
            Some((name, refine::polish(problem, &partitions::named(problem, name)?, &[], &self.monitor)?))
        });
        self.reached.par_extend(fixed);

        // Algorithm 1 designs for the mean, so it has nothing to offer an averaged search.
        let may_help = method == Method::Auto && !problem.is_averaged();
        match beyond_admm(problem, AUTO_ADMM_LIMITS, ADMM_ELEMENTS_WITH_LIMITS.0) {
            Some(size) if may_help => {
                self.origin.warnings.push(format!("Algorithm 1 was skipped: its SDPs are slow above {size}"))
            }
            _ if may_help || method == Method::Admm => self.run_admm(&feasible, method == Method::Admm),
            _ => {}
        }
        let mut seeds: Vec<_> = self.reached.iter().map(|(_, found)| found.clone()).collect();
        if method != Method::Admm && problem.sightlines.is_some() {
            if seeds.is_empty() {
                seeds.extend(refine::polish(problem, &feasible, &[], &self.monitor));
            }
            let is_ambiguous = |found: &Candidate| is_ambiguous(problem, found);
            self.record(
                "search",
                search::search_for_drops(problem, &seeds, is_ambiguous, options.effort, &self.monitor),
            );
        } else if method != Method::Admm {
            // Beside the seconds of Algorithm 1, a longer search costs little.
            let effort = options.effort * if self.origin.trace.is_empty() { 1.0 } else { 2.0 };
            self.record("search", search::search(problem, &seeds, &feasible, effort, &self.monitor));
        }
        if self.reached.is_empty() {
            self.record("least power", refine::polish(problem, &feasible, &[], &self.monitor));
        }
        if method == Method::Exhaustive {
            let outcome = exhaustive::run(problem, &self.monitor);
            self.global_bound = outcome.bound;
            self.record("exhaustive", outcome.best);
        }
        Ok(())
    }

    /// An earlier plan as a start. Its partition yields to the roles that are fixed now.
    fn adopt(&self, plan: &Plan) -> Result<Candidate> {
        let (problem, before) = (self.problem, plan.partition().roles());
        if before.len() != problem.elements() {
            let sizes =
                format!("the plan has {} elements and the scenario {}", before.len(), problem.elements());
            return Err(Error::in_option("start", format!("{sizes}; give a plan for the same array")));
        }
        let beams = beamformer(plan)
            .unscale(problem.scenario.power.sqrt())
            .resize_horizontally(plan.streams().max(problem.users()), 0.0.into());
        Ok(Candidate::new(problem, &problem.partition(|n| before[n] == Role::Transmit), beams))
    }

    /// The optimum nearest to a running plan's beams, if it has these roles and they still serve the users.
    fn move_beams(&self, plan: &Plan, roles: Vec<Role>) -> Result<Option<Candidate>> {
        let start = Candidate { roles, ..self.adopt(plan)? };
        let may_stay = start.roles == plan.partition().roles() && self.problem.has_enough(&start.roles);
        Ok(may_stay.then(|| refine::follow(self.problem, start)).flatten())
    }

    fn run_admm(&mut self, feasible: &[Role], alone: bool) {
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
        self.record("admm", outcome.best);
    }

    fn record(&mut self, stage: &'static str, found: Option<Candidate>) {
        self.reached.extend(found.map(|found| (stage, found)));
    }

    /// The place of the best so far among what was reached.
    fn leader(&self) -> Result<usize> {
        let best = (0..self.reached.len())
            .min_by(|&a, &b| self.reached[a].1.value.total_cmp(&self.reached[b].1.value));
        best.ok_or_else(|| solver_failed("the FIM is singular to rounding"))
    }

    /// Sets the certificate, and returns the SDP's W if it was solved.
    fn certify(&mut self, roles: &[Role], warm: Option<&Candidate>) -> Option<Candidate> {
        if self.problem.scenario.only_searches() || self.problem.sightlines.is_some() {
            return None;
        }
        let relaxed = self.problem.relaxed();
        let stopped = self.monitor.is_stopped();
        // An averaged plan has no use for the SDP's W, and with limits that SDP takes as long as the search.
        let is_dear = self.problem.is_averaged()
            && !relaxed.limits.is_budget_alone()
            && relaxed.elements() > ADMM_ELEMENTS_WITH_LIMITS.1;
        let solved =
            if stopped || is_dear || warm.is_some() { None } else { sdp::solve_quiet(&relaxed, roles).ok() };
        let by_descent = match warm {
            Some(start) => certificate::bound_from(&relaxed, start.clone(), Effort::CAREFUL),
            None => certificate::descent_bound(
                &relaxed,
                roles,
                if stopped { Effort::CAREFUL } else { Effort::FINAL },
            ),
        };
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

    /// Puts plans that are ambiguous in the sector out of the running, unless all are.
    fn rule_out_ambiguous(&mut self) {
        let ambiguous: Vec<_> =
            self.reached.par_iter().map(|(_, found)| is_ambiguous(self.problem, found)).collect();
        for ((_, found), _) in
            self.reached.iter_mut().zip(&ambiguous).filter(|&(_, &is)| is && ambiguous.contains(&false))
        {
            found.value = f64::INFINITY;
        }
    }

    /// Converges the leaders on the finer problem, and puts the others out of the running.
    fn refine_on(&mut self, finer: &Problem) -> Result<()> {
        let (close, monitor) = (self.reached[self.leader()?].1.value + FINISH.0, &self.monitor);
        self.reached.par_iter_mut().with_max_len(1).for_each(|(name, found)| {
            // A prediction is set beside that of two halves, so they are finished as well.
            let is_wanted = found.value <= close
                || finer.sightlines.is_some() && HALVES.contains(name) && found.value.is_finite();
            let refined = is_wanted.then(|| refine::converge(finer, found.clone(), monitor)).flatten();
            *found = refined.unwrap_or_else(|| Candidate { value: f64::INFINITY, ..found.clone() });
        });
        Ok(())
    }

    /// Fits each plan that is still in the running to the coupling's errors.
    fn hold_limits(&mut self, problem: &Problem) -> Result<()> {
        let (leader, monitor) = (self.reached[self.leader()?].1.roles.clone(), &self.monitor);
        self.reached.par_iter_mut().with_max_len(1).filter(|(_, it)| it.value.is_finite()).for_each(
            |(_, found)| {
                let held = margins::hold(problem, found.clone(), monitor);
                *found = held.unwrap_or_else(|| Candidate { value: f64::INFINITY, ..found.clone() });
            },
        );
        if problem.limits.has_margins() && self.reached.iter().all(|(_, it)| it.value.is_infinite()) {
            let message = format!(
                "none found: with the partition {}, the users leave the receivers too little margin for the coupling's errors; lower sinr_db or self_interference.error_db a little",
                letters(&leader)
            );
            return Err(Error::new(ErrorKind::NoneFound, message));
        }
        Ok(())
    }

    /// Solves the SDP for the leading partition, for its bound and as one more start for W.
    fn finish(mut self, may_switch_off: bool) -> Result<Design> {
        let (scenario, averaged) = (self.problem.scenario, self.problem.is_averaged());
        let aim = match self.problem.aim {
            Aim::AtMean => Aim::AtMean,
            Aim::Averaged { .. } => Aim::Averaged { draws: FINISH.1 },
            Aim::Missed { .. } => Aim::Missed { rays: FINISH_RAYS },
        };
        let finer =
            (averaged || self.problem.errors != scenario.array.errors).then(|| Problem::new(scenario, aim));
        self.rule_out_ambiguous();
        finer.as_ref().map(|finer| self.refine_on(finer)).transpose()?;
        let problem = finer.as_ref().unwrap_or(self.problem);
        self.hold_limits(problem)?;
        let mut best = self.reached[self.leader()?].1.clone();
        // The credit goes to the first that reached the partition.
        let first = self.reached.iter().position(|(_, other)| other.roles == best.roles).unwrap_or(0);
        let winner = self.reached[first].0;
        self.origin.winner = winner.into();
        self.origin.stopped_early |= self.monitor.is_stopped();
        if self.origin.stopped_early {
            self.origin.warnings.push("stopped early: this is the best plan so far".into());
        }
        if FIXED_PARTITIONS.contains(&winner) && scenario.sector.is_none() {
            self.origin
                .warnings
                .push(format!("the fixed partition `{winner}` won: no method found a better one"));
        }
        if may_switch_off {
            let fewer = refine::switch_off(&margins::fitted(problem, &best), best.clone(), &self.monitor);
            best = margins::hold(problem, fewer, &self.monitor).unwrap_or(best);
        }
        let from_sdp = self
            .certify(&best.roles, Some(&best).filter(|_| self.is_warm))
            .filter(|_| !averaged)
            .and_then(|start| refine::converge(problem, start, &self.monitor))
            .and_then(|rival| margins::hold(problem, rival, &self.monitor));
        // Of two plans as good as each other, the device prefers the one with fewer streams.
        let margin = |rival: &Candidate| {
            if rival.beams.ncols() > best.beams.ncols() { refine::DISPENSABLE } else { 0.0 }
        };
        let best = from_sdp.filter(|rival| rival.value < best.value - margin(rival)).unwrap_or(best);
        let best = if self.is_warm { best } else { dark_spots::lit(problem, best, &self.monitor) };
        self.reached[first].1 = best.clone();
        let contenders = self.reached.par_iter().map(|(name, found)| Contender::new(problem, name, found));
        (self.origin.fixed_partitions, self.origin.stages) = contenders
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .partition(|it| FIXED_PARTITIONS.contains(&&*it.name));
        Design::from_candidate(problem, &best, self.origin)
    }
}
