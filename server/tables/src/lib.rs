//! Reads the files that statistics offices have, and writes result tables.
//!
//! Reading has three layers, and every input table goes through all of them:
//!
//! 1. [`file`] turns any accepted way of saving a file into rows of text cells, in pieces that parse independently.
//! 2. [`cell`] turns one cell into a value.
//! 3. [`register`] (one row per person) and the modules for small tables say which columns a table has.
//!
//! No error quotes a cell of a person-level table, since a shifted column could hold an id.

pub mod aggregate;
pub mod cell;
mod columns;
mod fault;
pub mod file;
pub mod model;
mod options;
pub mod places;
pub mod register;
pub mod weights;
pub mod write;

pub use fault::{Fault, Faults, Flaw, ReadError};
pub use options::{Limits, ReadOptions};
