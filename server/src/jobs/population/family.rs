//! The family place rule across shards. Persons exchange letters, and each exchange is a stage.

use std::collections::BTreeMap;

use residex_methods::family::{Address, Member};
use residex_methods::{Date, Sex, id_hash};
use serde::{Deserialize, Serialize};

use super::{Counted, Pass};
use crate::engine::{Attempt, Driver, Stage, Stop};
use crate::jobs::register::{Household, Persons};
use crate::shards::{Block, BucketFile, RecordWriter, Roster, Section, Texts, records};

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

#[derive(Serialize, Deserialize)]
enum Letter<'a> {
    /// `relation` is the reader's position among the relatives that the asker's step takes.
    Ask {
        asker: &'a [u8],
        relation: usize,
    },
    Answer {
        relation: usize,
        member: Member,
    },
    Offer {
        birth: Date,
        hash: u64,
        child: Member,
    },
    /// To oneself: the outcome of the steps so far.
    Moved(Member),
    ChildLivesAt {
        mother: &'a [u8],
        address: Address,
    },
    Husband {
        id: &'a [u8],
        member: Member,
    },
}

/// One person, with the letters that they got.
struct Reader<'a> {
    id: &'a [u8],
    sex: Sex,
    birth: Date,
    relatives: [&'a [u8]; 3],
    member: Member,
    moved: bool,
    letters: Vec<Letter<'a>>,
}

/// Visits a block's persons in order.
fn read_post<'a>(
    year: i32,
    block: &'a Block,
    post: &'a [(usize, bytes::Bytes)],
    mut visit: impl FnMut(Reader<'a>) -> Result<(), Stop>,
) -> Result<(), Stop> {
    let (roster, mut letters): (Roster, _) = (block.ids.iter().collect(), BTreeMap::<usize, Vec<Letter>>::new());
    for (id, fields) in post.iter().flat_map(|(_, bytes)| records(bytes)) {
        if let Some(row) = roster.find(id) {
            letters
                .entry(row)
                .or_default()
                .push(postcard::from_bytes(fields.0).map_err(|error| Stop::Defect(error.to_string()))?);
        }
    }
    for (row, ((id, person), household)) in
        block.ids.iter().zip(&block.persons).zip(block.households.iter()).enumerate()
    {
        let (Household { relatives, address, institution }, letters) =
            (Household::read(household), letters.remove(&row).unwrap_or_default());
        let moved =
            letters.iter().find_map(|letter| if let Letter::Moved(member) = letter { Some(*member) } else { None });
        let member = moved.unwrap_or_else(|| Member::new(person, year, address, institution));
        visit(Reader { id, sex: person.sex, birth: person.birth, relatives, member, moved: moved.is_some(), letters })?;
    }
    Ok(())
}

impl<'a> Reader<'a> {
    fn answers<const RELATIVES: usize>(&self) -> [Option<Member>; RELATIVES] {
        let mut answers = [None; RELATIVES];
        for letter in &self.letters {
            if let Letter::Answer { relation, member } = *letter {
                answers[relation] = Some(member);
            }
        }
        answers
    }

    fn take_step(&mut self, outcome: Option<Member>) {
        self.moved |= outcome.is_some();
        self.member = outcome.unwrap_or(self.member);
    }

    /// The letters that this person sends, each with the id of its reader.
    fn write(mut self, round: Round) -> Vec<(&'a [u8], Letter<'a>)> {
        match round {
            Round::AskParents => self.take_step(self.member.take_an_address(self.answers())),
            Round::TellFathers => self.take_step(self.member.join_parents(self.answers())),
            _ => {}
        }
        let Reader { id, relatives: [mother, father, spouse], member, birth, .. } = self;
        let ask = |asker, first: usize, relatives: Vec<&'a [u8]>| {
            (first..).zip(relatives).map(move |(relation, relative)| (relative, Letter::Ask { asker, relation }))
        };
        let mut post = Vec::from_iter(self.moved.then_some((id, Letter::Moved(member))));
        match round {
            Round::AskForAddress if member.needs_address() => post.extend(ask(id, 0, vec![spouse, mother, father])),
            Round::AskForAddress if member.can_host() => {
                post.extend(
                    [mother, father].map(|parent| (parent, Letter::Offer { birth, hash: id_hash(id), child: member })),
                );
            }
            Round::AnswerForAddress if member.needs_address() => {
                let offers = self.letters.iter().filter_map(|letter| match *letter {
                    Letter::Offer { birth, hash, child } => Some(((birth, std::cmp::Reverse(hash)), child)),
                    _ => None,
                });
                let youngest = offers.max_by_key(|(age, _)| *age);
                post.extend(youngest.map(|(_, member)| (id, Letter::Answer { relation: YOUNGEST_CHILD, member })));
            }
            Round::AskParents if member.may_join_parents() => post.extend(ask(id, 0, vec![mother, father])),
            Round::TellFathers if member.may_draw_mother() => {
                post.push((father, Letter::ChildLivesAt { mother, address: member.address }))
            }
            _ => {}
        }
        for letter in self.letters {
            match letter {
                Letter::Ask { asker, relation } => {
                    post.push((asker, Letter::Answer { relation, member }));
                    if round == Round::AskGrandparents {
                        post.extend(ask(asker, 2 + 2 * relation, vec![mother, father]));
                    }
                }
                // The parents' answers wait for the grandparents'.
                Letter::Answer { .. } if round == Round::AnswerGrandchildren => post.push((id, letter)),
                Letter::ChildLivesAt { mother, address } if address == member.address => {
                    post.push((mother, Letter::Husband { id, member }))
                }
                _ => {}
            }
        }
        post
    }

    /// The person after step 3.
    fn finally(&self) -> Member {
        let husband = self.letters.iter().find_map(|letter| match *letter {
            Letter::Husband { id, member } if id == self.relatives[2] && self.sex == Sex::Female => Some(member),
            _ => None,
        });
        husband.and_then(|husband| self.member.join_husband(husband)).unwrap_or(self.member)
    }
}

/// Corrects the places of persons whose statuses are settled, and counts them again.
pub fn correct(driver: &Driver, pass: &Pass, settled: Counted) -> Result<Counted, Stop> {
    let pass = Pass { persons: Persons { blocks: settled.state.clone(), answers: Vec::new() }, ..pass.clone() };
    let mut post = Vec::new();
    for round in ROUNDS {
        post = driver.run(&Exchange { pass: pass.clone(), round, post })?;
    }
    let corrected = pass.gather(driver, &Relocate { pass: pass.clone(), post })?;
    Ok(Counted { before_family_rule: Some(settled.state), ..corrected })
}

#[derive(Serialize, Deserialize)]
pub struct Exchange {
    pass: Pass,
    round: Round,
    post: Vec<BucketFile>,
}

impl Stage for Exchange {
    const NAME: &'static str = "family";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.pass.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let buckets = self.pass.shards.buckets(shard);
        let (mut inbox, mut outbox) =
            (Section::fetch(&attempt.store, &self.post, buckets.clone())?, RecordWriter::new());
        self.pass.persons.for_each(attempt, buckets, |_, block| {
            read_post(self.pass.year, &block, &inbox.next_bucket()?, |reader| {
                for (to, letter) in reader.write(self.round).into_iter().filter(|(to, _)| !to.is_empty()) {
                    let letter = postcard::to_stdvec(&letter).map_err(|error| Stop::Defect(error.to_string()))?;
                    outbox.push(to, |out| out.extend_from_slice(&letter));
                }
                Ok(())
            })
        })?;
        Ok(outbox.finish(&attempt.store, attempt.work_key("letters"))?)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Relocate {
    pass: Pass,
    post: Vec<BucketFile>,
}

impl Stage for Relocate {
    const NAME: &'static str = "relocate";
    type Output = Counted;

    fn parts(&self) -> usize {
        self.pass.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Counted, Stop> {
        let mut inbox = Section::fetch(&attempt.store, &self.post, self.pass.shards.buckets(shard))?;
        self.pass.run(shard, attempt, |_, block| {
            let mut members = Vec::new();
            read_post(self.pass.year, block, &inbox.next_bucket()?, |reader| {
                members.push(reader.finally());
                Ok(())
            })?;
            for (person, member) in block.persons.iter_mut().zip(members) {
                (person.end_place, person.place_source) = (member.place, member.source);
            }
            block.households = Texts::default();
            Ok(())
        })
    }
}
