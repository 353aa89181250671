//! Work that divides into parts, and the lists in which a worker finds it by name.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::store::Encoding;
use crate::{Attempt, Stop};

/// The instructions for some independent parts of work.
pub trait Stage: Listed + Serialize + DeserializeOwned {
    /// Unique among stages. Users see it.
    const NAME: &'static str;
    type Output: Serialize + DeserializeOwned;

    fn parts(&self) -> usize;

    /// # Errors
    ///
    /// Whatever stops the part. [`Stop::report`] says what follows from it.
    fn run(&self, part: usize, attempt: &Attempt) -> Result<Self::Output, Stop>;
}

/// Only [`stages!`](crate::stages) implements this, so a stage that no worker could find does not compile.
pub trait Listed {}

/// Declares a constant that lists stages for workers.
#[macro_export]
macro_rules! stages {
    ($(#[$about:meta])* $visibility:vis $name:ident: $($stage:ty),+ $(,)?) => {
        $(impl $crate::Listed for $stage {})+
        $(#[$about])*
        $visibility const $name: &[$crate::Runner] = &[$($crate::Runner::of::<$stage>()),+];
    };
}

/// A way to run one kind of stage without knowing its type.
#[derive(Clone, Copy)]
pub struct Runner {
    pub name: &'static str,
    run: fn(&Attempt, &str, usize) -> Result<String, Stop>,
}

impl Runner {
    pub const fn of<S: Stage>() -> Runner {
        Runner { name: S::NAME, run: run_part::<S> }
    }

    /// Runs a part of the stage whose instructions are at a key, and returns the key of its output.
    ///
    /// # Errors
    ///
    /// Whatever stops the part.
    pub fn run(&self, attempt: &Attempt, instructions: &str, part: usize) -> Result<String, Stop> {
        (self.run)(attempt, instructions, part)
    }
}

fn run_part<S: Stage>(attempt: &Attempt, instructions: &str, part: usize) -> Result<String, Stop> {
    let output = attempt.store.load::<S>(instructions)?.run(part, attempt)?;
    let key = attempt.work_key("output");
    attempt.store.save(&key, Encoding::Postcard, &output)?;
    Ok(key)
}
