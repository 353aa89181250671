//! Tests every `where` on one piece of a source. Only rows that meet one are kept, with what `having` needs of them.

use residex_methods::derive::{Decimal, ReadAs, SourceProgram, Span, Truth, Vector};
use residex_methods::id_hash;
use xxhash_rust::xxh3::xxh3_64;

use super::fields::{FieldReader, Notation};
use super::row_times::{RowTimes, When};
use super::{RowFates, find};
use crate::file::{Batch, Cell, Input};
use crate::notes::shown;
use crate::register::layout::{Layout, Pieces};
use crate::register::parse::ParsedPiece;
use crate::register::parsers::{Findings, Heading};
use crate::register::values::Values;
use crate::{Fault, Flaw, IdVec, PersonId, ReadError, SourcePlan, cell};

/// The names of a matched row's columns: the days that it touches,
pub const SPAN: &str = "span";
/// a bit for each filter that it meets,
pub const FILTERS: &str = "filters";
/// a hash of all its cells, or 0 where it is kept once more for another person,
pub const FINGERPRINT: &str = "fingerprint";
/// its measures of 64 bits,
pub const MEASURES: &str = "measures";
/// and those that are texts.
pub const TEXT_MEASURES: [&str; 8] = ["text_0", "text_1", "text_2", "text_3", "text_4", "text_5", "text_6", "text_7"];

const OVERFLOW: Flaw = Flaw::new(
    "a rule's arithmetic on this row or one soon after it has more digits than can be held exactly",
    "multiply fewer columns, or check them for placeholders",
);
const LONG_TEXT: Flaw =
    Flaw::new("the text is longer than the 255 bytes that min and max take", "state the condition in where");

/// The rows that are kept.
#[derive(Default)]
struct Kept {
    ids: IdVec,
    hashes: Vec<u16>,
    spans: Vec<Span>,
    filters: Vec<u32>,
    fingerprints: Vec<u64>,
    measures: Vec<u64>,
    texts: Vec<IdVec>,
}

struct Matcher<'a> {
    program: &'a SourceProgram,
    persons: Vec<Heading<'a>>,
    fields: Vec<FieldReader<'a>>,
    row_times: RowTimes<'a>,
    kept: Kept,
    fates: RowFates,
    /// The used rows of each month.
    months: [u64; 12],
    /// Of the batch: each field's values, each row's time, and the filters that each row meets.
    inputs: Vec<Vector>,
    times: Vec<When>,
    met: Vec<u32>,
}

/// A hash of each row's cells.
fn fingerprints(batch: &Batch) -> Vec<u64> {
    let mix = |hash: u64, more: u64| {
        let wide = u128::from(hash ^ more) * 0x9e37_79b9_7f4a_7c15;
        (wide as u64 ^ (wide >> 64) as u64).wrapping_add(0x2545_f491_4f6c_dd1d)
    };
    let mut hashes = vec![1; batch.lines.len()];
    for column in &batch.columns {
        column.for_each(
            hashes.len(),
            #[inline(always)]
            |row, cell| {
                let [low, high] = match cell {
                    Cell::Text(raw) if raw.length > 16 => [xxh3_64(raw.bytes()), 1],
                    Cell::Text(raw) => bytemuck::cast(raw.as_number().unwrap_or_else(|| raw.padded_number())),
                    Cell::Whole(number) | Cell::Day(number) => [number as u64, 2],
                    Cell::Real(number) => [number.to_bits(), 3],
                    Cell::Null => [0; 2],
                };
                hashes[row] = mix(mix(hashes[row], low), high);
            },
        );
    }
    hashes
}

impl Matcher<'_> {
    fn test_filters(&mut self, batch: &Batch, findings: &mut Findings) {
        let (rows, words) = (batch.lines.len(), self.program.filter_words());
        self.fields.iter_mut().zip(&mut self.inputs).for_each(|(field, input)| field.read(batch, findings, input));
        self.met.clear();
        self.met.resize(rows * words, 0);
        for (number, filter) in self.program.filters.iter().enumerate() {
            let Ok(truths) = filter.condition.evaluate(&self.inputs, rows) else {
                findings.faults.note(batch.lines[0].into(), None, OVERFLOW);
                continue;
            };
            let of_rows = &mut self.met[number / 32 * rows..][..rows];
            of_rows
                .iter_mut()
                .zip(truths)
                .for_each(|(word, truth)| *word |= u32::from(truth == Truth::True) << (number % 32));
        }
    }

    /// Whether the row has an id there.
    #[inline(always)]
    fn keep_id(&mut self, heading: Heading, batch: &Batch, row: usize, findings: &mut Findings) -> bool {
        let Kept { ids, hashes, .. } = &mut self.kept;
        let mut push = |id: PersonId, text: &[u8]| {
            ids.push(id);
            hashes.push((id_hash(text) >> 48) as u16);
            true
        };
        if let Cell::Text(raw) = batch.columns[heading.at].get(row)
            && let Some(id) = raw.as_number().and_then(|number| PersonId::packed(number, raw.length))
        {
            return push(id, raw.bytes());
        }
        let pushed = findings.read(heading, batch, row, |cell| {
            Ok(!cell.text.is_empty() && cell::id(cell.text).map(|text| push(PersonId::of(text), text))?)
        });
        pushed == Some(true)
    }

    #[inline(always)]
    fn keep_measures(&mut self, batch: &Batch, row: usize, findings: &mut Findings) {
        let mut texts = self.kept.texts.iter_mut();
        for &(field, only_equality) in &self.program.measures {
            let field = &mut self.fields[field];
            if only_equality {
                self.kept.measures.push(field.key(batch, row, findings));
            } else if !field.is_text() {
                self.kept.measures.push(bytemuck::cast::<Decimal, u64>(field.decimals[row]));
            } else if let Some(texts) = texts.next() {
                let text = field.text(batch, row, findings).unwrap_or_default();
                if text.len() > usize::from(u8::MAX) {
                    findings.faults.note(batch.lines[row].into(), None, LONG_TEXT);
                }
                texts.push(PersonId::of(&text.as_bytes()[..text.len().min(u8::MAX.into())]));
            }
        }
    }

    fn parse(&mut self, batch: &Batch, findings: &mut Findings) {
        self.row_times.read(batch, findings, &mut self.times);
        self.test_filters(batch, findings);
        let (rows, words) = (batch.lines.len(), self.program.filter_words());
        let mut masks = vec![0; self.persons.len() * words];
        for (number, filter) in self.program.filters.iter().enumerate() {
            masks[filter.person * words + number / 32] |= 1 << (number % 32);
        }
        for (row, mut fingerprint) in fingerprints(batch).into_iter().map(|hash| hash.max(1)).enumerate() {
            let When::InYear(span) = self.times[row] else {
                self.fates.without_time += u64::from(self.times[row] == When::Unknown);
                self.fates.outside_year += u64::from(self.times[row] == When::OutsideYear);
                continue;
            };
            let mut is_matched = false;
            for (person, mask) in masks.chunks_exact(words.max(1)).enumerate() {
                let meets_any = (0..words).any(|word| self.met[word * rows + row] & mask[word] != 0);
                is_matched |= meets_any;
                if meets_any && self.keep_id(self.persons[person], batch, row, findings) {
                    (0..words).for_each(|word| self.kept.filters.push(self.met[word * rows + row] & mask[word]));
                    self.kept.spans.push(span);
                    self.kept.fingerprints.push(std::mem::take(&mut fingerprint));
                    self.keep_measures(batch, row, findings);
                }
            }
            let is_used = fingerprint == 0;
            self.fates.used += u64::from(is_used);
            self.fates.without_person += u64::from(is_matched && !is_used);
            self.fates.unmatched += u64::from(!is_matched);
            self.months[usize::from(self.row_times.calendar.months(span)[1])] += u64::from(is_used);
        }
    }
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
        let notation = Notation { numbers: self.numbers, dates: self.date_format, year: plan.year };
        let texts = (0..program.measures.len()).filter(|&measure| program.measures_text(measure)).count();
        Ok(Matcher {
            program,
            persons: program.person_columns.iter().map(heading).collect::<Result<_, _>>()?,
            fields: of_fields()
                .map(|(field, &heading)| FieldReader::new(field, heading, notation, typed.contains(&heading.at)))
                .collect(),
            row_times: RowTimes::new(&self.columns, self.date_format, plan.year),
            kept: Kept {
                ids: IdVec::with_capacity(expected),
                hashes: Vec::with_capacity(expected),
                spans: Vec::with_capacity(expected),
                filters: Vec::with_capacity(expected),
                fingerprints: Vec::with_capacity(expected),
                measures: Vec::with_capacity(expected * program.measures.len().min(4)),
                texts: (0..texts).map(|_| IdVec::default()).collect(),
            },
            fates: RowFates::default(),
            months: [0; 12],
            inputs: vec![Vector::Truths(Vec::new()); program.fields.len()],
            times: Vec::new(),
            met: Vec::new(),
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
        summary.fates = fates;
        summary.months.extend(row_times.has_months().then_some((plan.year, months)));
        let mut columns = vec![
            (SPAN, Values::Words(kept.spans.into_iter().map(bytemuck::cast).collect())),
            (FILTERS, Values::Words(kept.filters)),
            (FINGERPRINT, Values::Longs(kept.fingerprints)),
        ];
        columns.extend((!kept.measures.is_empty()).then_some((MEASURES, Values::Longs(kept.measures))));
        columns.extend(TEXT_MEASURES.into_iter().zip(kept.texts.into_iter().map(Values::Ids)));
        Ok(ParsedPiece {
            ids: kept.ids,
            hashes: kept.hashes,
            lines: Vec::new(),
            columns,
            faulty_rows: Vec::new(),
            summary,
        })
    }
}
