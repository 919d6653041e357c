//! Coupling from Touchstone files.

use crate::support::Scratch;
use isac_host::{Complex, Scenario};
use isac_tests::scenarios::sized;
use isac_tests::{output_of, python};

fn load(scratch: &Scratch, ports: usize, file: &str, carrier: &str) -> isac_host::Result<Vec<Complex<f64>>> {
    let text = sized(ports, 0, 1).replace("model = \"uniform\"\nratio_db = 0", &format!("file = '{file}'"));
    scratch.write("s.toml", text.replace("power_dbm = 50", &format!("power_dbm = 0\n{carrier}")));
    Ok(Scenario::load(scratch.path("s.toml"))?.setup().self_interference.matrix.clone().unwrap().concat())
}

#[track_caller]
fn assert_same(got: &[Complex<f64>], expected: &[Complex<f64>]) {
    assert!(
        got.len() == expected.len() && got.iter().zip(expected).all(|(a, b)| (a - b).norm() < 1e-9),
        "{got:?} {expected:?}"
    );
}

#[test]
fn files_from_scikit_rf_give_its_matrix_at_the_carrier() {
    let scratch = Scratch::new();
    output_of(python("write_touchstone.py").arg(scratch.path(""))).unwrap();
    for ports in [2, 6] {
        let expected = load(&scratch, ports, &format!("true{ports}.npy"), "").unwrap();
        for form in ["ri-hz", "ma-mhz", "db-ghz", "ri-khz"] {
            for file in [format!("{form}.s{ports}p"), format!("{form}-{ports}.ts")] {
                assert_same(&load(&scratch, ports, &file, "carrier_hz = 3.53e9").unwrap(), &expected);
            }
        }
        let others = ["377", "power", "pseudo", "traveling"].map(|name| format!("{name}.s{ports}p"));
        for file in others.into_iter().chain([format!("each-{ports}.ts")]) {
            assert_same(&load(&scratch, ports, &file, "carrier_hz = 3.53e9").unwrap(), &expected);
        }
    }
    scratch.write("cut.s6p", scratch.read("ri-hz.s6p").trim_end().rsplit_once('\n').unwrap().0);
    for (ports, file, carrier, words) in [
        (6, "ri-hz.s6p", "carrier_hz = 28e9", "3.4e9 to 3.7e9 Hz"),
        (6, "ri-hz.s6p", "", "add radio.carrier_hz"),
        (4, "ri-hz.s6p", "carrier_hz = 3.5e9", "has 6 ports, and the array 4"),
        (4, "ri-hz-6.ts", "carrier_hz = 3.5e9", "has 6 ports, and the array 4"),
        (6, "cut.s6p", "carrier_hz = 3.5e9", "export it again"),
    ] {
        let message = load(&scratch, ports, file, carrier).unwrap_err().to_string();
        assert!(message.contains(words) && message.contains(file), "{message}");
    }
}

#[test]
fn triangles_noise_data_and_solvers_comments_are_read() {
    let (scratch, real) =
        (Scratch::new(), |values: &[f64]| values.iter().map(Complex::from).collect::<Vec<_>>());
    let head = "! From a solver\n[Version] 2.0\n#   R 50 RI s GHZ\n[Number of Ports] 3\n[Reference] 50\n50 50\n[Number of Frequencies] 1\n";
    for (format, data) in [
        ("Lower", "1 .1 0\n.2 0 .4 0\n.3 0 .5 0 .6 0"),
        ("UPPER", "1 .1 0 .2 0 .3 0 ! row 1\n.4 0 .5 0\n\n.6 0"),
    ] {
        scratch.write(
            "a.ts",
            format!("{head}[Matrix Format] {format}\n[Network Data]\n{data}\n! Gamma 0 1 0 1\n[End]\n"),
        );
        assert_same(
            &load(&scratch, 3, "a.ts", "").unwrap(),
            &real(&[0.1, 0.2, 0.3, 0.2, 0.4, 0.5, 0.3, 0.5, 0.6]),
        );
    }
    scratch.write("b.S2P", "#\r\n2\t.1 0 .2 0 .3 0 .4 0\r\n! Noise\r\n1 0.7 0.6 69 0.4\r\n");
    assert_same(&load(&scratch, 2, "b.S2P", "carrier_hz = 2e9").unwrap(), &real(&[0.1, 0.3, 0.2, 0.4]));
    scratch.write("c.s2p", "# GHz Z RI R 50\n2 .1 0 .2 0 .3 0 .4 0\n");
    assert!(load(&scratch, 2, "c.s2p", "").unwrap_err().to_string().contains("c.s2p:1: holds Z-parameters"));
}

/// A resistor R in series between two ports of Z has S11 = R / (R + 2 Z), and S21 = 1 − S11.
#[test]
fn a_solvers_port_impedances_and_the_radios_own_are_honoured() {
    let scratch = Scratch::new();
    let solved = "# GHZ S MA\n!Data is not renormalized\n2 0.2 0 0.8 0 0.8 0 0.2 0\n! Gamma ! 0 1 0 1\n! Port Impedance200 0\n!   200 0\n";
    scratch.write("a.s2p", solved);
    assert_same(&load(&scratch, 2, "a.s2p", "").unwrap(), &[0.5.into(); 4]);
    scratch.write("s.toml", scratch.read("s.toml").replace("file =", "impedance_ohm = 75\nfile ="));
    let coupling = Scenario::load(scratch.path("s.toml")).unwrap().setup().self_interference.matrix.clone();
    assert_same(&coupling.unwrap()[0], &[0.4.into(), 0.6.into()]);
    scratch.write("a.s2p", solved.replace("!   200 0", ""));
    assert!(load(&scratch, 2, "a.s2p", "").unwrap_err().to_string().contains("2 numbers of port impedances"));
}

#[test]
fn a_repeated_frequency_is_read_and_a_coupling_that_turns_under_a_steady_reflection_is_doubted() {
    let (scratch, line) =
        (Scratch::new(), |ghz: f64, degrees: f64| format!("{ghz} .3 0 .03 {degrees} .03 {degrees} .3 0\n"));
    for (turn, is_doubted) in [(10.0, false), (150.0, true)] {
        scratch.write(
            "a.s2p",
            ["#\n".into(), line(3.3, 0.0), line(3.4, 0.0), line(3.4, 0.0), line(3.6, turn)].concat(),
        );
        load(&scratch, 2, "a.s2p", "carrier_hz = 3.5e9").unwrap();
        let warnings = Scenario::load(scratch.path("s.toml")).unwrap().warnings().concat();
        assert_eq!(warnings.contains("closer together"), is_doubted, "{warnings}");
    }
}
