//! Choosing what to minimise: the drops' misses, the bound at the prior mean, or the bound averaged over the prior.

use super::beams::refine;
use super::design::{Design, Origin};
use super::monitor::Monitor;
use super::problem::{Aim, Candidate, Problem};
use super::rays::Rays;
use super::run::{EARLIER_PLAN, Run, check_size};
use super::stored::beamformer;
use super::{Criterion, Options};
use crate::{Error, Plan, Result, Scenario};

/// The name of the earlier plan's partition.
const STANDING: &str = "standing";
/// The draws of an averaged search, at least: it needs a few for each angle.
const SEARCH_DRAWS: usize = 16;
/// Rays to a beam's width for a search over drops. With fewer, the beams leave gaps between them.
const SEARCH_RAYS: f64 = 2.0;
/// The bound at the mean is faithful while the averaged one is within this factor of it. An averaged
/// plan wins back about half of the excess, which is then 5% of the error.
const FAITHFUL_RATIO: f64 = 1.2;
/// The averaged search starts from the plan for the mean, so it needs less effort than one from nothing.
const ONWARD_EFFORT: f64 = 0.5;
/// Most partitions that the search prefers are ambiguous over a sector, so a long one gains little.
const SEARCH_PLAN_EFFORT: f64 = 0.2;
/// The errors' work grows as the cube of the elements. A larger array is searched as if it were exact, and its
/// leading plans are then finished for the errors.
const MOST_ELEMENTS_WITH_ERRORS: usize = 64;
/// From this factor on, a user who asked for the bound at the mean is warned.
const HOPEFUL_RATIO: f64 = 3.0;

/// Whether the criterion comes down to the drops' misses, which needs some target that can be seen.
pub fn counts_misses(scenario: &Scenario, criterion: Criterion) -> bool {
    matches!(criterion, Criterion::Auto | Criterion::Missed)
        && Rays::new(scenario, 1.0).is_some_and(|it| !it.rays.is_empty())
}

pub fn problem_for(scenario: &Scenario, criterion: Criterion) -> Problem<'_> {
    let aim = if counts_misses(scenario, criterion) {
        Aim::Missed { rays: SEARCH_RAYS }
    } else if criterion == Criterion::Averaged || scenario.only_searches() {
        Aim::Averaged { draws: SEARCH_DRAWS.max(2 * scenario.targets.parameters() + 2) }
    } else {
        Aim::AtMean
    };
    let problem = Problem::new(scenario, aim);
    if scenario.elements() > MOST_ELEMENTS_WITH_ERRORS {
        Problem { errors: [0.0; 2], ..problem }
    } else {
        problem
    }
}

fn hopefulness(design: &Design) -> f64 {
    design.criteria.averaged.objective_deg2 / design.criteria.at_mean.objective_deg2
}

pub fn design(scenario: &Scenario, options: &Options, monitor: &Monitor) -> Result<Design> {
    let running = options.start.as_ref().map(|plan| plan.partition().to_string());
    let options = &match (options.partition.as_deref(), &running) {
        (Some(STANDING), None) => {
            let problem = "`standing` is the running plan's partition; give that plan as option `start`";
            return Err(Error::in_option("partition", problem));
        }
        (Some(STANDING), _) => Options { partition: running, ..options.clone() },
        _ => options.clone(),
    };
    let is_replan = options.start.is_some();
    let by = |criterion, options: &Options, monitor: Monitor| {
        let origin = Origin { criterion, ..Origin::default() };
        Run::design(&problem_for(scenario, criterion), options, is_replan, monitor, origin)
    };
    if counts_misses(scenario, options.criterion) {
        return by(Criterion::Missed, options, monitor.clone());
    } else if options.criterion == Criterion::Missed {
        let problem =
            "`missed` needs [drops] whose targets lie in the sector; add them, as in `isac init drone-panel`";
        return Err(Error::in_option("criterion", problem));
    }
    let may_average = options.criterion == Criterion::Auto
        && options.beamformer.is_none()
        && (options.partition.is_some()
            || check_size(&problem_for(scenario, Criterion::Averaged), options.method).is_ok());
    let noting = |mut design: Design, note: String| {
        design.origin.warnings.push(note);
        Ok(design)
    };
    const BLIND: &str = "at the mean, a target whose RCS has zero mean gives no echo to design for";
    if scenario.only_searches() {
        return by(
            Criterion::Averaged,
            &Options { effort: options.effort * SEARCH_PLAN_EFFORT, ..options.clone() },
            monitor.clone(),
        );
    } else if options.criterion == Criterion::Averaged {
        return by(Criterion::Averaged, options, monitor.clone());
    } else if may_average && scenario.targets.fades_at_the_mean() {
        let design = by(Criterion::Averaged, options, monitor.clone())?;
        return noting(design, format!("planned for the bound averaged over the prior: {BLIND}"));
    }
    let at_mean = by(Criterion::AtMean, options, monitor.clone())?;
    let ratio = hopefulness(&at_mean);
    if may_average && ratio > FAITHFUL_RATIO && !monitor.is_stopped() {
        let onwards = Options {
            start: Some(Box::new(at_mean.plan().clone())),
            effort: options.effort * ONWARD_EFFORT,
            ..options.clone()
        };
        let mut averaged = by(Criterion::Averaged, &onwards, monitor.clone())?;
        let gain = at_mean.criteria.averaged.objective_deg2 / averaged.criteria.averaged.objective_deg2;
        if gain > 1.0 {
            let Origin { winner, stages, .. } = &mut averaged.origin;
            for name in stages
                .iter_mut()
                .map(|stage| &mut stage.name)
                .chain([winner])
                .filter(|name| *name == EARLIER_PLAN)
            {
                *name = "plan for the mean".into();
            }
            if averaged.origin.trace.is_empty() {
                averaged.origin.trace = at_mean.origin.trace;
            }
            let why = format!(
                "for the best plan at the mean it is {ratio:.1} times what that plan claims, and this one lowers it by {:.0}%",
                100.0 * (1.0 - gain.recip())
            );
            return noting(averaged, format!("planned for the bound averaged over the prior: {why}"));
        }
    }
    let mend = if may_average { "" } else { "; plan with option `criterion = averaged`" };
    if scenario.targets.fades_at_the_mean() && options.beamformer.is_none() {
        noting(at_mean, format!("{BLIND}{mend}"))
    } else if ratio > HOPEFUL_RATIO {
        noting(
            at_mean,
            format!(
                "the at-mean bound is too hopeful: averaged over the prior it is {ratio:.1} times as large{mend}"
            ),
        )
    } else {
        Ok(at_mean)
    }
}

/// The criterion that a plan was made by, which its bytes do not say: its beams are at that one's minimum.
pub fn criterion_of(scenario: &Scenario, plan: &Plan) -> Criterion {
    let room_to_improve = |criterion| {
        let problem = problem_for(scenario, criterion);
        let beams = beamformer(plan).resize_horizontally(plan.streams().max(problem.users()), 0.0.into());
        let start = Candidate::new(&problem, plan.partition().roles(), beams.unscale(scenario.power.sqrt()));
        let start = refine::settle(&problem, start)?;
        Some(start.value - refine::converge(&problem, start.clone(), &Monitor::default())?.value)
    };
    match [Criterion::Averaged, Criterion::AtMean].map(room_to_improve) {
        [Some(averaged), Some(at_mean)] if averaged < at_mean => Criterion::Averaged,
        _ if scenario.targets.fades_at_the_mean() => Criterion::Averaged,
        _ => Criterion::AtMean,
    }
}
