//! All that the server needs to know of a kind of job, in one trait. Nothing in it has a default, so a kind that
//! leaves something out does not compile.

use residex_engine::{Driver, Runner, Stop};
use residex_frame::storage::BUCKETS;
use residex_proto::v1::JobSpec;

use crate::outcome::Outcome;
use crate::publish::Publication;
use crate::request::Invalid;

/// A job's parameters, once they are known to be valid.
///
/// Its files are those of its message. Publishing fails if one of them was never read.
pub trait Kind: Sized + 'static {
    /// Its parameters in the API.
    type Message;
    /// The stages that only this kind runs.
    const STAGES: &'static [Runner];
    /// Each flag that can name a job, and the [product](crate::outcome::Product) that it needs of that job.
    const BUILDS_ON: &'static [(&'static str, &'static str)];
    /// The products that it can give other jobs.
    const MAKES: &'static [&'static str];

    /// The option, if the message has one, that gives person-level data and so needs the role `admin`.
    fn person_level_option(message: &Self::Message) -> Option<&'static str>;

    fn parse(message: &Self::Message, shards: u32) -> Result<Self, Invalid>;

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop>;
}

/// A job's function, ready for a driver.
type Function = Box<dyn Fn(&Driver) -> Result<Outcome, Stop>>;

/// What one spec's [`Kind`] says, without its type.
pub struct Declaration<'a> {
    pub stages: &'static [Runner],
    pub builds_on: &'static [(&'static str, &'static str)],
    pub makes: &'static [&'static str],
    pub person_level_option: Option<&'static str>,
    parse: Box<dyn Fn() -> Result<Function, Invalid> + 'a>,
}

impl<'a> Declaration<'a> {
    pub fn of<K: Kind>(message: &'a K::Message, spec: &'a JobSpec) -> Declaration<'a> {
        let parse = move || {
            if spec.shards as usize > BUCKETS {
                return Err(Invalid::new("shards", format!("must be at most {BUCKETS}")));
            }
            let job = K::parse(message, spec.shards)?;
            let function: Function = Box::new(move |driver| job.run(driver)?.finish(K::MAKES));
            Ok(function)
        };
        Declaration {
            stages: K::STAGES,
            builds_on: K::BUILDS_ON,
            makes: K::MAKES,
            person_level_option: K::person_level_option(message),
            parse: Box::new(parse),
        }
    }

    pub fn parse(&self) -> Result<Function, Invalid> {
        (self.parse)()
    }

    /// Whether this job's flag can name a job like the other.
    pub fn takes(&self, flag: &str, other: &Declaration) -> bool {
        self.builds_on.iter().any(|(own, product)| *own == flag && other.makes.contains(product))
    }
}
