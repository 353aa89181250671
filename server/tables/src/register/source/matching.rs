//! Tests every `where` on one piece of a source. Only rows that meet one are kept, with what `having` needs of them.

use residex_methods::derive::{Filter, ReadAs, SourceProgram, Vector};

use super::fields::{FieldReader, Notation};
use super::kept::{Kept, fingerprints};
use super::row_times::{RowTimes, When};
use super::{RowFates, filters, find};
use crate::file::{Batch, Input};
use crate::notes::shown;
use crate::register::layout::{Layout, Pieces};
use crate::register::parse::ParsedPiece;
use crate::register::parsers::{Findings, Heading};
use crate::register::time::DATE_COLUMNS;
use crate::{Fault, Flaw, ReadError, SourcePlan};

const OVERFLOW: Flaw = Flaw::new(
    "a rule's arithmetic on this row or one soon after it has more digits than can be held exactly",
    "multiply fewer columns, or check them for placeholders",
);

struct Matcher<'a> {
    program: &'a SourceProgram,
    persons: Vec<Heading<'a>>,
    fields: Vec<FieldReader<'a>>,
    row_times: RowTimes<'a>,
    kept: Kept,
    fates: RowFates,
    /// The used rows of each month.
    months: [u64; 12],
    /// Each field's values in the batch.
    inputs: Vec<Vector>,
}

impl Matcher<'_> {
    fn parse(&mut self, batch: &Batch, findings: &mut Findings) {
        let count = batch.lines.len();
        let times = self.row_times.read(batch, findings);
        self.fields.iter_mut().zip(&mut self.inputs).for_each(|(field, input)| field.read(batch, findings, input));
        let Ok(mut met) = filters::test(self.program, &mut self.inputs, count) else {
            return findings.faults.note(batch.lines[0].into(), None, OVERFLOW);
        };
        for words in &mut met {
            words.iter_mut().zip(&times).for_each(|(word, time)| *word *= u32::from(time.span().is_some()));
        }
        // A row's fingerprint becomes 0 once it is used.
        let mut fingerprints = fingerprints(batch);
        for person in 0..self.persons.len() {
            let masks = self.masks(person);
            let mut rows = rows_meeting(&met, &masks, count);
            let kept = &mut self.kept;
            kept.add_ids(self.persons[person], batch, &mut rows, findings);
            kept.add_measures((self.program, &mut self.fields), batch, &rows, findings);
            let rows = || rows.iter().map(|&row| row as usize);
            kept.spans.extend(rows().map(|row| times[row].0));
            kept.fingerprints.extend(rows().map(|row| std::mem::take(&mut fingerprints[row])));
            let first = kept.filters.len();
            kept.filters.resize(first + rows().len() * masks.len(), 0);
            for (word, (met, mask)) in met.iter().zip(&masks).enumerate() {
                kept.filters[first..]
                    .chunks_exact_mut(masks.len())
                    .zip(rows())
                    .for_each(|(words, row)| words[word] = met[row] & mask);
            }
        }
        self.count_fates(&times, &met, &fingerprints);
    }

    /// The filters that take persons from one column of ids.
    fn masks(&self, person: usize) -> Vec<u32> {
        let mask = |filters: &[Filter]| {
            (0..).zip(filters).map(|(bit, filter)| u32::from(filter.person == person) << bit).sum()
        };
        self.program.filters.chunks(32).map(mask).collect()
    }

    fn count_fates(&mut self, times: &[When], met: &[Vec<u32>], fingerprints: &[u32]) {
        let RowFates { without_time, outside_year, unmatched, without_person, .. } = &mut self.fates;
        for (row, (&time, &fingerprint)) in times.iter().zip(fingerprints).enumerate() {
            match time.span() {
                Some(span) if fingerprint == 0 => {
                    self.months[usize::from(self.row_times.calendar.months(span)[1])] += 1
                }
                Some(_) if met.iter().any(|words| words[row] != 0) => *without_person += 1,
                Some(_) => *unmatched += 1,
                None if time == When::OUTSIDE_YEAR => *outside_year += 1,
                None => *without_time += 1,
            }
        }
    }
}

fn rows_meeting(met: &[Vec<u32>], masks: &[u32], count: usize) -> Vec<u32> {
    let mut any = vec![0; count];
    for (words, mask) in met.iter().zip(masks) {
        any.iter_mut().zip(words).for_each(|(any, word)| *any |= word & mask);
    }
    // Each row is written, and then kept or overwritten, since a branch here could not be foreseen.
    let mut next = 0;
    for row in 0..count {
        let is_kept = any[row] != 0;
        any[next] = row as u32;
        next += usize::from(is_kept);
    }
    any.truncate(next);
    any
}

impl Layout {
    fn matcher<'a>(&'a self, input: &Input, plan: &'a SourcePlan, expected: usize) -> Result<Matcher<'a>, Fault> {
        let program = &plan.program;
        let heading = |name: &String| {
            let at = find(&self.columns, &input.options, name)
                .ok_or_else(|| Fault::new("the column is missing", "add it").in_column(name))?;
            Ok(Heading { name: shown(&self.columns.header[at]), at })
        };
        let headings: Vec<Heading> =
            program.fields.iter().map(|field| heading(&field.column)).collect::<Result<_, Fault>>()?;
        let of_fields = || program.fields.iter().zip(&headings);
        let typed = of_fields().filter(|(field, _)| !matches!(field.read_as, ReadAs::Text | ReadAs::NumberOrText));
        let typed = Vec::from_iter(typed.map(|(_, heading)| heading.at));
        let notation = |at: usize| Notation {
            numbers: if self.typed.contains(&at) { self.numbers.of_typed_column() } else { self.numbers },
            dates: self.date_format,
            year: plan.year,
            holds_times: DATE_COLUMNS.iter().any(|name| self.columns.position(name) == Some(at)),
            has_typed_cells: typed.contains(&at),
        };
        Ok(Matcher {
            program,
            persons: program.person_columns.iter().map(heading).collect::<Result<_, _>>()?,
            fields: of_fields()
                .map(|(field, &heading)| FieldReader::new(field, heading, notation(heading.at)))
                .collect(),
            row_times: RowTimes::new(&self.columns, self.date_format, plan.year),
            kept: Kept::with_room(program, expected),
            fates: RowFates::default(),
            months: [0; 12],
            inputs: vec![Vector::Truths(Vec::new()); program.fields.len()],
        })
    }

    pub(in crate::register) fn match_rows(
        &self,
        input: &Input,
        plan: &SourcePlan,
        pieces: &dyn Pieces,
        piece: usize,
    ) -> Result<ParsedPiece, ReadError> {
        let mut matcher = self.matcher(input, plan, self.expected_rows(piece))?;
        let mut findings = Findings::default();
        let mut summary =
            self.read_piece(input, pieces, piece, &mut findings, |batch, findings| matcher.parse(batch, findings))?;
        let Matcher { program, fields, row_times, kept, mut fates, months, .. } = matcher;
        for (field, reader) in program.fields.iter().zip(fields) {
            fates.doubts.extend(reader.doubts.into_iter().map(|doubt| (field.column.clone(), doubt)));
        }
        summary.fates = RowFates { used: months.iter().sum(), ..fates };
        summary.months.extend(row_times.has_months().then_some((plan.year, months)));
        Ok(kept.into_piece(summary))
    }
}
