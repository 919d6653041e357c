//! Tracks of people, cars and weak points, beside Stone Soup and a group tracker.

use crate::{header, number, program};
use anyhow::Result;
use isac_tests::scenes;

pub fn run() -> Result<()> {
    header(&["Scene", "`isac`", "With no `[tracking]`", "Group tracker", "Stone Soup"]);
    for scene in ["points", "weak", "people", "wall", "cars", "trail", "coarse"] {
        let scores = scenes::tracks(&program()?, scene, &["1", "2", "3"])?;
        let cell = |tracker: &str| {
            let [error, tracks] =
                ["gospa", "tracks_per_object"].map(|key| number(&scores[tracker][key]).ok());
            error.zip(tracks).map_or(String::new(), |(error, tracks)| format!("{error:.2} ({tracks:.1})"))
        };
        println!("| `{scene}` | {} |", ["isac", "untold", "group", "soup"].map(cell).join(" | "));
    }
    Ok(())
}
