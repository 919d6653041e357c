use crate::{Error, Result};

/// The scenarios that `isac init` prints.
const EXAMPLES: [(&str, &str); 12] = [
    ("point", include_str!("../../../scenarios/point.toml")),
    ("extended", include_str!("../../../scenarios/extended.toml")),
    ("panel", include_str!("../../../scenarios/panel.toml")),
    ("base-station", include_str!("../../../scenarios/base-station.toml")),
    ("search", include_str!("../../../scenarios/search.toml")),
    ("drones", include_str!("../../../scenarios/drones.toml")),
    ("drone-panel", include_str!("../../../scenarios/drone-panel.toml")),
    ("room", include_str!("../../../scenarios/room.toml")),
    ("chirps", include_str!("../../../scenarios/chirps.toml")),
    ("board", include_str!("../../../scenarios/board.toml")),
    ("paper-point", include_str!("../../../scenarios/paper-point.toml")),
    ("paper-extended", include_str!("../../../scenarios/paper-extended.toml")),
];

pub fn example_text(name: &str) -> Result<&'static str> {
    let found = EXAMPLES.iter().find(|(known, _)| *known == name).map(|(_, text)| *text);
    let known = || EXAMPLES.map(|(name, _)| name).join(", ");
    found.ok_or_else(|| {
        Error::input(format!("there is no example called `{name}`; choose one of {}", known()))
    })
}
