//! Parses one piece of a person-level file into columns. A piece knows nothing of the others, not even its first line.

use super::labels::LabelList;
use super::layout::{Layout, Pieces};
use super::meanings::{self, WideSigns};
use super::parsers::{Findings, Heading, IdParser, Parser};
use super::sign_times::Spells;
use super::summary::PieceSummary;
use super::table::Table;
use super::unread::UnreadColumn;
use super::values::Values;
use crate::file::{Batch, Input};
use crate::{IdVec, ReadError};

/// The name of the column that a table with a 0/1 column for each sign becomes.
pub const SIGN_SETS: &str = "sign_sets";
/// The name of the column that holds the years of each sign's spell.
pub const SPELL: &str = "spell";
/// The name of the column that holds each address as it is written.
pub const ADDRESS_TEXT: &str = "address_text";
/// The names of the columns that attributes become, by their positions. They are part of a stored format.
pub const ATTRIBUTE_COLUMNS: [&str; 8] = [
    "attribute_0",
    "attribute_1",
    "attribute_2",
    "attribute_3",
    "attribute_4",
    "attribute_5",
    "attribute_6",
    "attribute_7",
];

/// The rows of one piece.
pub struct ParsedPiece {
    /// Whose row each is.
    pub ids: IdVec,
    /// The top bits of each id's hash.
    pub hashes: Vec<u16>,
    /// The line of each row, counted from 0 at the piece's start, if the table has one row for each id.
    pub lines: Vec<u32>,
    /// The other columns that the file has, by their standard names.
    pub columns: Vec<(&'static str, Values)>,
    /// The rows with a fault, whose values mean nothing.
    pub faulty_rows: Vec<u32>,
    pub summary: PieceSummary,
}

impl Layout {
    /// # Errors
    ///
    /// The piece cannot be fetched or decoded. Bad rows end up in the summary's faults.
    pub fn parse(&self, input: &Input, kept: &dyn Pieces, piece: usize) -> Result<ParsedPiece, ReadError> {
        if let Some(plan) = &input.options.wanted.source {
            return self.match_rows(input, plan, kept, piece);
        }
        let expected = self.expected_rows(piece);
        let heading = |name: &'static str| Some(Heading { name, at: self.columns.position(name)? });
        let mut known = self.table.schema().names().filter_map(|name| Some((name, heading(name)?)));
        let (_, whose) = known.next().expect("every table's first column is required");
        let mut ids = IdParser::of_rows(whose, expected);
        let mut parsers: Vec<(&'static str, Box<dyn Parser>)> = known
            .filter(|(name, _)| !["start", "end"].contains(name))
            .map(|(name, heading)| match name {
                "status" if self.table.is_census(&self.columns) => (name, meanings::census_status(heading, expected)),
                _ => (name, meanings::parser(self.table, heading, self.date_format, expected)),
            })
            .collect();
        if let Some(headings) = heading("start").zip(heading("end")) {
            let spells = Spells { headings, format: self.date_format, years: Vec::new() };
            parsers.push((SPELL, Box::new(spells)));
        }
        for (number, (name, column)) in (0..).zip(self.attributes.iter().zip(ATTRIBUTE_COLUMNS)) {
            let found = self.columns.position(name).map(|at| Heading { name, at });
            parsers.extend(found.map(|heading| (column, meanings::attribute(heading, number, expected))));
        }
        let address = heading("address").filter(|_| input.options.wanted.address_text);
        parsers.extend(address.map(|heading| (ADDRESS_TEXT, meanings::address_texts(heading))));
        let mut findings = Findings::default();
        let wide = self.table.sign_columns(&self.columns).into_iter().map(|(at, name)| Heading { name, at });
        let wide: Vec<Heading> = wide.collect();
        if !wide.is_empty() {
            parsers.push((SIGN_SETS, Box::new(WideSigns::new(&wide, &mut findings))));
        }

        let mut lines = Vec::with_capacity(if self.table.has_one_row_each() { expected } else { 0 });
        let mut summary = self.read_piece(input, kept, piece, &mut findings, |batch, findings| {
            ids.parse(batch, findings);
            parsers.iter_mut().for_each(|(_, parser)| parser.parse(batch, findings));
            if self.table.has_one_row_each() {
                lines.extend_from_slice(batch.lines);
            }
        })?;

        let mut columns: Vec<_> =
            parsers.into_iter().map(|(name, parser)| (name, parser.finish(&mut findings))).collect();
        columns.retain(|(name, _)| (*name, self.table) != ("year", Table::Previous));
        if self.lists_one_sign() && findings.rows > 0 {
            findings.labels.add(LabelList::Own, "", whose.at as u16, 0, findings.rows as u64);
        }
        (summary.labels, summary.years, summary.months) = (findings.labels.list, findings.years, findings.months);
        let hashes = ids.hashes.unwrap_or_default();
        Ok(ParsedPiece { ids: ids.ids, hashes, lines, columns, faulty_rows: findings.faulty_rows, summary })
    }

    /// Hands each batch of a piece to `parse`, and sums up what holds for a table of any kind.
    pub(super) fn read_piece(
        &self,
        input: &Input,
        kept: &dyn Pieces,
        piece: usize,
        findings: &mut Findings,
        mut parse: impl FnMut(&Batch, &mut Findings),
    ) -> Result<PieceSummary, ReadError> {
        let mut unread = vec![UnreadColumn::default(); self.watched.len()];
        let (ending, codes) = self.read(input, kept, piece, &mut |batch, faults| {
            std::mem::swap(faults, &mut findings.faults);
            parse(batch, findings);
            std::mem::swap(faults, &mut findings.faults);
            findings.rows += batch.lines.len();
            unread.iter_mut().zip(&self.watched).for_each(|(column, &at)| column.count(batch, at));
        })?;
        let needs_survey = self.is_guessed() && (ending.broken.is_some() || findings.needs_date_order);
        let mut faults = ending.faults;
        ending.broken.into_iter().for_each(|fault| faults.push(fault));
        Ok(PieceSummary {
            rows: findings.rows as u64,
            unwanted: ending.unwanted,
            lines: ending.lines,
            births_without_day: findings.births_without_day,
            unread,
            codes,
            faults,
            needs_survey,
            ..PieceSummary::default()
        })
    }
}
