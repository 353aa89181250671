//! The letters that relatives send each other under the family rule, as columns in their readers' buckets.

use bytemuck::{CheckedBitPattern, NoUninit};
use residex_engine::{Attempt, Stop};
use residex_frame::Roster;
use residex_frame::columns::PERSON_ID;
use residex_frame::storage::{Batch, Bucket, BucketFile, Column, IdColumn, scatter};
use residex_methods::family::Member;
use residex_tables::{IdSlice, IdVec, PersonId};

const SUBJECT: Column<Subject> = Column::new("subject");
const RELATION: Column<u8> = Column::new("relation");
const ABOUT: IdColumn = IdColumn { name: "about" };
const MEMBER: Column<Member> = Column::new("member");

/// What a letter says, and whose id it is `about`.
#[repr(u8)]
#[derive(Clone, Copy, PartialEq, Eq, NoUninit, CheckedBitPattern)]
pub enum Subject {
    /// The asker wants to know where the reader lives.
    Question,
    /// The member is the reader's relative.
    Answer,
    /// The member is the reader's child, who could host them.
    Offer,
    /// To oneself: the member is the outcome of the steps so far.
    Moved,
    /// The member is the reader's young child, by this mother.
    Child,
    /// The member lives with a child of theirs and the reader's.
    Husband,
}

/// One letter.
#[derive(Clone, Copy)]
pub struct Letter<'a> {
    pub subject: Subject,
    /// In a question and its answer: the relative's position among those that the asker's step takes.
    pub relation: usize,
    pub about: PersonId<'a>,
    pub member: Member,
}

/// The letters that one shard's persons send.
#[derive(Default)]
pub struct Outbox {
    readers: IdVec,
    subjects: Vec<Subject>,
    relations: Vec<u8>,
    about: IdVec,
    members: Vec<Member>,
}

impl Outbox {
    /// A letter to nobody is not sent.
    pub fn send(&mut self, reader: PersonId, letter: Letter) {
        if !reader.is_none() {
            self.readers.push(reader);
            self.subjects.push(letter.subject);
            self.relations.push(letter.relation as u8);
            self.about.push(letter.about);
            self.members.push(letter.member);
        }
    }

    pub fn store(self, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let buckets: Vec<Bucket> = self.readers.as_slice().iter().map(Bucket::of).collect();
        let columns = [
            PERSON_ID.of(self.readers.as_slice()),
            SUBJECT.of(&self.subjects),
            RELATION.of(&self.relations),
            ABOUT.of(self.about.as_slice()),
            MEMBER.of(&self.members),
        ];
        Ok(scatter(&attempt.store, &attempt.work_key("letters"), 0, &buckets, &columns)?)
    }
}

/// One bucket's letters with the rows of their readers, in the order of those. Letters to someone whom the run does
/// not cover are lost; linking has counted those relatives.
pub fn delivered<'a>(post: &'a [Batch], readers: IdSlice) -> Vec<(usize, Letter<'a>)> {
    let roster = Roster::of(readers.iter());
    let mut letters = Vec::new();
    for batch in post {
        let subjects = batch.values(&SUBJECT);
        let relations = batch.values(&RELATION);
        let about = batch.ids(&ABOUT);
        let members = batch.values(&MEMBER);
        for (at, reader) in batch.ids(&PERSON_ID).iter().enumerate() {
            let letter = Letter {
                subject: subjects[at],
                relation: relations[at].into(),
                about: about.get(at),
                member: members[at],
            };
            letters.extend(roster.find(reader).map(|row| (row, letter)));
        }
    }
    letters.sort_by_key(|&(row, _)| row);
    letters
}
