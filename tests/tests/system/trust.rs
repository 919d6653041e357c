//! Arrays whose gains are not what the plan says.

use crate::support::{Scratch, assert_close, number};
use isac_tests::scenarios::sized;

#[test]
fn declared_gain_errors_restore_trust_and_coverage() {
    let scratch = Scratch::new();
    for (targets, dbm) in [(1, 80), (2, 70), (1, 55)] {
        let ideal = sized(16, 1, targets)
            .replace("power_dbm = 50", &format!("power_dbm = {dbm}"))
            .replace("angle_std_deg = 0.3", "angle_std_deg = 2");
        scratch.write("ideal.toml", &ideal);
        scratch.write(
            "s.toml",
            ideal.replace("elements = 16", "elements = 16\ngain_error_db = 1\nphase_error_deg = 6"),
        );
        let [declared, undeclared] = ["s", "ideal"].map(|name| {
            scratch.json(&format!("plan {name}.toml --partition transmit-ends -o plan"));
            scratch.json("simulate s.toml --plan plan --trials 1000")
        });
        assert_close(
            &[number(&declared["coverage_2_std"]), number(&declared["trusted"])],
            &[0.954, 1.0],
            0.03,
        );
        assert!(
            dbm < 70 || number(&undeclared["coverage_2_std"]) < 0.5 && number(&undeclared["trusted"]) < 0.05,
            "{undeclared}"
        );
    }
}
