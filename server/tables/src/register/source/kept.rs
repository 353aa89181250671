//! The rows of a source that meet some `where`, column by column.

use residex_methods::derive::{Decimal, SourceProgram};
use residex_methods::id_hash;
use xxhash_rust::xxh3::xxh3_64;

use super::fields::FieldReader;
use crate::file::{Batch, Cell, RawText};
use crate::register::parse::ParsedPiece;
use crate::register::parsers::{Findings, Heading};
use crate::register::summary::PieceSummary;
use crate::register::values::Values;
use crate::{Flaw, IdVec, PersonId, cell};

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

const LONG_TEXT: Flaw =
    Flaw::new("the text is longer than the 255 bytes that min and max take", "state the condition in where");

pub(super) struct Kept {
    ids: IdVec,
    hashes: Vec<u16>,
    pub spans: Vec<u32>,
    pub filters: Vec<u32>,
    pub fingerprints: Vec<u32>,
    measures: Vec<u64>,
    texts: Vec<IdVec>,
}

/// A hash of each row's cells, which is never 0.
pub(super) fn fingerprints(batch: &Batch) -> Vec<u32> {
    let mut hashes = vec![0x2545_f491_4f6c_dd1d_u64; batch.lines.len()];
    for column in &batch.columns {
        column.for_each(
            hashes.len(),
            #[inline(always)]
            |row, cell| {
                let (low, high) = match cell {
                    Cell::Text(raw) if raw.length > 16 => (xxh3_64(raw.bytes()), 1),
                    Cell::Text(raw) => {
                        let number = raw.as_number().unwrap_or_else(|| raw.padded_number());
                        (number as u64, (number >> 64) as u64)
                    }
                    Cell::Whole(number) | Cell::Day(number) => (number as u64, 2),
                    Cell::Real(number) => (number.to_bits(), 3),
                    Cell::Null => (0, 0),
                };
                let product = u128::from(hashes[row] ^ low) * u128::from(high ^ 0x9e37_79b9_7f4a_7c15);
                hashes[row] = product as u64 ^ (product >> 64) as u64;
            },
        );
    }
    hashes.into_iter().map(|hash| ((hash ^ hash >> 32) as u32).max(1)).collect()
}

impl Kept {
    pub fn with_room(program: &SourceProgram, rows: usize) -> Kept {
        let texts = (0..program.measures.len()).filter(|&measure| program.measures_text(measure)).count();
        Kept {
            ids: IdVec::with_capacity(rows),
            hashes: Vec::with_capacity(rows),
            spans: Vec::with_capacity(rows),
            filters: Vec::with_capacity(rows),
            fingerprints: Vec::with_capacity(rows),
            measures: Vec::with_capacity(rows * program.measures.len().min(4)),
            texts: (0..texts).map(|_| IdVec::default()).collect(),
        }
    }

    #[inline(always)]
    fn push_id(&mut self, id: PersonId, text: &[u8]) {
        self.ids.push(id);
        self.hashes.push((id_hash(text) >> 48) as u16);
    }

    /// Adds the ids of some rows of a batch, and takes those that have none out of the list.
    pub fn add_ids(&mut self, heading: Heading, batch: &Batch, rows: &mut Vec<u32>, findings: &mut Findings) {
        let column = batch.columns[heading.at];
        rows.retain(
            #[inline(always)]
            |&row| {
                if let Cell::Text(raw @ RawText { length, .. }) = column.get(row as usize)
                    && let Some(id) = raw.as_number().and_then(|number| PersonId::packed(number, length))
                {
                    self.push_id(id, raw.bytes());
                    return true;
                }
                let pushed = findings.read(heading, batch, row as usize, |cell| {
                    let text = Some(cell.text).filter(|text| !text.is_empty()).map(cell::id).transpose()?;
                    Ok(text.map(|text| self.push_id(PersonId::of(text), text)))
                });
                pushed.flatten().is_some()
            },
        );
    }

    pub fn add_measures(
        &mut self,
        (program, fields): (&SourceProgram, &mut [FieldReader]),
        batch: &Batch,
        rows: &[u32],
        findings: &mut Findings,
    ) {
        let (first, width) = (self.measures.len(), program.measures.len() - self.texts.len());
        self.measures.resize(first + rows.len() * width, 0);
        let (mut texts, mut place) = (self.texts.iter_mut(), 0);
        let rows = || rows.iter().map(|&row| row as usize);
        for (measure, &(field, only_equality)) in program.measures.iter().enumerate() {
            let field = &mut fields[field];
            if let Some(texts) = program.measures_text(measure).then(|| texts.next()).flatten() {
                for row in rows() {
                    let text = field.text(batch, row, findings).unwrap_or_default();
                    if text.len() > usize::from(u8::MAX) {
                        findings.faults.note(batch.lines[row].into(), None, LONG_TEXT);
                    }
                    texts.push(PersonId::of(&text.as_bytes()[..text.len().min(u8::MAX.into())]));
                }
                continue;
            }
            let values = self.measures[first..].chunks_exact_mut(width).zip(rows());
            if only_equality {
                values.for_each(|(values, row)| values[place] = field.key(batch, row, findings));
            } else {
                values.for_each(|(values, row)| values[place] = bytemuck::cast::<Decimal, u64>(field.decimals[row]));
            }
            place += 1;
        }
    }

    pub fn into_piece(self, summary: PieceSummary) -> ParsedPiece {
        let mut columns = vec![
            (SPAN, Values::Words(self.spans)),
            (FILTERS, Values::Words(self.filters)),
            (FINGERPRINT, Values::Words(self.fingerprints)),
        ];
        columns.extend((!self.measures.is_empty()).then_some((MEASURES, Values::Longs(self.measures))));
        columns.extend(TEXT_MEASURES.into_iter().zip(self.texts.into_iter().map(Values::Ids)));
        ParsedPiece { ids: self.ids, hashes: self.hashes, lines: Vec::new(), columns, faulty_rows: Vec::new(), summary }
    }
}
