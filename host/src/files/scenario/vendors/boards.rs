//! The antennas of common radar boards.
//!
//! Texas Instruments' are from `antenna_geometry.c` of its mmWave SDK, in half wavelengths as (across, down). Its
//! demos put a target to the right where the phase grows with "across". An echo from the right reaches the elements
//! on the left later, and a later echo has more phase at a chirp radar's mixer. So "across" runs to the left.

use crate::units::LIGHT_SPEED;
use crate::{Error, Result};

/// Transmitters and receivers are put so far apart, in a board's own unit. That turns all channels alike.
const GAP: f64 = 8.0;
/// TI's bands, each with the frequency that its boards are taken to be laid out for. The note SWRU585 gives 62 GHz
/// for a related board, and 79 GHz is the middle of the 4 GHz that the others sweep.
const BANDS: [([f64; 2], f64); 2] = [([57e9, 64.5e9], 62e9), ([76e9, 81.5e9], 79e9)];

pub struct Board {
    /// The usual name first. Others have the same antennas.
    names: &'static [&'static str],
    /// Left and down, in half wavelengths or else in `metres`.
    transmitters: &'static [[u8; 2]],
    receivers: &'static [[u8; 2]],
    metres: Option<f64>,
    /// The receivers that are fed from the other side, and so are inverted.
    inverted: &'static [usize],
}

const ROW: &[[u8; 2]] = &[[0, 0], [1, 0], [2, 0], [3, 0]];

const BOARDS: [Board; 5] = [
    Board {
        names: &["xWR1642BOOST"],
        transmitters: &[[0, 0], [4, 0]],
        receivers: ROW,
        metres: None,
        inverted: &[],
    },
    Board {
        names: &["xWR1843BOOST", "xWR1443BOOST", "xWR6843ISK"],
        transmitters: &[[0, 1], [2, 0], [4, 1]],
        receivers: ROW,
        metres: None,
        inverted: &[],
    },
    Board {
        names: &["xWR6843ISK-ODS", "xWR6843ODS"],
        transmitters: &[[0, 0], [2, 0], [2, 2]],
        receivers: &[[0, 0], [0, 1], [1, 1], [1, 0]],
        metres: None,
        inverted: &[1, 2],
    },
    Board {
        names: &["xWR6843AOP"],
        transmitters: &[[0, 0], [2, 2], [0, 2]],
        receivers: &[[1, 1], [1, 0], [0, 1], [0, 0]],
        metres: None,
        inverted: &[1, 3],
    },
    Board {
        names: &["BGT60TR13C"],
        transmitters: &[[0, 1]],
        receivers: &[[0, 1], [1, 0], [1, 1]],
        metres: Some(2.5e-3),
        inverted: &[],
    },
];

/// A name without its case, its punctuation, TI's letter for the market, or the ending that says it is a board.
fn plain(name: &str) -> String {
    let name = name.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
    let chip = ["awr", "iwr", "xwr"].iter().find_map(|family| name.strip_prefix(family)).unwrap_or(&name);
    chip.trim_end_matches("evm").trim_end_matches("boost").into()
}

impl Board {
    pub fn named(name: &str) -> Result<&'static Self> {
        BOARDS.iter().find(|board| board.names.iter().any(|known| plain(known) == plain(name))).ok_or_else(
            || {
                let known =
                    BOARDS.iter().flat_map(|board| board.names).copied().collect::<Vec<_>>().join(", ");
                let problem = format!(
                    "`{name}` is no board that isac knows; choose one of {known}, or give positions and roles"
                );
                Error::in_field("array.board", problem)
            },
        )
    }

    pub fn has_nominal_spacing(&self) -> bool {
        self.metres.is_none()
    }

    /// The key and its value, with the transmitters first. TX1 is level with RX1.
    pub fn positions(&self, carrier_hz: Option<f64>) -> (&'static str, Vec<[f64; 2]>) {
        let band =
            BANDS.iter().find(|([low, high], _)| carrier_hz.is_some_and(|it| (*low..=*high).contains(&it)));
        let metres = self.metres.or(band.map(|(_, design_hz)| LIGHT_SPEED / design_hz / 2.0));
        let (unit, lift) =
            (metres.unwrap_or(0.5), f64::from(self.transmitters[0][1]) - f64::from(self.receivers[0][1]));
        let place = |[left, down]: [u8; 2], [gap, lift]: [f64; 2]| {
            [0.0 - (f64::from(left) + gap) * unit, (lift - f64::from(down)) * unit]
        };
        let positions = self.transmitters.iter().map(|&at| place(at, [GAP, lift]));
        (
            if metres.is_some() { "positions_m" } else { "positions_wavelengths" },
            positions.chain(self.receivers.iter().map(|&at| place(at, [0.0; 2]))).collect(),
        )
    }

    pub fn roles(&self) -> String {
        "T".repeat(self.transmitters.len()) + &"R".repeat(self.receivers.len())
    }

    /// Each element's sign, if any is negative.
    pub fn signs(&self) -> Option<Vec<f64>> {
        let of_receivers =
            (0..self.receivers.len()).map(|n| if self.inverted.contains(&n) { -1.0 } else { 1.0 });
        (!self.inverted.is_empty())
            .then(|| self.transmitters.iter().map(|_| 1.0).chain(of_receivers).collect())
    }
}
