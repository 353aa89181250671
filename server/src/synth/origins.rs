//! Citizenships and countries. The shares are invented. They have random numbers of their own, so they change nothing else.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub const NATIONAL: &str = "EE";

/// `XX` stands for the stateless.
const CITIZENSHIPS: [(&str, f64); 9] = [
    (NATIONAL, 84.0),
    ("RU", 6.5),
    ("XX", 5.5),
    ("UA", 1.3),
    ("FI", 0.9),
    ("LV", 0.7),
    ("DE", 0.5),
    ("LT", 0.3),
    ("IN", 0.3),
];
/// Where emigrants go whom no partner counts, and where immigrants come from.
const ELSEWHERE: [(&str, f64); 5] = [("GB", 40.0), ("RU", 20.0), ("IE", 15.0), ("US", 15.0), ("AU", 10.0)];
const ORIGINS: [(&str, f64); 6] = [("FI", 45.0), ("GB", 15.0), ("RU", 15.0), ("DE", 10.0), ("SE", 10.0), ("US", 5.0)];
/// The share of foreign citizens who are naturalised in a year.
const NATURALISED: f64 = 0.01;
/// The share of migration events that name a country.
const RECORDED: f64 = 0.9;

#[derive(Clone, Copy)]
pub struct Origin {
    pub citizenship: &'static str,
    pub country_of_birth: &'static str,
}

pub struct Origins(ChaCha8Rng);

impl Origins {
    pub fn new(seed: u64) -> Origins {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(1);
        Origins(random)
    }

    fn draw(&mut self, shares: &[(&'static str, f64)]) -> &'static str {
        let mut left = self.0.random_range(0.0..shares.iter().map(|(_, share)| share).sum());
        let reached = |(_, share): &&(&str, f64)| {
            left -= share;
            left < 0.0
        };
        shares.iter().find(reached).map_or(NATIONAL, |(country, _)| country)
    }

    pub fn of_adult(&mut self) -> Origin {
        let citizenship = self.draw(&CITIZENSHIPS);
        let abroad = if [NATIONAL, "XX"].contains(&citizenship) { "RU" } else { citizenship };
        let born_abroad = self.0.random_bool(if citizenship == NATIONAL { 0.05 } else { 0.65 });
        Origin { citizenship, country_of_birth: if born_abroad { abroad } else { NATIONAL } }
    }

    pub fn naturalise(&mut self, origin: &mut Origin) {
        if self.0.random_bool(NATURALISED) {
            origin.citizenship = NATIONAL;
        }
    }

    /// Most foreign citizens come from their own country, and go back there unless a partner counts them.
    pub fn other_end(&mut self, origin: Origin, is_arrival: bool) -> &'static str {
        let is_uncounted = super::country::PARTNERS.iter().all(|(partner, _)| *partner != origin.citizenship);
        let has_own = ![NATIONAL, "XX"].contains(&origin.citizenship) && (is_arrival || is_uncounted);
        if has_own && self.0.random_bool(0.8) {
            origin.citizenship
        } else {
            self.draw(if is_arrival { &ORIGINS } else { &ELSEWHERE })
        }
    }

    pub fn is_recorded(&mut self) -> bool {
        self.0.random_bool(RECORDED)
    }
}
