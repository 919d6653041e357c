use crate::support::{Scratch, assert_relative, checked_plan, edited, known, number, numbers};
use isac_host::{Method, Scenario};
use isac_tests::scenarios::{case, plan_by, plan_fixed, random, sized};
use isac_tests::{output_of, python};
use serde_json::Value;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

const FIXED: [&str; 3] = ["even", "transmit-ends", "receive-ends"];

#[test]
fn auto_and_search_reach_the_best_known_plans() {
    for (name, entry) in known().as_object().unwrap() {
        for method in
            ["auto", "search"].into_iter().skip(usize::from(entry["even"]["mean_root_bcrb_deg"].is_null()))
        {
            let design =
                checked_plan(&Scratch::with_case(name), &format!("--method {method} --criterion at-mean"));
            assert!(
                number(&design["objective_deg2"]) <= 1.01 * number(&entry["best_known"]["objective_deg2"]),
                "{name} {method}"
            );
            assert_eq!(design["stages"].as_array().unwrap().len(), if method == "auto" { 2 } else { 1 });
        }
    }
    assert_eq!(checked_plan(&Scratch::with_case("two-reflectors"), "")["winner"], "given");
}

#[test]
fn fixed_partitions_reach_their_figures_with_and_without_self_interference() {
    for name in ["paper-point", "paper-extended", "small", "strong-leakage"] {
        let entry = &known()[name];
        let text = std::fs::read_to_string(case(name)).unwrap();
        let quiet =
            Scenario::parse(&text.replace("\"uniform\"", "\"none\"").replace("\"near-field\"", "\"none\""))
                .unwrap();
        for partition in FIXED {
            let (design, expected) = (
                checked_plan(
                    &Scratch::with_case(name),
                    &format!("--partition {partition} --criterion at-mean"),
                ),
                &entry[partition],
            );
            assert_eq!(design["partition"], expected["partition"]);
            // A figure far under the reference would show that the reference checks nothing.
            let ratio = number(&design["objective_deg2"]) / number(&expected["objective_deg2"]);
            assert!((0.97..=1.005).contains(&ratio), "{name} {partition}: {ratio}");
            let exact = numbers(&expected["objective_without_self_interference_deg2"]);
            assert_relative(&numbers(&design["certificate"]["lower_bound_deg2"]), &exact, 2e-4);
            assert_relative(&[plan_fixed(&quiet, partition).unwrap().objective_deg2()], &exact, 3e-4);
        }
    }
}

#[test]
fn algorithm_1_converges_below_its_target() {
    let design = checked_plan(&Scratch::with_case("paper-point"), "--method admm");
    let trace = design["trace"].as_array().unwrap();
    assert!(number(&design["objective_deg2"]) <= 0.0080 && design["winner"] == "admm");
    assert!(trace.len() < 30 && number(&trace[trace.len() - 1]["coupling_residual"]) < 0.1);
}

#[test]
fn search_matches_exhaustive_on_random_scenarios() {
    for seed in 200..206 {
        let scenario = Scenario::parse(&random(seed, 10)).unwrap();
        let best = serde_json::to_value(plan_by(&scenario, Method::Exhaustive).unwrap()).unwrap();
        // The plan itself may come from the search, so the exhaustive stage's own figure is the one to take.
        let stage =
            best["stages"].as_array().unwrap().iter().find(|stage| stage["name"] == "exhaustive").unwrap();
        let (objective, bound) = (
            number(&stage["objective_deg2"]),
            number(&best["certificate"]["all_partitions_lower_bound_deg2"]),
        );
        assert_relative(&[plan_by(&scenario, Method::Search).unwrap().objective_deg2()], &[objective], 0.01);
        assert!(bound > 0.0 && bound <= objective, "seed {seed}");
    }
}

#[test]
fn without_self_interference_exhaustive_proves_its_plan_optimal() {
    let design = checked_plan(&edited("small", &[("\"uniform\"", "\"none\"")]), "--method exhaustive");
    assert_relative(
        &numbers(&design["certificate"]["all_partitions_lower_bound_deg2"]),
        &numbers(&design["objective_deg2"]),
        5e-4,
    );
}

#[test]
fn plans_hold_from_0_to_70_dbm_with_and_without_users() {
    for dbm in [0, 20, 45, 70] {
        let scratch = edited(
            "small",
            &[("power_dbm = 40.0", &format!("power_dbm = {dbm}")), ("sinr_db = 10.0", "sinr_db = -10.0")],
        );
        let text = scratch.read("s.toml");
        for text in [&text, text.split("[[users]]").next().unwrap()] {
            scratch.write("s.toml", text);
            let design = checked_plan(&scratch, "--method admm");
            assert!(
                design["certificate"]["source"] == "clarabel"
                    && !design["trace"].as_array().unwrap().is_empty(),
                "{dbm} dBm"
            );
        }
    }
}

#[test]
fn the_number_of_threads_does_not_change_the_plan() {
    let scratch = Scratch::new();
    scratch.write("s.toml", sized(14, 2, 2));
    let [one, five] = [1, 5].map(|threads| scratch.json(&format!("plan s.toml --threads {threads}")));
    assert_eq!(one, five);
}

#[test]
fn roles_are_kept_and_an_earlier_plan_is_never_lost() {
    let scratch = edited("small", &[("elements = 12", "elements = 12\nroles = \"r?-??T????-t\"")]);
    let first = scratch.json("plan s.toml -o first");
    let letters = first["partition"].as_str().unwrap();
    assert!(
        "R?-??T????-T"
            .chars()
            .zip(letters.chars())
            .all(|(role, got)| role == got || role == '?' && got != '-'),
        "{letters}"
    );
    let hurried = scratch.json("plan s.toml --start first --time-limit 0");
    assert!(
        hurried["stopped_early"] == true
            && number(&hurried["objective_deg2"]) <= 1.001 * number(&first["objective_deg2"])
    );
}

#[test]
fn an_interrupt_writes_the_best_plan_so_far() {
    let scratch = Scratch::new();
    // The warning about the prior tells the test that the program has started.
    scratch.write("s.toml", sized(64, 3, 3).replace("angle_std_deg = 0.3", "angle_std_deg = 0.009"));
    let mut child = scratch
        .command("plan s.toml -o plan --effort 1000 --json")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut errors = BufReader::new(child.stderr.take().unwrap());
    errors.read_line(&mut String::new()).unwrap();
    std::thread::sleep(std::time::Duration::from_secs(1));
    output_of(Command::new("bash").args(["-c", &format!("kill -INT {}", child.id())])).unwrap();
    let output = isac_tests::waiting::finish(child, std::time::Duration::from_secs(300)).unwrap();
    let design: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        design["stopped_early"] == true && design["warnings"].to_string().contains("Algorithm 1 was skipped")
    );
    assert_eq!(scratch.json("inspect plan")["partition"], design["partition"]);
}

#[test]
fn an_infeasible_scenario_says_what_would_help_and_it_does() {
    let scratch = edited("small", &[("power_dbm = 40.0", "power_dbm = 0")]);
    scratch.write("plan", "earlier");
    let message = scratch.refuses("plan s.toml -o plan", 3, &["proved infeasible"]);
    assert_eq!(scratch.read("plan"), "earlier");
    let after = |words: &str| {
        message.split(words).nth(1).unwrap().split([',', ' ']).next().unwrap().parse::<f64>().unwrap()
    };
    let (power, sinr) = (after("power_dbm to "), after("sinr_db to "));
    // This close to the limit, few partitions are feasible.
    for method in ["search", "admm"] {
        checked_plan(
            &edited("small", &[("power_dbm = 40.0", &format!("power_dbm = {power}"))]),
            &format!("--method {method}"),
        );
    }
    checked_plan(
        &edited(
            "small",
            &[("power_dbm = 40.0", "power_dbm = 0"), ("sinr_db = 10.0", &format!("sinr_db = {sinr}"))],
        ),
        "",
    );
    edited("small", &[("power_dbm = 40.0", &format!("power_dbm = {}", power - 0.03))]).refuses(
        "plan s.toml",
        3,
        &["proved"],
    );
}

#[test]
fn what_is_not_proved_is_not_claimed() {
    // Too many partitions to try, at a power that only the whole array could do with.
    let scratch = Scratch::new();
    let at = |dbm: f64| {
        scratch.write("s.toml", sized(40, 2, 12).replace("power_dbm = 50", &format!("power_dbm = {dbm}")))
    };
    at(-20.0);
    let message = scratch.refuses("plan s.toml", 3, &["proved infeasible"]);
    let needed: f64 =
        message.split("power_dbm to ").nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
    at(needed - 0.1);
    scratch.refuses("plan s.toml", 3, &["none found", "may exist"]);
}

#[test]
fn a_wide_prior_is_warned_of_and_the_averaged_criterion_helps() {
    let scratch = Scratch::with_case("wide-prior");
    let [at_mean, averaged] = ["at-mean", "averaged"]
        .map(|criterion| checked_plan(&scratch, &format!("--method search --criterion {criterion}")));
    let figure = |design: &Value, criterion: &str| number(&design["criteria"][criterion]["objective_deg2"]);
    assert!(at_mean["warnings"].to_string().contains("too hopeful"));
    assert!(figure(&averaged, "averaged") < 0.7 * figure(&at_mean, "averaged"));
}

#[test]
fn the_expected_and_averaged_bounds_are_the_python_models() {
    let fading_panel = [("rcs_variance = 0.01", "rcs_variance = 2.0")];
    for scratch in
        [edited("unknown-phase", &[]), edited("paper-extended", &[]), edited("panel", &fading_panel)]
    {
        let design = checked_plan(&scratch, "--partition transmit-ends");
        let files = ["s.toml", "plan.json"].map(|name| scratch.path(name));
        let theirs: Value =
            serde_json::from_str(&output_of(python("averaged_bounds.py").args(files).arg("10000")).unwrap())
                .unwrap();
        for criterion in ["expected", "averaged"] {
            let (ours, [mean, error]) = (
                number(&design["criteria"][criterion]["objective_deg2"]),
                numbers(&theirs[criterion]).try_into().unwrap(),
            );
            // Our own 1,024 draws are worth a few percent.
            assert!(
                (ours - mean).abs() < 3.0 * error + 0.05 * mean && error < 0.05 * mean,
                "{criterion}: {ours} {theirs}"
            );
        }
    }
}

#[test]
fn the_default_plans_for_the_real_error_and_says_so() {
    let rmse = |scratch: &Scratch, options: &str| {
        let design = checked_plan(scratch, &format!("{options} -o plan"));
        (number(&scratch.json("simulate s.toml --plan plan --trials 2000")["mean_rmse_deg"]), design)
    };
    for (scratch, most) in [
        (edited("unknown-phase", &[]), 0.2),
        (edited("paper-point", &[("power_dbm = 50.0", "power_dbm = 60.0")]), 0.95),
    ] {
        let ((chosen, design), (at_mean, _)) =
            (rmse(&scratch, "--method search"), rmse(&scratch, "--method search --criterion at-mean"));
        assert!(
            chosen < most * at_mean && chosen < rmse(&scratch, "--partition transmit-ends").0,
            "{chosen} {at_mean}"
        );
        assert!(
            design["criterion"] == "averaged"
                && design["warnings"].to_string().contains("averaged over the prior")
        );
        let winner = design["stages"]
            .as_array()
            .unwrap()
            .iter()
            .find(|stage| stage["name"] == design["winner"])
            .unwrap();
        assert_relative(
            &numbers(&winner["optimised_deg2"]),
            &numbers(&design["criteria"]["averaged"]["objective_deg2"]),
            1e-3,
        );
    }
    assert_eq!(checked_plan(&edited("paper-point", &[]), "--method search")["criterion"], "at-mean");
}

#[test]
fn sizes_beyond_a_method_are_refused() {
    let scratch = Scratch::new();
    scratch.write("s.toml", sized(65, 1, 1));
    scratch.refuses("plan s.toml --method exhaustive", 2, &["at most 20", "--method search"]);
    scratch.refuses("plan s.toml --method admm", 2, &["at most 64"]);
    scratch.refuses("plan s.toml --partition TR", 2, &["65 elements"]);
    scratch.refuses("plan s.toml -o s.toml", 2, &["overwritten"]);
}
