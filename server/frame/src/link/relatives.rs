//! Looks up every relative, who is usually in another shard, and gives children what they take from their parents.
//!
//! Linking leaves a question in the relative's bucket. One stage accounts for it there, and leaves any answer in the
//! asker's. The next stores the columns that the answers change.

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_methods::family::Address;
use residex_methods::logit::OLDEST_CHILD;
use residex_methods::place::{ADULT_AGE, PlaceSource};
use residex_methods::{Date, Place, Sex, SignSets};
use residex_tables::IdVec;
use serde::{Deserialize, Serialize};

use super::listed::Covered;
use super::plan::LinkPlan;
use crate::columns::{BIRTH_DATE, END_PLACE, PERSON_ID, PLACE_SOURCE, SEX, SIGNS};
use crate::source::IdShapes;
use crate::storage::{Batch, Bucket, BucketFile, Column, LabelColumn, Scattered, scatter};
use crate::{Frame, LayerWriter, Roster};

const MOTHER: usize = 0;
const SPOUSE: usize = 2;

const ASKER_BUCKET: Column<Bucket> = Column::new("bucket");
const ASKER_ROW: Column<u32> = Column::new("row");
const ASKER_BIRTH: Column<Date> = Column::new("birth");
const PURPOSE: Column<Purpose> = Column::new("purpose");
const PLACE: LabelColumn = LabelColumn { name: "place" };
/// For each answer, a bit for each inherited sign.
const INHERITED: Column<u32> = Column::new("inherited");

/// Which relative a question is about, and what depends on finding them.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::NoUninit, bytemuck::CheckedBitPattern)]
struct Purpose {
    relation: u8,
    wants_place: bool,
    wants_signs: bool,
    /// See [`RelativeAccount::needed`].
    needed: bool,
}

/// How the ids in one column of relatives fared.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RelativeAccount {
    /// Covered persons who have an id there, and those of them whose relative the run does not cover.
    pub given: u64,
    pub unlinked: u64,
    /// The same among those for whom the job's rules turn to this relative. An adult's parents may be long dead, and
    /// that is no fault of the file.
    pub needed: u64,
    pub needed_unlinked: u64,
    /// The parents who are found, and cannot be: by their sex, and by their date of birth.
    pub of_other_sex: u64,
    pub no_older: u64,
    /// Of the ids that found nobody.
    pub shapes: IdShapes,
}

impl RelativeAccount {
    fn merge(&mut self, other: &RelativeAccount) {
        self.given += other.given;
        self.unlinked += other.unlinked;
        self.needed += other.needed;
        self.needed_unlinked += other.needed_unlinked;
        self.of_other_sex += other.of_other_sex;
        self.no_older += other.no_older;
        self.shapes.merge(&other.shapes);
    }
}

/// The questions of one shard's persons.
#[derive(Default)]
pub(super) struct Questions {
    relatives: IdVec,
    buckets: Vec<Bucket>,
    rows: Vec<u32>,
    births: Vec<Date>,
    purposes: Vec<Purpose>,
}

impl Questions {
    pub fn ask_for(&mut self, plan: &LinkPlan, bucket: Bucket, covered: &Covered) {
        for relation in (0..3).filter(|&relation| covered.has_any(relation)) {
            for (row, person) in covered.persons.iter().enumerate() {
                let relative = covered.relative(row, relation);
                if relative.is_none() {
                    continue;
                }
                let age = person.age(plan.year);
                let wants_signs = relation != SPOUSE && !plan.inherited.is_empty() && age <= OLDEST_CHILD;
                let for_family_rule = plan.needs.family_rule
                    && (relation == SPOUSE || age < ADULT_AGE || covered.home(row).0 == Address::NONE);
                self.relatives.push(relative);
                self.buckets.push(bucket);
                self.rows.push(row as u32);
                self.births.push(person.birth);
                self.purposes.push(Purpose {
                    relation: relation as u8,
                    wants_place: relation == MOTHER && person.needs_mothers_place(plan.year),
                    wants_signs,
                    needed: wants_signs || for_family_rule || relation == MOTHER && age < ADULT_AGE,
                });
            }
        }
    }

    pub fn store(self, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let relatives = self.relatives.as_slice();
        let to: Vec<Bucket> = relatives.iter().map(Bucket::of).collect();
        let columns = [
            PERSON_ID.of(relatives),
            ASKER_BUCKET.of(&self.buckets),
            ASKER_ROW.of(&self.rows),
            ASKER_BIRTH.of(&self.births),
            PURPOSE.of(&self.purposes),
        ];
        Ok(scatter(&attempt.store, &attempt.work_key("questions"), 0, &to, &columns)?)
    }
}

/// Answers the questions about one shard's persons in each part.
#[derive(Serialize, Deserialize)]
pub struct Relatives {
    pub(super) plan: LinkPlan,
    pub(super) frame: Frame,
    pub(super) questions: Scattered,
}

/// The answers that change something.
#[derive(Default)]
struct Answers {
    buckets: Vec<Bucket>,
    rows: Vec<u32>,
    places: Vec<u32>,
    inherited: Vec<u32>,
}

impl Relatives {
    /// The frame with what children take from their parents, and the account of mothers, fathers and spouses.
    pub(super) fn look_up(self, driver: &Driver, folder: String) -> Result<(Frame, [RelativeAccount; 3]), Stop> {
        let mut accounts: [RelativeAccount; 3] = Default::default();
        let mut answers = Vec::new();
        for (file, of_shard) in driver.run(&self)? {
            answers.push(file);
            accounts.iter_mut().zip(&of_shard).for_each(|(sum, part)| sum.merge(part));
        }
        let answers = Scattered::from_iter(answers).regrouped(driver)?;
        let stage = Inherit { plan: self.plan, frame: self.frame, answers, folder };
        let changes = driver.fold(&stage, Frame::default(), Frame::append)?;
        Ok((stage.frame.overlaid(changes), accounts))
    }

    fn answer(&self, persons: &Batch, questions: &[Batch], accounts: &mut [RelativeAccount; 3], answers: &mut Answers) {
        let roster = Roster::of(persons.ids(&PERSON_ID).iter());
        let places = persons.labels(&END_PLACE);
        let sources = persons.values(&PLACE_SOURCE);
        let signs = SignSets::from_words(persons.rows, persons.values(&SIGNS).to_vec());
        let sexes = persons.values(&SEX);
        let births = persons.values(&BIRTH_DATE);
        let mut inherited = vec![0; self.plan.inherited.len().div_ceil(32)];
        for batch in questions {
            let askers =
                batch.values(&ASKER_BUCKET).iter().zip(batch.values(&ASKER_ROW)).zip(batch.values(&ASKER_BIRTH));
            for ((id, purpose), ((&bucket, &row), &born)) in
                batch.ids(&PERSON_ID).iter().zip(batch.values(&PURPOSE)).zip(askers)
            {
                let account = &mut accounts[usize::from(purpose.relation)];
                account.given += 1;
                account.needed += u64::from(purpose.needed);
                let Some(relative) = roster.find(id) else {
                    account.unlinked += 1;
                    account.needed_unlinked += u64::from(purpose.needed);
                    account.shapes.count(id);
                    continue;
                };
                if usize::from(purpose.relation) != SPOUSE {
                    let sex = if usize::from(purpose.relation) == MOTHER { Sex::Female } else { Sex::Male };
                    account.of_other_sex += u64::from(sexes[relative] != sex);
                    account.no_older += u64::from(births[relative] >= born);
                }
                let place = if purpose.wants_place && sources[relative].is_own() { places[relative] } else { 0 };
                inherited.iter_mut().for_each(|word| *word = 0);
                for (bit, &(own, _)) in self.plan.inherited.iter().enumerate().filter(|_| purpose.wants_signs) {
                    inherited[bit / 32] |= u32::from(signs.contains(relative, own)) << (bit % 32);
                }
                if place != 0 || inherited.iter().any(|&word| word != 0) {
                    answers.buckets.push(bucket);
                    answers.rows.push(row);
                    answers.places.push(place);
                    answers.inherited.extend(&inherited);
                }
            }
        }
    }
}

impl LinkPlan {
    /// The columns that a child can take from a parent.
    fn heritable(&self) -> Vec<&'static str> {
        [END_PLACE.name, PLACE_SOURCE.name]
            .into_iter()
            .chain((!self.inherited.is_empty()).then_some(SIGNS.name))
            .collect()
    }
}

impl Stage for Relatives {
    const NAME: &'static str = "relatives";
    type Output = (BucketFile, [RelativeAccount; 3]);

    fn parts(&self) -> usize {
        if self.questions.bytes() > 0 { self.plan.shards.count() } else { 0 }
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let buckets = self.plan.shards.buckets(shard);
        let wanted = [self.plan.heritable(), vec![PERSON_ID.name, SEX.name, BIRTH_DATE.name]].concat();
        let mut persons = self.frame.read(&attempt.store, buckets.clone(), &wanted)?;
        let mut questions = self.questions.read(&attempt.store, buckets.clone())?;
        let mut accounts = Default::default();
        let mut answers = Answers::default();
        for _ in buckets {
            self.answer(&persons.next_bucket()?, &questions.next_bucket()?, &mut accounts, &mut answers);
        }
        let columns = [ASKER_ROW.of(&answers.rows), PLACE.of(&answers.places), INHERITED.of(&answers.inherited)];
        Ok((scatter(&attempt.store, &attempt.work_key("answers"), 0, &answers.buckets, &columns)?, accounts))
    }
}

/// Stores the places and signs of one shard's persons anew in each part, with what the answers add.
#[derive(Serialize, Deserialize)]
pub struct Inherit {
    plan: LinkPlan,
    frame: Frame,
    answers: Scattered,
    /// Of the cache entry.
    folder: String,
}

impl Stage for Inherit {
    const NAME: &'static str = "inherit";
    type Output = Frame;

    fn parts(&self) -> usize {
        if self.answers.bytes() > 0 { self.plan.shards.count() } else { 0 }
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Frame, Stop> {
        let buckets = self.plan.shards.buckets(shard);
        let mut reader = self.frame.read(&attempt.store, buckets.clone(), &self.plan.heritable())?;
        let mut answers = self.answers.read(&attempt.store, buckets.clone())?;
        let key = attempt.key_in(&self.folder, "inherited");
        let mut place_layer = LayerWriter::new(&key, "places", &buckets);
        let mut sign_layer = (!self.plan.inherited.is_empty()).then(|| LayerWriter::new(&key, "signs", &buckets));
        let words_an_answer = self.plan.inherited.len().div_ceil(32);
        for _ in buckets {
            let persons = reader.next_bucket()?;
            let mut places = persons.labels(&END_PLACE);
            let mut sources = persons.values(&PLACE_SOURCE).to_vec();
            let mut signs = SignSets::from_words(persons.rows, persons.values(&SIGNS).to_vec());
            for batch in answers.next_bucket()? {
                let inherited = batch.values(&INHERITED);
                for (answer, (&row, place)) in batch.values(&ASKER_ROW).iter().zip(batch.labels(&PLACE)).enumerate() {
                    if Place(place).is_known() {
                        places[row as usize] = place;
                        sources[row as usize] = PlaceSource::Mother;
                    }
                    let shown = |bit: usize| inherited[answer * words_an_answer + bit / 32] >> (bit % 32) & 1 == 1;
                    for (_, &(_, childs)) in self.plan.inherited.iter().enumerate().filter(|&(bit, _)| shown(bit)) {
                        signs.insert(row as usize, childs);
                    }
                }
            }
            place_layer.push(persons.rows, |batch| {
                batch.add(END_PLACE.of(&places));
                batch.add(PLACE_SOURCE.of(&sources));
            });
            sign_layer
                .iter_mut()
                .for_each(|layer| layer.push(persons.rows, |batch| batch.add(SIGNS.of(signs.words()))));
        }
        Ok(Frame::store(&attempt.store, &key, [place_layer].into_iter().chain(sign_layer).collect())?)
    }
}
