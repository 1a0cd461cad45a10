//! The lengths that the solver's defaults are shares of, so that they suit any unit.

use super::chain::Chain;
use super::joint::Motion;
use super::target::Target;

const USUAL_JOINTS: f64 = 7.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    /// The length of the chain beyond its first turning joint, or 1 if that is 0.
    pub size: f64,
    /// The same with the slides before that joint, which carry the arm but do not lengthen it.
    pub travel: f64,
    /// The furthest that a slide may need to go for this target. Limits often stand for "none", so they cannot tell.
    pub span: f64,
    /// How far the target is beyond anything that the links could reach. It is below 0 if it is not.
    pub excess: f64,
    /// J grows with the root of the number of joints. This is by how much it exceeds that of a usual arm, or 1.
    pub gain: f64,
}

impl Scale {
    pub(super) fn of(chain: &Chain, start: &[f64], target: &Target) -> Self {
        let segments = chain.segments();
        let offsets = segments[1..].iter().map(|segment| segment.joint.origin.translation.vector.norm());
        let links = offsets.sum::<f64>() + chain.tip().translation.vector.norm();
        let from_base = (target.position - segments[0].joint.origin.translation.vector).norm();
        let from_start = (target.position - chain.walk(start, |_, _| ()).translation.vector).norm();
        let span = links + from_base.max(from_start);

        let (mut size, mut rails, mut reach, mut has_turned) = (links, 0.0, links, false);
        for segment in segments {
            has_turned |= segment.joint.motion == Motion::Turn;
            if segment.joint.motion == Motion::Slide {
                let [lower, upper] = segment.range(chain.joints());
                *(if has_turned { &mut size } else { &mut rails }) += (upper - lower).min(span);
                reach += lower.abs().max(upper.abs());
            }
        }
        let size = if size > 0.0 { size } else { 1.0 };
        let gain = (chain.joints().len() as f64 / USUAL_JOINTS).sqrt().max(1.0);
        Self { size, travel: size + rails, span: span.max(size), excess: from_base - reach, gain }
    }
}
