//! Newton's method for some models of one sample, side by side. Each step is a stage.

use std::ops::ControlFlow;

use residex_engine::{Driver, Stop};
use residex_frame::persons::ShardedPersons;
use residex_methods::logit::Design;
use residex_methods::logit::fit::{Fit, Search, Sums, Unfittable};
use serde::{Deserialize, Serialize};

use super::stages::Step;

/// How far one model has come.
#[derive(Serialize, Deserialize)]
enum Progress {
    Searching(Search),
    Fitted(Fit),
}

/// A model's number for each variable that it has.
fn numbers(model: &[bool]) -> Vec<Option<usize>> {
    let mut next = 0..;
    model.iter().map(|&has| has.then(|| next.next()).flatten()).collect()
}

/// Each model says which of the design's variables it has. `refused` gets the one that cannot be fitted.
pub fn fit_all(
    driver: &Driver,
    (sample, design): (&ShardedPersons, &Design),
    outcomes: [u64; 2],
    models: &[Vec<bool>],
    refused: impl Fn(&[bool], Unfittable) -> Stop,
) -> Result<Vec<Fit>, Stop> {
    let size = |model: &[bool]| model.iter().filter(|&&has| has).count();
    let start = |model: &Vec<bool>| {
        Search::start(size(model), outcomes).map(Progress::Searching).map_err(|cause| refused(model, cause))
    };
    let start: Vec<Progress> = models.iter().map(start).collect::<Result<_, _>>()?;
    driver.repeat("search", start, |all: Vec<Progress>| -> Result<ControlFlow<Vec<Fit>, Vec<Progress>>, Stop> {
        let (mut points, mut no_sums) = (Vec::new(), Vec::new());
        for (model, progress) in models.iter().zip(&all) {
            if let Progress::Searching(search) = progress {
                points.push((numbers(model), search.point.clone()));
                no_sums.push(Sums::new(size(model)));
            }
        }
        let step = Step { sample: sample.clone(), design: design.clone(), points };
        let mut sums = driver
            .fold(&step, no_sums, |all, parts| all.iter_mut().zip(&parts).for_each(|(sums, part)| sums.merge(part)))?;
        // The largest model is the last, and what is wrong with it is all that is wrong.
        let mut next = Vec::new();
        for (model, progress) in models.iter().zip(all).rev() {
            next.push(match progress {
                Progress::Searching(search) => {
                    let sums = sums.pop().ok_or_else(|| Stop::Defect("a model has no sums".into()))?;
                    match search.advance(&sums).map_err(|cause| refused(model, cause))? {
                        ControlFlow::Continue(search) => Progress::Searching(search),
                        ControlFlow::Break(fit) => Progress::Fitted(fit),
                    }
                }
                fitted => fitted,
            });
        }
        next.reverse();
        if next.iter().any(|progress| matches!(progress, Progress::Searching(_))) {
            return Ok(ControlFlow::Continue(next));
        }
        Ok(ControlFlow::Break(
            next.into_iter()
                .filter_map(|progress| if let Progress::Fitted(fit) = progress { Some(fit) } else { None })
                .collect(),
        ))
    })
}
