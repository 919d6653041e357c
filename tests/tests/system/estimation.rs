use crate::support::{Scratch, assert_close, number, numbers};
use isac_core::{Complex, Frame, Plan};
use isac_host::{Method, Scenario, Search, Simulator, simulate};
use isac_tests::scenarios::{case, plan_by, plan_fixed};
use serde_json::Value;

fn errors(scenario: &Scenario, design: &isac_host::Design, search: Search) -> Value {
    serde_json::to_value(simulate(scenario, design.plan(), 2000, search).unwrap()).unwrap()
}

fn assert_calibrated(errors: &Value) {
    assert_close(&numbers(&errors["coverage_2_std"]), &[0.954], 0.025);
    assert!(number(&errors["optimum_found"]) >= 0.98 && number(&errors["misfit"]) <= 0.003, "{errors}");
}

#[test]
fn point_targets_reach_their_bound() {
    let scenario = Scenario::example("paper-point").unwrap();
    let design = plan_by(&scenario, Method::Search).unwrap();
    let [local, global] = [Search::LOCAL, Search::GLOBAL].map(|search| errors(&scenario, &design, search));
    let ratios: Vec<_> = numbers(&global["rmse_deg"])
        .iter()
        .zip(design.root_bcrb_deg())
        .map(|(rmse, bound)| rmse / bound)
        .collect();
    assert_close(&ratios, &[1.0; 3], 0.2);
    assert_calibrated(&global);
    assert_close(&numbers(&global["coverage_1_std"]), &[0.683], 0.03);
    assert!(number(&global["mean_evaluations"]) <= 2.0 * number(&local["mean_evaluations"]));
    assert!(design.bytes().len() <= 2048);
}

#[test]
fn the_global_search_makes_the_planned_array_win_on_the_extended_target() {
    let scenario = Scenario::example("paper-extended").unwrap();
    let global = errors(&scenario, &plan_by(&scenario, Method::Search).unwrap(), Search::GLOBAL);
    let rmse = number(&global["mean_rmse_deg"]);
    assert!(rmse <= 0.105, "{rmse}");
    assert_calibrated(&global);
    for partition in ["even", "transmit-ends", "receive-ends"] {
        assert!(
            rmse < number(
                &errors(&scenario, &plan_fixed(&scenario, partition).unwrap(), Search::GLOBAL)["mean_rmse_deg"]
            )
        );
    }
}

#[test]
fn the_global_search_finds_the_optimum_under_a_wide_prior() {
    let scenario = Scenario::load(case("wide-prior")).unwrap();
    let design = plan_by(&scenario, Method::Search).unwrap();
    let global = errors(&scenario, &design, Search::GLOBAL);
    assert_calibrated(&global);
    // Most of the error is that of targets that have crossed.
    let total = |key: &str| numbers(&global[key]).iter().sum::<f64>();
    assert!(total("matched_rmse_deg") < 0.8 * total("rmse_deg"), "{global}");
    assert!(number(&errors(&scenario, &design, Search::LOCAL)["optimum_found"]) < 0.9);
}

#[test]
fn single_precision_agrees_with_double_from_0_to_70_dbm() {
    let mut in_other_lobes = 0;
    for (name, dbm) in ["paper-point", "paper-extended", "strong-leakage"]
        .into_iter()
        .flat_map(|name| [0, 30, 50, 60, 70].map(|dbm| (name, dbm)))
    {
        let text = std::fs::read_to_string(case(name))
            .unwrap()
            .replace("power_dbm = 50.0", &format!("power_dbm = {dbm}"));
        let scenario =
            Scenario::parse(&if dbm == 0 { text.replace("sinr_db = 10.0", "sinr_db = -10") } else { text })
                .unwrap();
        let mut options = isac_host::Options::default();
        (options.method, options.criterion, options.effort) =
            (Method::Search, isac_host::Criterion::AtMean, 0.1);
        let design = isac_host::plan(&scenario, &options).unwrap();
        let (double, single) = (design.plan(), Plan::<f32, 32, 5, 6>::decode(design.bytes()).unwrap());
        let (exact, rounded) = (double.bound(double.prior()).unwrap(), single.bound(single.prior()).unwrap());
        assert_close(&[f64::from(rounded.root(1)) / exact.root(1)], &[1.0], 0.01);

        let (simulator, mut wide, mut narrow) =
            (Simulator::new(&scenario, double).unwrap(), Box::new(Frame::new()), Frame::new());
        let narrowed = |values: &[Complex<f64>]| {
            values.iter().map(|it| Complex::new(it.re as f32, it.im as f32)).collect::<Vec<_>>()
        };
        for (index, search) in (0..100).flat_map(|index| [(index, Search::LOCAL), (index, Search::GLOBAL)]) {
            for (symbols, echo) in simulator.frame(index).0.snapshots() {
                wide.push(double, symbols, echo).unwrap();
                narrow.push(&single, &narrowed(symbols), &narrowed(echo)).unwrap();
            }
            let (exact, rounded) = (
                wide.estimate(double, double.prior(), search).unwrap(),
                narrow.estimate(&single, single.prior(), search).unwrap(),
            );
            let apart =
                |p: usize| (f64::from(rounded.angles()[p]) - exact.angles()[p]).abs() / exact.angle_std(p);
            if !(0..exact.angles().len()).all(|p| apart(p) <= 0.05) {
                // Between two side lobes, the last digit can decide where a local descent ends.
                assert!(
                    search == Search::LOCAL && (f64::from(rounded.cost()) - exact.cost()).abs() > 1.0,
                    "{name} at {dbm} dBm, frame {index}: {:?}",
                    (0..exact.angles().len()).map(apart).collect::<Vec<_>>()
                );
                in_other_lobes += 1;
            }
        }
    }
    assert!(in_other_lobes <= 3, "{in_other_lobes} of 1,500 frames");
}

#[test]
fn replanning_beats_a_fixed_plan_on_moving_targets() {
    let scratch = Scratch::with_case("paper-point");
    scratch.json("plan s.toml --method search -o plan");
    let track = scratch.json("track s.toml --plan plan --frames 80");
    assert!((1.0..40.0).contains(&number(&track["replans"])));
    assert!(number(&track["mean_rmse_deg"]) < 0.05f64.min(0.7 * number(&track["fixed_plan_mean_rmse_deg"])));
}

#[test]
fn a_plan_for_targets_of_unknown_phase_goes_stale_and_is_replanned_as_it_was_made() {
    let scratch = Scratch::with_case("unknown-phase");
    scratch.json("plan s.toml --effort 0.2 -o plan");
    let track = scratch.json("track s.toml --plan plan --frames 12 --rate-deg 0.4");
    assert!(number(&track["replans"]) >= 1.0 && track["criterion"] == "averaged", "{}", track["replans"]);
}
