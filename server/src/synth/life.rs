//! Simulates households one at a time, each through all the years, so that memory does not grow with the country.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use residex_methods::{Date, Sex};

use super::country::{self, Municipality};
use super::origins::{NATIONAL, Origin, Origins};
use super::rough::{self, Habits};

/// The year of the baseline, and the first that is lived through.
pub const FIRST_YEAR: i32 = 2015;

/// Where a household lives.
#[derive(Clone, Copy)]
pub struct Home {
    pub place: usize,
    pub address: u64,
}

#[derive(Clone)]
pub struct Inhabitant {
    pub id: u64,
    pub sex: Sex,
    pub birth: Date,
    /// Mother, father and spouse.
    pub relatives: [Option<u64>; 3],
    pub alive: bool,
    pub present: bool,
    pub registered: bool,
    pub home: Home,
    /// Some persons have no address in the register.
    pub addressed: bool,
    pub census_place: Option<usize>,
    pub origin: Origin,
    /// In a rough register.
    pub habits: Option<Habits>,
}

/// What happened to someone in one year.
#[derive(Default)]
pub struct Year {
    pub events: Vec<(&'static str, Date)>,
    pub emigrated: bool,
    pub immigrated: bool,
    /// The share of the year that they spent in the country.
    pub inside: f64,
}

pub struct Simulation {
    pub random: ChaCha8Rng,
    pub origins: Origins,
    /// Running sums, to draw from.
    places: Vec<f64>,
    cohorts: Vec<f64>,
    persons: u64,
    is_rough: bool,
    /// The last woman to have lived a year, who may be the next children's mother: her id, whether she was present, and
    /// whether she migrated.
    adult: (u64, bool, bool),
}

fn running_sums(weights: impl Iterator<Item = f64>) -> Vec<f64> {
    weights
        .scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        })
        .collect()
}

/// The share of women of 25 to 79 who live with a husband.
const MARRIED: f64 = 0.45;
/// The age groups in which persons can be married.
const MARRYING: std::ops::Range<usize> = 5..16;
/// The age groups of women with children at home.
const MOTHERS: std::ops::Range<usize> = 5..10;

impl Simulation {
    pub fn new(seed: u64, municipalities: &[Municipality], is_rough: bool) -> Simulation {
        // Households start from an adult. Husbands and children come with them, so they are not drawn again.
        let women = (0..21).map(|group| if group < 4 { 0.0 } else { country::WOMEN[group] });
        let husbands = |group| if MARRYING.contains(&group) { MARRIED * country::WOMEN[group] } else { 0.0 };
        let men = (0..21).map(|group| if group < 4 { 0.0 } else { country::MEN[group] - husbands(group) });
        Simulation {
            random: ChaCha8Rng::seed_from_u64(seed),
            origins: Origins::new(seed),
            places: running_sums(municipalities.iter().map(|place| place.persons)),
            cohorts: running_sums(women.chain(men)),
            persons: 0,
            is_rough,
            adult: Default::default(),
        }
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.random.random::<f64>() < probability
    }

    fn draw(random: &mut ChaCha8Rng, sums: &[f64]) -> usize {
        let drawn = random.random::<f64>() * sums[sums.len() - 1];
        sums.partition_point(|&sum| sum <= drawn).min(sums.len() - 1)
    }

    fn day_in(&mut self, year: i32) -> Date {
        loop {
            if let Some(day) = Date::new(year, self.random.random_range(1..=12), self.random.random_range(1..=31)) {
                return day;
            }
        }
    }

    fn home(&mut self) -> Home {
        Home { place: Self::draw(&mut self.random, &self.places), address: self.random.random_range(1..1_000_000_000) }
    }

    fn person(&mut self, sex: Sex, born: i32, home: Home, present: bool) -> Inhabitant {
        self.persons += 1;
        Inhabitant {
            // The factor has no divisor in common with the modulus, so ids never repeat.
            id: 30_000_000_000 + (u128::from(self.persons) * 24_721_359_551 % 40_000_000_000) as u64,
            sex,
            birth: self.day_in(born),
            relatives: [None; 3],
            alive: true,
            present,
            registered: present || self.chance(if self.is_rough { rough::REGISTERED_ABROAD } else { 0.3 }),
            home,
            addressed: self.chance(0.988),
            census_place: (born <= 2011 && self.chance(0.75)).then_some(home.place),
            origin: self.origins.of_adult(),
            habits: self.is_rough.then(|| Habits::draw(&mut self.random, sex, FIRST_YEAR - 1 - born, present)),
        }
    }

    fn child(&mut self, mother: &Inhabitant, born: i32) -> Inhabitant {
        let sex = if self.chance(0.514) { Sex::Male } else { Sex::Female };
        let relatives = [Some(mother.id), mother.relatives[2], None];
        let origin = Origin { country_of_birth: NATIONAL, ..mother.origin };
        Inhabitant { relatives, origin, ..self.person(sex, born, mother.home, mother.present) }
    }

    /// A household at the baseline: an adult, and with a woman perhaps a husband and children.
    pub fn household(&mut self) -> Vec<Inhabitant> {
        let cohort = Self::draw(&mut self.random, &self.cohorts);
        let (sex, group) = (if cohort < 21 { Sex::Female } else { Sex::Male }, cohort % 21);
        let born = |simulation: &mut Self, group: usize| {
            FIRST_YEAR - 1 - 5 * group as i32 - simulation.random.random_range(0..5)
        };
        let (year, home, present) =
            (born(self, group), self.home(), !self.chance(if group < 10 { 0.18 } else { 0.07 }));
        let mut members = vec![self.person(sex, year, home, present)];
        if sex == Sex::Female && MARRYING.contains(&group) && self.chance(MARRIED) {
            let year = born(self, group);
            let husband = Inhabitant {
                relatives: [None, None, Some(members[0].id)],
                ..self.person(Sex::Male, year, home, present)
            };
            members[0].relatives[2] = Some(husband.id);
            members.push(husband);
        }
        // A child's group comes with the mothers who are 20 to 35 years older.
        for young in (0..4).filter(|young| sex == Sex::Female && MOTHERS.contains(&group) && group >= young + 4) {
            let mothers: f64 = country::WOMEN[MOTHERS.start.max(young + 4)..MOTHERS.end].iter().sum();
            if self.chance((country::MEN[young] + country::WOMEN[young]) / mothers) {
                let year = born(self, young);
                members.push(self.child(&members[0], year));
            }
        }
        members
    }

    /// In a rough register, a household of so many may be followed by someone who is unknown until they arrive.
    pub fn foreigner(&mut self, household: usize, years: i32) -> Option<Inhabitant> {
        if !self.is_rough || !self.chance(rough::FOREIGNERS * household as f64 * f64::from(years)) {
            return None;
        }
        let sex = if self.chance(0.5) { Sex::Male } else { Sex::Female };
        let arrives = FIRST_YEAR + self.random.random_range(0..years);
        let born = arrives - self.random.random_range(18..55);
        let home = self.home();
        let mut person =
            Inhabitant { alive: false, registered: false, census_place: None, ..self.person(sex, born, home, false) };
        while person.origin.citizenship == NATIONAL {
            person.origin = self.origins.of_adult();
        }
        person.habits.iter_mut().for_each(|habits| habits.arrives = Some(arrives));
        Some(person)
    }

    /// Moves and births, which concern the whole household.
    pub fn begin_year(&mut self, members: &mut Vec<Inhabitant>, year: i32) {
        members.iter_mut().for_each(|member| {
            member.alive |= member.habits.as_ref().is_some_and(|habits| habits.arrives == Some(year))
        });
        if self.chance(0.035 * country::mobility(year - members[0].birth.year())) {
            let home = self.home();
            // Some members do not report the move.
            members
                .iter_mut()
                .filter(|member| member.present && self.chance(0.95))
                .for_each(|member| member.home = home);
        }
        let head = &members[0];
        if head.alive
            && head.present
            && head.sex == Sex::Female
            && (21..42).contains(&(year - head.birth.year()))
            && self.chance(0.075)
        {
            members.push(self.child(head, year));
        }
    }

    fn migrate_roughly(&mut self, person: &mut Inhabitant, habits: &Habits, day: Date, lived: &mut Year) {
        let age = day.year() - person.birth.year();
        let (adult, adult_was_present, adult_migrated) = self.adult;
        let is_with_mother = person.relatives[0] == Some(adult) && age < 18 && person.present == adult_was_present;
        let migrates = match age {
            0 => false,
            _ if is_with_mother && self.chance(0.9) => adult_migrated,
            _ => self.chance(habits.migrates(person.present, age, day.year())),
        };
        if person.relatives[0].is_none() && person.sex == Sex::Female {
            self.adult = (person.id, person.present, migrates);
        }
        person.present ^= migrates;
        lived.immigrated = migrates && person.present;
        lived.emigrated = migrates && !person.present;
        if !person.present && (migrates || person.registered) && self.chance(habits.tells(migrates)) {
            lived.events.push(("emigration", day));
            person.registered = false;
        } else if lived.immigrated && !person.registered && (habits.arrives == Some(day.year()) || self.chance(0.6)) {
            lived.events.push(("immigration", day));
            person.registered = true;
        }
    }

    pub fn live(&mut self, person: &mut Inhabitant, year: i32) -> Year {
        let (age, mut lived) = (year - person.birth.year(), Year::default());
        let (mobility, was_present) = (country::mobility(age), person.present);
        let day = self.day_in(year).max(person.birth);
        self.origins.naturalise(&mut person.origin);
        if age == 0 {
            lived.events.push(("birth", person.birth));
        }
        if self.chance(country::mortality(person.sex, age)) {
            lived.events.push((if person.present { "death" } else { "death_abroad" }, day));
            (person.alive, person.present, person.registered) = (false, false, false);
        } else if let Some(habits) = person.habits.clone() {
            self.migrate_roughly(person, &habits, day, &mut lived);
        } else if person.present && self.chance(0.011 * mobility) {
            (person.present, lived.emigrated) = (false, true);
            if self.chance(0.45) {
                lived.events.push(("emigration", day));
                person.registered = false;
            }
        } else if !person.present && self.chance(0.055 * mobility) {
            (person.present, lived.immigrated) = (true, true);
            if !person.registered && self.chance(0.6) {
                lived.events.push(("immigration", day));
                person.registered = true;
            }
        }
        lived.inside =
            if was_present == person.present { f64::from(u8::from(was_present)) } else { self.random.random() };
        lived
    }
}
