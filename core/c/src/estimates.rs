//! Priors, bounds and estimates.

use crate::state::*;
use crate::types::*;
use core::array::from_fn;
use isac_core::{Motion, Prior, Search, Searching, Tracker};

fn reach(global: bool, budget: u32) -> Search {
    let search = if global { Search::GLOBAL } else { Search::LOCAL };
    if budget == 0 { search } else { search.with_budget(budget) }
}

/// Ends the frame and estimates, in at most `budget` evaluations, or the default number for 0.
/// While tracking, `ISAC_ERROR_INVALID` means that the estimate was made but the track was lost;
/// it starts again from the plan's prior.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_estimate(
    sensor: *mut IsacSensor,
    global: bool,
    budget: u32,
    estimate: *mut IsacEstimate,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe { isac_estimate_details(sensor, global, budget, estimate, core::ptr::null_mut()) }
}

/// The same, and also fills `details` unless that is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_estimate_details(
    sensor: *mut IsacSensor,
    global: bool,
    budget: u32,
    estimate: *mut IsacEstimate,
    details: *mut IsacDetails,
) -> IsacCode {
    let run = |it: &mut Sensor| {
        let (estimate, details) = (checked(estimate)?, checked_or_null(details)?);
        let found =
            it.frame.estimate(&it.plan, it.knowledge.prior(&it.plan), reach(global, budget)).map_err(code)?;
        // SAFETY: see the crate's note.
        unsafe { report(&found, estimate, details) };
        it.knowledge.learn(&it.plan, &found)
    };
    // SAFETY: see the crate's note.
    unsafe { with(sensor, run) }
}

/// Prepares a search that `isac_search_step` or `isac_link_work` runs in slices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_search_begin(search: *mut IsacSearch, global: bool, budget: u32) -> IsacCode {
    // SAFETY: see the crate's note; the storage is large enough, by an assertion.
    let start = |slices: *mut Slices| unsafe {
        (&raw mut (*slices).searching).write(Searching::new(reach(global, budget)));
        (&raw mut (*slices).mark).write(INITIALISED);
    };
    to_code(checked(search).map(|search| start(search.cast())))
}

/// Does this many evaluations, or one more, and sets `*finished`. The first step ends the frame, and
/// the last gives what `isac_estimate` would, for the track too. Push nothing in between.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_search_step(
    sensor: *mut IsacSensor,
    search: *mut IsacSearch,
    evaluations: u32,
    finished: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let (searching, finished) = (&mut slices(search)?.searching, checked(finished)?);
            let was_finished = searching.is_finished();
            let stepped =
                it.frame.search(&it.plan, it.knowledge.prior(&it.plan), searching, evaluations).map_err(code);
            finished.write(searching.is_finished());
            searching
                .result()
                .filter(|_| !was_finished)
                .map_or(stepped, |found| it.knowledge.learn(&it.plan, found))
        })
    }
}

/// Reads the best estimate so far, whose status is `ISAC_STATUS_BUDGET_SPENT` until the search has
/// finished. `details` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_search_result(
    search: *mut IsacSearch,
    estimate: *mut IsacEstimate,
    details: *mut IsacDetails,
) -> IsacCode {
    // SAFETY: see the crate's note.
    let read = || unsafe {
        let found = slices(search)?.searching.estimate();
        report(&found, checked(estimate)?, checked_or_null(details)?);
        if found.angles().is_empty() { Err(ISAC_ERROR_OUT_OF_ORDER) } else { Ok(()) }
    };
    to_code(read())
}

/// Evaluates the FIM and the bound for the next frame: at the prior's mean, or for an RCS of zero mean averaged
/// over its fading.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_bound(sensor: *mut IsacSensor, bound: *mut IsacBound) -> IsacCode {
    let evaluate = |it: &Sensor| {
        let prior = it.knowledge.prior(&it.plan);
        let found = it.plan.faded_bound(prior)?;
        let staleness =
            if let Knowledge::Planned = it.knowledge { 1.0 } else { it.plan.staleness(prior.angles())? };
        Ok(IsacBound { objective: found.objective(), staleness, roots: from_fn(|p| found.root(p)) })
    };
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            checked(bound).and_then(|out| evaluate(it).map(|bound| out.write(bound)).map_err(code))
        })
    }
}

/// Sets the prior of the frames to come, and ends any track. The counts are the plan's, the angles are in
/// radians, and each covariance is square, row by row. Null `angles` go back to the plan's prior.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_set_prior(
    sensor: *mut IsacSensor,
    angles: *const f32,
    angle_covariance: *const f32,
    parameters: usize,
    rcs: *const IsacComplex,
    rcs_covariance: *const IsacComplex,
    scatterers: usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            it.knowledge = if angles.is_null() {
                Knowledge::Planned
            } else if (parameters, scatterers) != (it.plan.weights().len(), it.plan.gains().len()) {
                return Err(ISAC_ERROR_WRONG_LENGTH);
            } else {
                let (angles, angle_covariance) =
                    (values(angles, parameters)?, values(angle_covariance, parameters * parameters)?);
                let (rcs, rcs_covariance) =
                    (complexes(rcs, scatterers)?, complexes(rcs_covariance, scatterers * scatterers)?);
                Knowledge::Given(Prior::new(angles, angle_covariance, rcs, rcs_covariance).map_err(code)?)
            };
            Ok(())
        })
    }
}

/// Starts a track from a prior that has just been set, or else from the plan's: each estimate then gives
/// the next frame's prior. The standard deviations are of the first rate and of its change, in radians
/// and frames.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_track(
    sensor: *mut IsacSensor,
    rate_std: f32,
    acceleration_std: f32,
) -> IsacCode {
    let start = |it: &mut Sensor| {
        let prior = if let Knowledge::Given(prior) = &it.knowledge { prior } else { it.plan.prior() };
        it.knowledge =
            Knowledge::Tracked(Tracker::new(prior, Motion::new(rate_std, acceleration_std)).map_err(code)?);
        Ok(())
    };
    // SAFETY: see the crate's note.
    unsafe { with(sensor, start) }
}
