//! The names of a frame's axes, in a file's order.

use super::Shape;
use crate::files::array::{Array, Order, show_shape};
use crate::{Error, Radar, Result};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::files) enum Kind {
    Snapshots,
    Chirps,
    Ofdm,
}

/// What a step along one of a file's axes does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    Frame,
    /// From I to Q.
    Part,
    /// It moves so far in the frame.
    Value(usize),
}

#[derive(Clone)]
pub(in crate::files) struct Names {
    pub(super) kind: Kind,
    names: Vec<&'static str>,
    /// Whether the user has given them.
    pub is_given: bool,
}

impl Kind {
    pub fn of(radar: &Radar) -> Self {
        if radar.sends_chirps() { Self::Chirps } else { Self::Ofdm }
    }

    /// Each list of axes that makes up a frame. The first is in the usual order.
    fn forms(self) -> &'static [&'static [&'static str]] {
        match self {
            Self::Snapshots => &[&["receivers", "snapshots"], &["channels", "snapshots"]],
            Self::Ofdm => {
                &[&["receivers", "symbols", "subcarriers"], &["channels", "symbols", "subcarriers"]]
            }
            Self::Chirps => &[
                &["chirps", "receivers", "samples"],
                &["loops", "transmitters", "receivers", "samples"],
                &["loops", "channels", "samples"],
            ],
        }
    }

    fn known(self) -> Vec<&'static str> {
        let mut known = vec!["frames"];
        for name in self.forms().concat().into_iter().chain(["iq"]) {
            known.extend((!known.contains(&name)).then_some(name));
        }
        known
    }
}

impl Names {
    pub fn usual(kind: Kind) -> Self {
        Self { kind, names: kind.forms()[0].into(), is_given: false }
    }

    /// The usual order with its first two axes swapped.
    pub fn transposed(kind: Kind) -> Self {
        let mut usual = Self::usual(kind);
        usual.names.swap(0, 1);
        usual
    }

    /// One receiver needs no axis.
    pub fn parse(kind: Kind, text: &str, receivers: usize) -> Result<Self> {
        let known = kind.known();
        let refuse = |problem: String| {
            let (usual, known) = (kind.forms()[0].join(","), known.join(", "));
            Error::in_option(
                "axes",
                format!("{problem}; list the file's axes in order, as in frames,{usual}, from: {known}"),
            )
        };
        let mut names = Vec::new();
        for word in text.split([',', ' ']).filter(|word| !word.is_empty()) {
            let name = known.iter().find(|name| name.eq_ignore_ascii_case(word));
            names.push(*name.ok_or_else(|| refuse(format!("`{word}` is no axis of this radar")))?);
        }
        if receivers == 1 && !names.contains(&"receivers") && !names.contains(&"channels") {
            names.insert(usize::from(names.first() == Some(&"frames")), "receivers");
        }
        let is_form = |form: &&[&str]| {
            known.iter().all(|name| match names.iter().filter(|it| *it == name).count() {
                count if ["frames", "iq"].contains(name) => count <= 1,
                count => count == usize::from(form.contains(name)),
            })
        };
        let is_sound = kind.forms().iter().any(is_form);
        is_sound
            .then_some(Self { kind, names, is_given: true })
            .ok_or_else(|| refuse("an axis is missing, or is named twice".into()))
    }

    /// Refuses an order that a stream cannot have.
    pub(super) fn check_for(&self, array: &Array) -> Result<()> {
        let is_sound = array.order != Order::Interleaved
            || !self.names[1..].contains(&"frames") && !self.names[..self.names.len() - 1].contains(&"iq");
        let problem =
            "a stream of samples has its frames first, and I and Q last; save any other order as .npy";
        is_sound.then_some(()).ok_or_else(|| Error::in_option("axes", problem))
    }

    /// Each axis' length, and what a step along it does.
    pub(super) fn axes(&self, Shape { rows, channels, samples, turns }: Shape) -> Vec<(usize, Step)> {
        let axis = |name: &&str| match *name {
            "frames" => (0, Step::Frame),
            "iq" => (2, Step::Part),
            "receivers" => (channels, Step::Value(samples)),
            "channels" => (turns * channels, Step::Value(samples)),
            "chirps" | "symbols" | "snapshots" => (rows, Step::Value(channels * samples)),
            "loops" => (rows / turns, Step::Value(turns * channels * samples)),
            "transmitters" => (turns, Step::Value(channels * samples)),
            _ => (samples, Step::Value(1)),
        };
        self.names.iter().map(axis).collect()
    }

    /// The axes of one frame of a stream, from the slowest on.
    pub(super) fn of_a_stream(&self, shape: Shape) -> Vec<(usize, Step)> {
        let mut names = self.names.clone();
        names.retain(|name| !["frames", "iq"].contains(name));
        names.sort_by_key(|name| !self.is_given && *name == "receivers");
        Self { names, ..*self }.axes(shape)
    }

    /// What an array should have been, with its channels under this name.
    pub(super) fn expected(&self, shape: Shape, name: &str) -> String {
        let mut names = self.names.clone();
        names.retain(|it| *it != "frames");
        let listed = names.join(" × ").replace("receivers", name);
        let lengths = Vec::from_iter(Self { names, ..*self }.axes(shape).iter().map(|it| it.0));
        let rest = match self.is_given {
            true => "as option `axes` says",
            false => "with any frames on an axis before those, or another order as option `axes`",
        };
        format!("{} ({listed}), {rest}", show_shape(&lengths))
    }
}
