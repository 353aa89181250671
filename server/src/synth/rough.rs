//! Persons who break the methods' assumptions, as real ones do. The rates are guesses: they can rank methods, but say
//! nothing of a real country.
//!
//! Signs follow lasting habits, and some go on after a departure. Some who live abroad keep ties or commute in. Children
//! move with their mothers, recent leavers return more often, and foreigners arrive and leave again. Most departures are
//! registered late or never. The census errs both ways, and three years have a shock.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use residex_methods::Sex;

use super::country::{self, Register};

/// Standard deviations on the log-odds of signs: of a person's habit, of their health and work, and of a lasting sign.
const HABIT: f64 = 0.7;
const FIELD: f64 = 1.5;
const OWN: f64 = 2.5;
/// Shares of persons: who hardly touch any register, keep ties from abroad, or work across the border.
const QUIET: f64 = 0.03;
const TIES: f64 = 0.12;
const COMMUTERS: f64 = 0.02;
/// How much of a lagging sign's chance is left in the year after leaving.
const LAG: f64 = 0.5;
const LEAVING: f64 = 0.009;
/// The share of departures that are registered in their own year, and in each later one.
const TELLS: f64 = 0.3;
const TELLS_LATER: f64 = 0.08;
const CENSUS_MISSES: f64 = 0.022;
const CENSUS_ADDS: f64 = 0.03;
/// The share of those abroad at the baseline who are still registered.
pub const REGISTERED_ABROAD: f64 = 0.45;
/// Arrivals a year, as a share of all persons.
pub const FOREIGNERS: f64 = 0.004;
const WAVE_YEAR: i32 = 2017;
const LOCKDOWN_YEAR: i32 = 2020;

const HEALTH: [&str; 4] = ["health_visit", "prescription", "dental_care", "sick_leave"];
const WORK: [&str; 4] = ["employment", "tax_return", "health_insurance", "sick_leave"];
const LASTING: [&str; 8] =
    ["pension", "disability", "self_employment", "university", "care_home", "social_aid", "prison", "family_benefit"];
const LAGGING: [&str; 3] = ["health_insurance", "tax_return", "family_benefit"];
const VACCINATION: &str = "vaccination";

/// A register that is there for the two years after the lockdown.
pub fn passing_register() -> Register {
    Register { name: VACCINATION.into(), ages: 12..=120, inside: 0.55, abroad: 0.04 }
}

fn normal(random: &mut ChaCha8Rng, deviation: f64) -> f64 {
    let radius = (-2.0 * libm::log(1.0 - random.random::<f64>())).sqrt();
    deviation * radius * libm::cos(std::f64::consts::TAU * random.random::<f64>())
}

/// What sets one person apart, year after year.
#[derive(Clone)]
pub struct Habits {
    habit: f64,
    health: f64,
    work: f64,
    own: [f64; LASTING.len()],
    has_ties: bool,
    commutes: bool,
    years_away: u32,
    /// A foreigner's year of arrival.
    pub arrives: Option<i32>,
}

impl Habits {
    pub fn draw(random: &mut ChaCha8Rng, sex: Sex, age: i32, is_present: bool) -> Habits {
        let is_quiet = random.random_bool(QUIET * if sex == Sex::Male && (18..50).contains(&age) { 2.2 } else { 0.65 });
        Habits {
            habit: normal(random, HABIT) - 3.0 * f64::from(is_quiet),
            health: normal(random, FIELD),
            work: normal(random, FIELD),
            own: LASTING.map(|_| normal(random, OWN)),
            has_ties: random.random_bool(TIES),
            commutes: random.random_bool(COMMUTERS),
            years_away: if is_present { 0 } else { random.random_range(1..12) },
            arrives: None,
        }
    }

    /// The chance that the census counts the person.
    pub fn counted(&self, is_present: bool, is_registered: bool) -> f64 {
        match is_present {
            true => 1.0 - CENSUS_MISSES * if self.habit < -2.0 { 4.0 } else { 0.9 },
            false => f64::from(is_registered) * CENSUS_ADDS * if self.years_away < 3 { 5.0 } else { 1.0 },
        }
    }

    /// The chance of leaving, or of coming back.
    pub fn migrates(&self, is_present: bool, age: i32, year: i32) -> f64 {
        let mobility = country::mobility(age);
        match (is_present, self.arrives) {
            (true, Some(_)) => 0.18,
            (true, None) => LEAVING * mobility * if year == WAVE_YEAR { 1.6 } else { 1.0 },
            (false, Some(arrival)) => {
                if arrival == year {
                    1.0
                } else {
                    0.01
                }
            }
            (false, None) => mobility * if self.years_away < 3 { 0.1 } else { 0.025 },
        }
    }

    /// The chance that a departure is registered in this year.
    pub fn tells(&self, has_just_left: bool) -> f64 {
        let willing = if self.has_ties || self.commutes { 0.3 } else { 1.0 };
        willing * if has_just_left { TELLS } else { TELLS_LATER }
    }

    /// The chance of a sign, for someone who spent a share of the year in the country.
    pub fn shows(&self, register: &Register, year: i32, inside: f64) -> f64 {
        let name = register.name.as_str();
        if name == VACCINATION && !(1..=2).contains(&(year - LOCKDOWN_YEAR)) {
            return 0.0;
        }
        let is_health = HEALTH.contains(&name);
        let is_work = WORK.contains(&name);
        let own = LASTING.iter().position(|lasting| *lasting == name).map(|at| (self.own[at], OWN));
        let effects = [is_health.then_some((self.health, FIELD)), is_work.then_some((self.work, FIELD)), own];
        let lean: f64 = effects.iter().flatten().map(|(effect, _)| effect).sum();
        let variance: f64 = effects.iter().flatten().map(|(_, deviation)| deviation * deviation).sum();
        // It keeps the mean rate near the register's own.
        let stretch = (1.0 + 0.35 * (variance + HABIT * HABIT)).sqrt();
        let chance =
            |rate: f64, effect: f64| 1.0 / (1.0 + libm::exp(-libm::log(rate / (1.0 - rate)) * stretch - effect));
        let mut at_home = chance(register.inside, lean + self.habit);
        let mut away = chance(register.abroad, lean + 2.0 * f64::from(self.has_ties));
        if is_work && self.commutes {
            (at_home, away) = (away, at_home);
        }
        if LAGGING.contains(&name) && self.years_away == 1 {
            away = away.max(LAG * at_home);
        }
        if is_health && year == LOCKDOWN_YEAR {
            at_home *= 0.75;
        }
        // A short stay is enough to show these.
        let inside = if is_work || own.is_some() { inside.sqrt() } else { inside };
        inside * at_home + (1.0 - inside) * away
    }

    pub fn end_year(&mut self, random: &mut ChaCha8Rng, is_present: bool) {
        self.health = 0.9 * self.health + normal(random, 0.436 * FIELD);
        self.work = 0.9 * self.work + normal(random, 0.436 * FIELD);
        self.years_away = if is_present { 0 } else { self.years_away + 1 };
    }
}
