//! The kinds of job that compute something, and so can be a plan's steps.

mod calibrate;
mod compare;
mod derive;
mod evaluate;
mod fit;
mod inspect;
mod life_tables;
mod migration;
mod recalculate;
mod revise;
mod tabulate;

use residex_proto::v1::JobSpec;
use residex_proto::v1::job_spec::Kind;

use crate::kind::Declaration;
use crate::request::{Invalid, required};

pub fn declaration(spec: &JobSpec) -> Result<Declaration<'_>, Invalid> {
    Ok(match required("kind", &spec.kind)? {
        Kind::Derive(job) => Declaration::of::<derive::Derive>(job, spec),
        Kind::Recalculate(job) => Declaration::of::<recalculate::Recalculate>(job, spec),
        Kind::Migration(job) => Declaration::of::<migration::Migration>(job, spec),
        Kind::Calibrate(job) => Declaration::of::<calibrate::Calibrate>(job, spec),
        Kind::Revise(job) => Declaration::of::<revise::Revise>(job, spec),
        Kind::Fit(job) => Declaration::of::<fit::Fit>(job, spec),
        Kind::Evaluate(job) => Declaration::of::<evaluate::Evaluate>(job, spec),
        Kind::LifeTables(job) => Declaration::of::<life_tables::LifeTables>(job, spec),
        Kind::Inspect(job) => Declaration::of::<inspect::Inspect>(job, spec),
        Kind::Tabulate(job) => Declaration::of::<tabulate::Tabulate>(job, spec),
        Kind::Compare(job) => Declaration::of::<compare::Compare>(job, spec),
        Kind::Plan(_) => return Err(Invalid::new("kind", "is a plan, which a plan cannot hold")),
    })
}
