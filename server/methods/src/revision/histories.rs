//! What the model reads of each person in each year. Histories are stored, so their numbers are part of a format.

use bytemuck::{CheckedBitPattern, NoUninit, Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::states::{BANDS, STATES, band_of};
use crate::{Facts, Override, Person, Reset};

/// What the first run's `previous` says of someone.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern)]
pub enum Start {
    Counted = 0,
    /// But not counted.
    Registered = 1,
    /// Neither counted nor registered.
    Listed = 2,
    Unlisted = 3,
}

impl Start {
    pub(super) const ALL: [Start; 4] = [Start::Counted, Start::Registered, Start::Listed, Start::Unlisted];

    pub fn of(person: &Person) -> Start {
        match person.facts {
            facts if !facts.has(Facts::IN_PREVIOUS) => Start::Unlisted,
            _ if person.was_resident() => Start::Counted,
            facts if facts.has(Facts::REGISTERED_AT_START) => Start::Registered,
            _ => Start::Listed,
        }
    }
}

/// One person's year, apart from their signs: the age band, and where they are known to end it.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
pub struct Step(u8);

impl Step {
    /// The person is not covered, or dies in this year.
    pub const ABSENT: Step = Step(0);
    const BAND: u8 = 0b111;
    const HERE: u8 = 1 << 3;
    const AWAY: u8 = 1 << 4;
    const LIVED: u8 = 1 << 5;
    const BORN: u8 = 1 << 6;
    /// The office has ruled the person out, whatever their signs.
    const RULED_OUT: u8 = 1 << 7;

    pub fn of(person: &Person, year: i32) -> Step {
        let is_here = match (person.overridden, person.reset) {
            _ if person.died() => return Step::ABSENT,
            (Override::Resident, _) => Some(true),
            (Override::NonResident, _) | (_, Reset::Emigration) => Some(false),
            _ if person.facts.has(Facts::BLOCKED) => Some(false),
            (_, Reset::Immigration) => Some(true),
            (_, Reset::Birth | Reset::None) => None,
        };
        let is_newborn = person.facts.has(Facts::BIRTH_EVENT) && !person.facts.has(Facts::IN_PREVIOUS);
        let step = if is_newborn { Step(Step::BORN) } else { Step::at_age(person.age(year)) };
        match is_here {
            Some(false) if person.reset != Reset::Emigration => step.ruled_out(),
            Some(is_here) => step.ending(is_here),
            None => step,
        }
    }

    /// The same year, which an override or a blocked address ends abroad.
    pub fn ruled_out(self) -> Step {
        Step(self.ending(false).0 | Step::RULED_OUT)
    }

    /// A whole year, of which nothing is known but the signs.
    pub fn at_age(age: u32) -> Step {
        Step(Step::LIVED | band_of(age) as u8)
    }

    /// The same year, which is known to end here or abroad.
    pub fn ending(self, is_here: bool) -> Step {
        Step(self.0 & !(Step::HERE | Step::AWAY) | if is_here { Step::HERE } else { Step::AWAY })
    }

    /// Whether the year's signs count, which those of a year of birth do not.
    #[inline(always)]
    pub(super) fn is_lived(self) -> bool {
        self.0 & Step::LIVED != 0
    }

    #[inline(always)]
    pub fn band(self) -> usize {
        usize::from(self.0 & Step::BAND)
    }

    /// 0 where the end is not known, 1 for here, and 2 for abroad.
    #[inline(always)]
    pub(super) fn end(self) -> usize {
        usize::from(self.0 >> 3 & 0b11)
    }

    /// Whether no sign can change where the person ends the year.
    pub fn is_certain(self) -> bool {
        !self.is_lived() || self.end() != 0
    }
}

/// Some persons over the same years.
#[derive(Clone, Debug, PartialEq)]
pub struct Histories {
    pub starts: Vec<Start>,
    /// Year after year.
    pub steps: Vec<Step>,
    /// For the year before the first and then for each, a column of words for every 32 signs.
    pub signs: Vec<u32>,
}

impl Histories {
    /// Persons who are absent in every year.
    pub fn absent(starts: Vec<Start>, shape: &Shape) -> Histories {
        let persons = starts.len();
        let signs = vec![0; persons * (shape.years() + 1) * shape.words()];
        Histories { starts, steps: vec![Step::ABSENT; persons * shape.years()], signs }
    }

    #[inline(always)]
    pub fn persons(&self) -> usize {
        self.starts.len()
    }

    /// Those to learn from. Someone whom the office has ruled out often shows a resident's signs, and would teach the
    /// model that such persons leave.
    pub fn without_ruled_out(mut self) -> Histories {
        let persons = self.persons();
        for person in 0..persons {
            if self.steps[person..].iter().step_by(persons).any(|step| step.0 & Step::RULED_OUT != 0) {
                self.steps[person..].iter_mut().step_by(persons).for_each(|step| *step = Step::ABSENT);
            }
        }
        self
    }

    pub fn only(&self, person: usize) -> Histories {
        let persons = self.persons();
        Histories {
            starts: vec![self.starts[person]],
            steps: self.steps[person..].iter().step_by(persons).copied().collect(),
            signs: self.signs[person..].iter().step_by(persons).copied().collect(),
        }
    }

    /// `word` counts from the first word of the year before the first.
    #[inline(always)]
    pub fn word_mut(&mut self, word: usize, person: usize) -> &mut u32 {
        let persons = self.persons();
        &mut self.signs[word * persons + person]
    }

    /// Whether a person shows a sign in a year, and whether they did in the one before.
    pub(super) fn shows(&self, shape: &Shape, year: usize, person: usize, sign: usize) -> [bool; 2] {
        [year + 1, year].map(|plane| {
            self.signs[(plane * shape.words() + sign / 32) * self.persons() + person] >> (sign % 32) & 1 == 1
        })
    }

    /// Visits the delivered signs that a person shows in a year or the one before, as positions after a band's first.
    #[inline(always)]
    pub(super) fn for_each_sign(&self, shape: &Shape, year: usize, person: usize, mut visit: impl FnMut(usize)) {
        let persons = self.persons();
        let words = shape.words();
        for (word, delivered) in shape.delivered[year].iter().enumerate() {
            let before = self.signs[(year * words + word) * persons + person];
            let now = self.signs[((year + 1) * words + word) * persons + person];
            let mut left = (now | before) & delivered;
            let both = u64::from(now) | u64::from(before) << 32;
            while left != 0 {
                let bit = left.trailing_zeros();
                // This is `Shape::after_first`, with one shift for both years.
                let seen = both >> bit & 0x1_0000_0001;
                visit(3 * (32 * word + bit as usize) + ((seen | seen >> 31) & 3) as usize - 1);
                left &= left - 1;
            }
        }
    }
}

/// The years and signs of a series. The kernel's tables and its counts both have the positions that it gives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    /// The last one is being registered.
    pub signs: usize,
    /// For each year, a bit for each sign that says anything then.
    delivered: Vec<Vec<u32>>,
}

impl Shape {
    /// `shown` has, for each year and each sign but the last, whether anyone shows it.
    pub fn new(shown: &[Vec<bool>]) -> Shape {
        let registered = shown.first().map_or(0, Vec::len);
        let of_year = |year: usize| {
            let mut words = vec![0; registered / 32 + 1];
            let is_delivered = |&sign: &usize| shown[year][sign] && shown[year.saturating_sub(1)][sign];
            (0..registered)
                .filter(is_delivered)
                .chain([registered])
                .for_each(|sign| words[sign / 32] |= 1 << (sign % 32));
            words
        };
        Shape { signs: registered + 1, delivered: (0..shown.len()).map(of_year).collect() }
    }

    #[inline(always)]
    pub fn years(&self) -> usize {
        self.delivered.len()
    }

    #[inline(always)]
    pub fn words(&self) -> usize {
        self.signs.div_ceil(32)
    }

    pub fn registered(&self) -> usize {
        self.signs - 1
    }

    pub fn is_delivered(&self, year: usize, sign: usize) -> bool {
        self.delivered[year][sign / 32] >> (sign % 32) & 1 == 1
    }

    /// The position of a band's moves from one state.
    #[inline(always)]
    pub(super) fn moves(band: usize, from: usize) -> usize {
        band * STATES + from
    }

    /// The position of everyone in a band in one year.
    #[inline(always)]
    pub(super) fn everyone(year: usize, band: usize) -> usize {
        BANDS * STATES + year * BANDS + band
    }

    /// The position of a band's first sign. The first year has its own, since it has no signs of a year before.
    #[inline(always)]
    pub(super) fn first_sign(&self, is_later: bool, band: usize) -> usize {
        Shape::everyone(self.years(), 0) + (usize::from(is_later) * BANDS + band) * 3 * self.signs
    }

    /// A sign that is shown in neither year has no position.
    #[inline(always)]
    pub(super) fn after_first(sign: usize, now: bool, before: bool) -> usize {
        3 * sign + (usize::from(now) | usize::from(before) << 1) - 1
    }

    pub(super) fn positions(&self) -> usize {
        self.first_sign(true, BANDS)
    }
}
