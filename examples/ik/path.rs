//! What is said and drawn about a path.

use std::path::Path;

use burn_vaflow::ik::{Cause, Chain, IkError, Obstacle, Outcome, Solver, Target, Waypoint};

use crate::chart::{self, COLOURS, Panel, Series};
use crate::text::visible;
use crate::{Row, cli};

/// Says where the motion breaks. Rows count from 1, without the header.
pub fn report_obstacles(chain: &Chain, path: &[Waypoint]) {
    const MOST_LINES: usize = 10;
    let mut first = 1;
    let mut lines = Vec::new();
    for run in path.chunk_by(|a, b| (a.outcome, a.obstacle) == (b.outcome, b.obstacle)) {
        let rows =
            if run.len() == 1 { format!("Row {first}") } else { format!("Rows {first} to {}", first + run.len() - 1) };
        first += run.len();
        let effect = match run[0].outcome {
            Outcome::Solved => continue,
            Outcome::Jumped => "the joints jump",
            _ => "the target is not reached",
        };
        let because =
            run[0].obstacle.map_or(String::new(), |obstacle| format!(", because {}", explain(chain, obstacle)));
        lines.push(format!("{rows}: {effect}{because}."));
    }
    lines.iter().take(MOST_LINES).for_each(|line| say!("{line}"));
    if lines.len() > MOST_LINES {
        say!("There are {} more such places. The status column marks them all.", lines.len() - MOST_LINES);
    }
}

fn explain(chain: &Chain, obstacle: Obstacle) -> String {
    let name = visible(chain.joints()[obstacle.joint].name());
    match obstacle.cause {
        Cause::Limit => format!("{name} reaches its limit"),
        Cause::Singularity => format!("{name} must swing round beside a singularity"),
        _ => format!("the targets are too far apart for {name}; add rows between them, or raise --max-jump"),
    }
}

/// Points to --path if joints jump between rows that were solved apart, where following them is smooth.
pub fn suggest(solver: &Solver, chain: &Chain, targets: &[Target], rows: &[Row]) -> Result<(), IkError> {
    /// In radians: more than anyone would take for smooth.
    const JUMP: f64 = 1.0;
    const WINDOW: usize = 12;
    let jumps = |pair: &[Row]| {
        pair.iter().all(|row| row.outcome == Outcome::Solved)
            && pair[0].joints.iter().zip(&pair[1].joints).any(|(a, b)| (a - b).abs() > JUMP)
    };
    let Some(before) = rows.windows(2).position(jumps) else { return Ok(()) };
    let window = &targets[before.saturating_sub(WINDOW / 2)..targets.len().min(before + WINDOW / 2)];
    let followed = solver.clone().with_max_jump(0.5 * JUMP).follow(chain, None, window)?;
    let breaks = followed.iter().filter(|waypoint| waypoint.outcome != Outcome::Solved).count();
    if 5 * breaks < window.len() - 1 {
        say!(
            "These targets look like a path, but each was solved on its own, and the joints jump at row {}. \
             Pass --path to follow them smoothly.",
            before + 2
        );
    }
    Ok(())
}

/// Draws each joint's value by row, with its limits where they are near.
pub fn draw(chain: &Chain, path: &[Waypoint], file: &Path) -> cli::Outcome {
    let last_row = path.len().max(2) as f64;
    let panels = chain.joints().iter().enumerate().map(|(index, joint)| {
        let points: Vec<(f64, f64)> =
            path.iter().zip(1..).map(|(point, row)| (f64::from(row), point.joints[index])).collect();
        let (least, most) =
            points.iter().fold((f64::MAX, f64::MIN), |(least, most), &(_, y)| (least.min(y), most.max(y)));
        let room = (0.2 * (most - least)).max(0.05);
        let range = least - room..most + room;
        let limits = <[f64; 2]>::from(joint.limits().into_inner()).into_iter().filter(|limit| range.contains(limit));
        let mut series: Vec<Series> =
            limits.map(|limit| Series::bold("limit", COLOURS[4], [(1.0, limit), (last_row, limit)])).collect();
        series.push(Series::bold("joint value", COLOURS[0], points.clone()));
        let marks = path.iter().zip(points).filter(|(point, _)| point.outcome != Outcome::Solved);
        series.extend(marks.map(|(_, point)| Series::bold("jump or miss", COLOURS[5], [point])));
        Panel { title: visible(joint.name()), x: ("row", 1.0..last_row), y: ("value", range), series }
    });
    chart::save(file, chain.joints().len().min(3), &panels.collect::<Vec<_>>())
}
