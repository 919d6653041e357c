//! The product against figures that `tests/python/model.py` computed.

use crate::support::{Scratch, assert_close, assert_relative, number, numbers, read_json};
use isac_core::{Complex, Frame, Search};
use isac_tests::root;

#[test]
fn reproduces_the_reference_vectors() {
    for name in ["points", "extended"] {
        let (scratch, vector) =
            (Scratch::new(), read_json(&root(&format!("tests/data/vectors/{name}.json"))));
        scratch.write("s.toml", std::fs::read(root(&format!("tests/data/vectors/{name}.toml"))).unwrap());
        scratch.write("v.json", vector.to_string());
        let design = scratch.json(&format!(
            "plan s.toml -o plan --partition {} --beamformer v.json",
            vector["partition"].as_str().unwrap()
        ));
        for key in ["objective_deg2", "root_bcrb_deg", "sinr_db", "power_w", "beamformer"] {
            assert_relative(&numbers(&design[key]), &numbers(&vector[key]), 1e-6);
        }
        for search in ["local", "global"] {
            let estimate =
                scratch.json(&format!("estimate plan --echo v.json --symbols v.json --search {search}"));
            assert_close(&numbers(&estimate["angles_deg"]), &numbers(&vector["map_angles_deg"]), 1e-5);
            assert_close(&numbers(&estimate["rcs"]), &numbers(&vector["map_rcs"]), 1e-4);
        }

        let plan = isac_host::load_plan(scratch.path("plan")).unwrap();
        let prior = plan.prior();
        for (key, fisher) in [
            ("likelihood_fim", plan.fisher(prior.angles(), prior.rcs()).unwrap()),
            ("prior_fim", prior.fisher()),
        ] {
            let (size, expected) = (fisher.size(), numbers(&vector[key]));
            let scale = |k: usize| (expected[k / size * (size + 1)] * expected[k % size * (size + 1)]).sqrt();
            let errors: Vec<_> = (0..size * size)
                .map(|k| (fisher.entry(k / size, k % size) - expected[k]) / scale(k))
                .collect();
            assert_close(&errors, &vec![0.0; expected.len()], 1e-5);
        }

        let by_snapshot = |key: &str| {
            let rows: Vec<_> = vector[key].as_array().unwrap().iter().map(numbers).collect();
            (0..rows[0].len() / 2)
                .flat_map(|l| rows.iter().map(move |row| Complex::new(row[2 * l], row[2 * l + 1])))
                .collect::<Vec<_>>()
        };
        let mut frame = Box::new(Frame::new());
        frame.push(&plan, &by_snapshot("symbols"), &by_snapshot("echo")).unwrap();
        let mut posterior = frame.finish(&plan, prior).unwrap();
        let derivatives = posterior.derivatives(prior.angles()).unwrap();
        assert_relative(derivatives.gradient(), &numbers(&vector["gradient_at_prior_mean"]), 1e-4);
        assert_relative(
            &[0, 1, 2, 3].map(|k| derivatives.hessian(k / 2, k % 2)),
            &numbers(&vector["hessian_at_prior_mean"]),
            1e-4,
        );
        let gain = posterior.cost(prior.angles()).unwrap() - posterior.estimate(Search::LOCAL).cost();
        assert_close(
            &[gain],
            &[number(&vector["cost_at_prior_mean"]) - number(&vector["cost_at_map"])],
            1e-5,
        );
    }
}
