//! Reads the files that statistics offices have, and writes tables, workbooks and pages.
//!
//! Reading has three layers, and every input table goes through all of them:
//!
//! 1. [`file`] turns any accepted way of saving a file into rows or batches of cells.
//! 2. [`cell`] turns one cell into a value.
//! 3. [`register`] (one row per person) and the modules for small tables say which columns a table has.
//!
//! No error quotes a cell of a person-level table, since a shifted column could hold an id.

pub mod addresses;
pub mod aggregate;
pub mod cell;
mod columns;
mod fault;
pub mod file;
pub mod model;
pub mod notes;
mod options;
pub mod page;
mod person_id;
pub mod places;
pub mod recode;
pub mod register;
mod row;
pub mod rules;
mod selection;
pub mod weights;
pub mod write;

pub use fault::{Fault, Faults, Flaw, ReadError};
pub use options::{Limits, ReadOptions, SourcePlan, Wanted};
pub use person_id::{IdSlice, IdVec, PersonId};
