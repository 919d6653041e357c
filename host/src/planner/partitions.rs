//! The fixed partitions that every method is compared with, and a partition that the user gives.

use super::problem::Problem;
use crate::model::{Aperture, Layout};
use crate::{Error, Result};
use isac_core::Role;

/// The first [`FOR_EVERY_ARRAY`] are the paper's. The others need a second dimension.
pub const FIXED_PARTITIONS: [&str; 6] =
    ["even", "transmit-ends", "receive-ends", "even-across", "transmit-border", "receive-border"];
pub const FOR_EVERY_ARRAY: usize = 3;
/// Those that are two halves.
pub const HALVES: [&str; 2] = ["even", "even-across"];

/// One of [`FIXED_PARTITIONS`] that the array has, laid over the elements that are not off. Fixed
/// roles stay.
pub fn named(problem: &Problem, name: &str) -> Option<Vec<Role>> {
    let (array, roles) = (&problem.scenario.array, &problem.scenario.roles);
    let mut usable = array.elements_along(usize::from(name == "even-across"));
    usable.retain(|&n| roles[n] != Some(Role::Off));
    let (count, end) = (usable.len(), ((usable.len() + 1) / 4).max(1));
    let at_end = |place: usize| place < end || place + end >= count;
    let border = border(array).unwrap_or_default();
    let transmits: &dyn Fn(usize) -> bool = match name {
        "even" => &|place| place < count / 2,
        "transmit-ends" => &at_end,
        "receive-ends" => &|place| !at_end(place),
        "even-across" if !problem.is_line => &|place| place < count / 2,
        "transmit-border" if !border.is_empty() => &|place| border[usable[place]],
        "receive-border" if !border.is_empty() => &|place| !border[usable[place]],
        _ => return None,
    };
    Some(problem.partition(|n| usable.iter().position(|&m| m == n).is_some_and(transmits)))
}

/// Whether each element is on the border, if the array has a centre apart from that. A panel's
/// border is its outer rows and columns, and any other array's its outer half.
fn border(array: &Aperture) -> Option<Vec<bool>> {
    let outer: Vec<_> = if let Layout::Panel { rows, columns } = array.layout {
        let is_outer = |index: usize, count: usize| index == 0 || index + 1 == count;
        (0..rows * columns).map(|n| is_outer(n / columns, rows) || is_outer(n % columns, columns)).collect()
    } else {
        let radii: Vec<_> = array
            .positions
            .iter()
            .map(|position| position.iter().map(|it| it * it).sum::<f64>().sqrt())
            .collect();
        let mut sorted = radii.clone();
        sorted.sort_by(f64::total_cmp);
        // The margin keeps a ring from being split by the rounding of its positions.
        radii.iter().map(|&radius| radius > 0.98 * sorted[radii.len() / 2]).collect()
    };
    Some(outer).filter(|outer| outer.contains(&false) && !array.is_line())
}

/// A partition that the planner may be given.
pub fn parse(problem: &Problem, text: &str) -> Result<Vec<Role>> {
    let roles = read(problem, text)?;
    fault(problem, &roles).map_or(Ok(roles), |fault| Err(Error::in_option("partition", fault)))
}

/// Any partition of the array, by its name or its letters.
pub fn read(problem: &Problem, text: &str) -> Result<Vec<Role>> {
    let refuse = |problem: String| Err(Error::in_option("partition", problem));
    let found = named(problem, &text.to_lowercase());
    let Some(roles) =
        found.or_else(|| text.chars().filter(|c| !c.is_whitespace()).map(Role::from_letter).collect())
    else {
        return refuse(format!(
            "`{text}` is neither letters T, R and -, nor one of this array's fixed partitions: {}",
            FIXED_PARTITIONS
                .into_iter()
                .filter(|name| named(problem, name).is_some())
                .collect::<Vec<_>>()
                .join(", ")
        ));
    };
    let elements = problem.elements();
    if roles.len() != elements {
        return refuse(format!("has {} letters; give one for each of the {elements} elements", roles.len()));
    }
    Ok(roles)
}

/// Why the scenario does not allow a partition, if it does not.
pub fn fault(problem: &Problem, roles: &[Role]) -> Option<String> {
    let fixed = &problem.scenario.roles;
    if let Some(n) = (0..roles.len()).find(|&n| fixed[n].is_some_and(|role| role != roles[n])) {
        return Some(format!(
            "letter {} differs from the role that array.roles fixes; change one of them",
            n + 1
        ));
    }
    let (transmitters, receivers) = (problem.least_transmitters(), problem.parameters());
    (!problem.has_enough(roles)).then(|| {
        format!("needs at least {transmitters} T (one for each user) and {receivers} R (one for each angle)")
    })
}
