//! What happens to a fit that the vector kernel leaves unconverged.

use fearless_simd::Level;

use super::interface::FitStatus;
use super::kernel::{Likelihood, Minimum};
use super::nelder_mead;

/// Accepts the kernel's `minimum` if it converged, and otherwise goes on from it by Nelder-Mead on
/// `objective`. If that fails too there is no minimum, and the caller lets an EWMA stand in.
pub(super) fn finish<L: Likelihood<P, C>, const P: usize, const C: usize>(
    likelihood: &L,
    level: Level,
    minimum: Option<Minimum<P>>,
    objective: impl Fn(&[f64; P]) -> f64,
) -> (Option<Minimum<P>>, FitStatus) {
    let start = match minimum {
        Some(found) if found.converged => return (minimum, FitStatus::Ok),
        Some(found) => Some(found.point),
        None => likelihood.starts(level).first().copied(),
    };
    match start.and_then(|start| nelder_mead::minimise(&objective, &L::BOUNDS, start)) {
        Some(found) if found.converged => (Some(found), FitStatus::Fallback),
        _ => (None, FitStatus::Ewma),
    }
}
