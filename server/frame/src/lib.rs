//! Persons as named columns in buckets: parsing files into them, linking them, storing them and counting them.
//!
//! The top ten bits of the hash of an id choose one of 1,024 *buckets*, and every person-level object is stored
//! bucket by bucket. A *shard* is a range of buckets. So any shard count lines up with any stored table or earlier
//! run, and linking happens inside one bucket at a time, which fits the processor's cache.
//!
//! | module | its job |
//! |---|---|
//! | [`storage`] | the stored form of columns, whatever they mean |
//! | [`columns`] | the name and type of each column |
//! | [`source`] | a file or an earlier run as rows in buckets, with the account of those rows |
//! | [`link`] | from a year's sources to one frame of persons |
//! | [`persons`] | reading, changing and counting such a frame |

pub mod columns;
pub mod derivation;
pub mod derive;
mod format1;
mod frame;
pub mod link;
pub mod persons;
mod problems;
mod roster;
pub mod source;
pub mod storage;

pub use frame::{Frame, FrameReader, LayerWriter};
pub use problems::Problems;
pub use roster::Roster;

residex_engine::stages! {
    /// The stages that this crate's functions run.
    pub STAGES: storage::Regroup, source::Split, source::Parse, link::Chains, link::Rename, link::Link, link::Relatives,
        link::Inherit, derive::ApplyRules,
}
