//! The family place rule across shards. Persons exchange letters, and each exchange is a stage.

use std::cmp::Reverse;
use std::ops::ControlFlow;

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::{ADDRESS, HOUSEHOLD, INSTITUTION, PERSON_ID, RELATIVES, fields};
use residex_frame::persons::{Block, Settled, ShardedPersons};
use residex_frame::storage::{Batch, BucketFile, Scattered};
use residex_methods::Sex;
use residex_methods::family::Member;
use residex_tables::PersonId;
use serde::{Deserialize, Serialize};

use super::letters::{Letter, Outbox, Subject, delivered};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Round {
    /// Those with no address ask their relatives, and children offer theirs to their parents.
    AskForAddress,
    AnswerForAddress,
    /// Step 1, and then children ask their parents.
    AskParents,
    /// Parents answer, and pass the question on to theirs.
    AskGrandparents,
    AnswerGrandchildren,
    /// Step 2, and then children tell their fathers where they live.
    TellFathers,
    TellWives,
}

const ROUNDS: [Round; 7] = [
    Round::AskForAddress,
    Round::AnswerForAddress,
    Round::AskParents,
    Round::AskGrandparents,
    Round::AnswerGrandchildren,
    Round::TellFathers,
    Round::TellWives,
];

/// The position of the youngest child among the relatives of step 1.
const YOUNGEST_CHILD: usize = 3;

/// One person, with the letters that they got.
struct Reader<'a> {
    id: PersonId<'a>,
    sex: Sex,
    /// Mother, father and spouse.
    relatives: [PersonId<'a>; 3],
    member: Member,
    moved: bool,
    letters: &'a [(usize, Letter<'a>)],
}

/// Visits a block's persons in order.
fn read_post(year: i32, block: &Block, post: &[Batch], mut visit: impl FnMut(Reader)) {
    let ids = block.ids();
    let letters = delivered(post, ids);
    let mut unread = &letters[..];
    let relatives = RELATIVES.map(|column| block.columns.ids(&column));
    let addresses = block.columns.values(&ADDRESS);
    let institutions = block.columns.values(&INSTITUTION);
    for (row, person) in block.persons.iter().enumerate() {
        let letters;
        (letters, unread) = unread.split_at(unread.iter().take_while(|(reader, _)| *reader == row).count());
        let moved =
            letters.iter().find(|(_, letter)| letter.subject == Subject::Moved).map(|(_, letter)| letter.member);
        visit(Reader {
            id: ids.get(row),
            sex: person.sex,
            relatives: relatives.map(|column| column.get(row)),
            member: moved.unwrap_or_else(|| Member::new(person, year, addresses[row], institutions[row])),
            moved: moved.is_some(),
            letters,
        });
    }
}

impl<'a> Reader<'a> {
    fn letters(&self, subject: Subject) -> impl Iterator<Item = Letter<'a>> + use<'a> {
        self.letters.iter().map(|&(_, letter)| letter).filter(move |letter| letter.subject == subject)
    }

    /// A letter with this person as they now live.
    fn letter(&self, subject: Subject, relation: usize, about: PersonId<'a>) -> Letter<'a> {
        Letter { subject, relation, about, member: self.member }
    }

    fn answers<const RELATIVES: usize>(&self) -> [Option<Member>; RELATIVES] {
        let mut answers = [None; RELATIVES];
        self.letters(Subject::Answer).for_each(|answer| answers[answer.relation] = Some(answer.member));
        answers
    }

    fn take_step(&mut self, outcome: Option<Member>) {
        self.moved |= outcome.is_some();
        self.member = outcome.unwrap_or(self.member);
    }

    /// Asks some relatives on an asker's behalf, numbering them from `first`.
    fn ask(&self, asker: PersonId<'a>, first: usize, relatives: &[PersonId], outbox: &mut Outbox) {
        for (relation, &relative) in (first..).zip(relatives) {
            outbox.send(relative, self.letter(Subject::Question, relation, asker));
        }
    }

    fn write(mut self, round: Round, outbox: &mut Outbox) {
        match round {
            Round::AskParents => self.take_step(self.member.take_an_address(self.answers())),
            Round::TellFathers => self.take_step(self.member.join_parents(self.answers())),
            _ => {}
        }
        let Reader { id, relatives: [mother, father, spouse], member, .. } = self;
        if self.moved {
            outbox.send(id, self.letter(Subject::Moved, 0, PersonId::NONE));
        }
        match round {
            Round::AskForAddress if member.needs_address() => self.ask(id, 0, &[spouse, mother, father], outbox),
            Round::AskForAddress if member.can_host() => {
                [mother, father].into_iter().for_each(|parent| outbox.send(parent, self.letter(Subject::Offer, 0, id)));
            }
            Round::AnswerForAddress if member.needs_address() => {
                let offers = self.letters(Subject::Offer);
                if let Some(youngest) = offers.max_by_key(|offer| (offer.member.birth, Reverse(offer.about.hash()))) {
                    outbox.send(id, Letter { subject: Subject::Answer, relation: YOUNGEST_CHILD, ..youngest });
                }
            }
            Round::AskParents if member.may_join_parents() => self.ask(id, 0, &[mother, father], outbox),
            // The parents' answers wait for the grandparents'.
            Round::AnswerGrandchildren => self.letters(Subject::Answer).for_each(|answer| outbox.send(id, answer)),
            Round::TellFathers if member.may_draw_mother() => {
                outbox.send(father, self.letter(Subject::Child, 0, mother))
            }
            _ => {}
        }
        for Letter { about: asker, relation, .. } in self.letters(Subject::Question) {
            outbox.send(asker, self.letter(Subject::Answer, relation, PersonId::NONE));
            if round == Round::AskGrandparents {
                self.ask(asker, 2 + 2 * relation, &[mother, father], outbox);
            }
        }
        for child in self.letters(Subject::Child).filter(|child| child.member.lives_with(&member)) {
            outbox.send(child.about, self.letter(Subject::Husband, 0, id));
        }
    }

    /// The person after step 3.
    fn finally(&self) -> Member {
        let is_husband = |letter: &Letter| letter.about == self.relatives[2] && self.sex == Sex::Female;
        let husband = self.letters(Subject::Husband).find(is_husband);
        husband.and_then(|husband| self.member.join_husband(husband.member)).unwrap_or(self.member)
    }
}

/// Corrects the places of persons whose statuses are settled, and counts them again.
pub fn correct(driver: &Driver, persons: ShardedPersons) -> Result<Settled, Stop> {
    driver.checkpoint(&format!("family rule of {}", persons.year), || {
        let post = driver.repeat(
            &format!("letters of {}", persons.year),
            (0, Scattered::default()),
            |(round, post): (usize, Scattered)| {
                let Some(&this) = ROUNDS.get(round) else { return Ok(ControlFlow::Break(post)) };
                let sent = driver.run(&Exchange { persons: persons.clone(), round: this, post })?;
                Ok(ControlFlow::Continue((round + 1, Scattered::from_iter(sent).regrouped(driver)?)))
            },
        )?;
        persons.settled_by(driver, &Relocate { persons: persons.clone(), post })
    })
}

/// One round of letters, with a part for each shard of their readers.
#[derive(Serialize, Deserialize)]
pub struct Exchange {
    persons: ShardedPersons,
    round: Round,
    post: Scattered,
}

impl Stage for Exchange {
    const NAME: &'static str = "family";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let mut inbox = self.post.read(&attempt.store, self.persons.shards.buckets(shard))?;
        let mut outbox = Outbox::default();
        self.persons.for_each_block(shard, attempt, &[&HOUSEHOLD[..], &[PERSON_ID.name]].concat(), |block| {
            read_post(self.persons.year, &block, &inbox.next_bucket()?, |reader| reader.write(self.round, &mut outbox));
            Ok(())
        })?;
        outbox.store(attempt)
    }
}

/// Gives everyone the place that the last letters leave them in.
#[derive(Serialize, Deserialize)]
pub struct Relocate {
    persons: ShardedPersons,
    post: Scattered,
}

impl Stage for Relocate {
    const NAME: &'static str = "relocate";
    type Output = Settled;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Settled, Stop> {
        let mut inbox = self.post.read(&attempt.store, self.persons.shards.buckets(shard))?;
        self.persons.settle(shard, attempt, &[fields::END_PLACE, fields::PLACE_SOURCE], |block| {
            let mut members = Vec::new();
            read_post(self.persons.year, block, &inbox.next_bucket()?, |reader| members.push(reader.finally()));
            for (person, member) in block.persons.iter_mut().zip(members) {
                person.end_place = member.place;
                person.place_source = member.source;
            }
            Ok(())
        })
    }
}
