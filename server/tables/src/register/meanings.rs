//! What each column of the person-level tables means, and so which parser reads it.

use residex_methods::{Date, MAX_SIGNS};

use super::labels::LabelList;
use super::parsers::{
    Careful, CodeParser, Coded, Findings, Heading, IdParser, Parser, ValueParser, quick_date, quick_score, required,
    watch_order,
};
use super::sign_times;
use super::table::{MAX_PLACES, TOO_MANY_PLACES, TOO_MANY_SIGNS, Table};
use super::values::{NO_STATUS, Values, year_code};
use crate::aggregate::{country, is_no_country};
use crate::cell::{self, BIRTH_YEARS, DateFormat};
use crate::file::{Batch, Cell};
use crate::notes::shown;
use crate::{Flaw, IdVec, PersonId};

/// The parser for a column of a table's schema, with room for about so many rows.
pub(super) fn parser<'a>(
    table: Table,
    heading: Heading<'a>,
    format: Option<DateFormat>,
    rows: usize,
) -> Box<dyn Parser + 'a> {
    let coded = |coded, meaning: fn(Careful) -> Result<u32, Flaw>| -> Box<dyn Parser + 'a> {
        Box::new(CodeParser::new(heading, coded, rows, meaning))
    };
    let byte = |meaning| coded(Coded::Bytes, meaning);
    match (heading.name, table) {
        ("mother_id" | "father_id" | "spouse_id", _) => Box::new(IdParser::of_relatives(heading, rows)),
        ("new_id", _) => Box::new(IdParser::of_rows(heading, rows)),
        ("sex", _) => byte(|cell| Ok(cell::sex(required(cell.text)?)? as u32)),
        // An absent column means "yes", but an empty cell could mean either, so it is a fault.
        ("registered" | "resident", _) => byte(|cell| Ok(cell::yes_or_no(required(cell.text)?)?.into())),
        ("institution", _) => byte(|cell| Ok((!cell.text.is_empty() && cell::yes_or_no(cell.text)?).into())),
        ("event", _) => byte(|cell| Ok(cell::event(required(cell.text)?)? as u32)),
        ("status", Table::Overrides) => byte(|cell| Ok(cell::override_status(required(cell.text)?)? as u32)),
        ("status", _) => byte(status),
        ("year", Table::Previous) => byte(year_of_state),
        ("year", _) => byte(|cell| Ok(if cell.text.is_empty() { 0 } else { year_code(cell::year(cell.text)?).into() })),
        ("place" | "census_place", _) => coded(Coded::Labels, place),
        ("country", _) => coded(Coded::Labels, migrants_country),
        ("sign", _) => coded(Coded::Labels, sign),
        ("birth_date", _) => birth_dates(heading, format, rows),
        ("date", Table::Events) => dates(heading, format, rows),
        ("date", _) => sign_times::dates(heading, format, rows),
        ("month", _) => sign_times::months(heading, format, rows),
        ("death_date", _) => death_dates(heading, format, rows),
        ("score", _) => scores(heading, rows),
        ("weight", _) => values(heading, rows, |_| None, survey_weight),
        ("address", _) => addresses(heading, rows),
        (other, _) => unreachable!("the column {other} of a schema has no parser"),
    }
}

fn status(cell: Careful) -> Result<u32, Flaw> {
    Ok(if cell.text.is_empty() { NO_STATUS.into() } else { cell::status(cell.text)? as u32 })
}

/// With no score to fall back on, a status cannot be empty.
pub(super) fn census_status(heading: Heading<'_>, rows: usize) -> Box<dyn Parser + '_> {
    Box::new(CodeParser::new(heading, Coded::Bytes, rows, |cell| Ok(cell::status(required(cell.text)?)? as u32)))
}

/// A fit has no use for weights, so a cell that holds none is no fault here. It gives 0.
fn survey_weight(cell: Careful) -> Result<u64, Flaw> {
    let weight = cell::real(cell.text).ok().filter(|weight| (0.0..=1e9).contains(weight));
    Ok(weight.map_or(0, |weight| (weight * residex_methods::survey::ONE as f64).round() as u64))
}

fn year_of_state(cell: Careful) -> Result<u32, Flaw> {
    if !cell.text.is_empty() {
        cell.findings.years.entry(cell::year(cell.text)?).or_insert(cell.line);
    }
    Ok(0)
}

fn label(cell: Careful, list: LabelList, text: &str, most: usize, too_many: Flaw) -> Result<u32, Flaw> {
    let labels = &mut cell.findings.labels;
    if labels.list.len() >= most && labels.find(list, text).is_none() {
        return Err(too_many);
    }
    Ok(labels.add(list, text, cell.column, cell.line, 0))
}

fn place(cell: Careful) -> Result<u32, Flaw> {
    match cell::code(cell.text) {
        code if code.is_empty() => Ok(0),
        code => label(cell, LabelList::Own, &code, MAX_PLACES, TOO_MANY_PLACES),
    }
}

fn migrants_country(cell: Careful) -> Result<u32, Flaw> {
    match cell::attribute(cell.written).filter(|text| !is_no_country(text)) {
        None => Ok(0),
        Some(text) => label(cell, LabelList::Own, &country(&text), MAX_PLACES, TOO_MANY_PLACES),
    }
}

/// The parser for the attribute in a position among those that the job wants.
pub(super) fn attribute(heading: Heading<'_>, number: u8, rows: usize) -> Box<dyn Parser + '_> {
    let meaning =
        move |cell: Careful| match cell::attribute(cell.written).filter(|text| !text.eq_ignore_ascii_case("unknown")) {
            None => Ok(0),
            Some(text) => label(cell, LabelList::Attribute(number), &text, MAX_PLACES, TOO_MANY_PLACES),
        };
    Box::new(CodeParser::new(heading, Coded::Labels, rows, meaning))
}

fn sign_name(text: &[u8]) -> String {
    cell::normal_name(&cell::code(text))
}

fn sign(cell: Careful) -> Result<u32, Flaw> {
    let name = sign_name(required(cell.text)?);
    let Careful { text, written, column, line, findings } = cell;
    let cell = Careful { text, written, column, line, findings };
    let number = label(cell, LabelList::Own, &name, MAX_SIGNS, TOO_MANY_SIGNS)?;
    findings.labels.spell(number, &cell::code(text));
    Ok(number)
}

fn values<'a, T: Default + 'a>(
    heading: Heading<'a>,
    rows: usize,
    quick: impl Fn(Cell) -> Option<T> + 'a,
    careful: impl Fn(Careful) -> Result<T, Flaw> + 'a,
) -> Box<dyn Parser + 'a>
where
    Vec<T>: Into<Values>,
{
    Box::new(ValueParser { heading, quick, careful, values: Vec::with_capacity(rows) })
}

fn word(date: Date) -> u32 {
    bytemuck::cast(date)
}

fn birth_dates(heading: Heading<'_>, format: Option<DateFormat>, rows: usize) -> Box<dyn Parser + '_> {
    let quick = |cell: Cell| quick_date(cell).filter(|date| BIRTH_YEARS.contains(&date.year())).map(word);
    values(heading, rows, quick, move |mut cell| {
        watch_order(&mut cell, format);
        let birth = cell::birth_date(required(cell.text)?, format)?;
        cell.findings.births_without_day += u64::from(!birth.has_day());
        Ok(word(birth))
    })
}

fn dates(heading: Heading<'_>, format: Option<DateFormat>, rows: usize) -> Box<dyn Parser + '_> {
    let quick = |cell: Cell| quick_date(cell).map(word);
    values(heading, rows, quick, move |mut cell| {
        watch_order(&mut cell, format);
        cell::date(required(cell.text)?, format).map(word)
    })
}

fn death_dates(heading: Heading<'_>, format: Option<DateFormat>, rows: usize) -> Box<dyn Parser + '_> {
    let quick = |cell: Cell| cell.is_empty().then_some(0);
    values(heading, rows, quick, move |mut cell| {
        watch_order(&mut cell, format);
        cell::death_date(cell.text, format).map(word)
    })
}

fn scores(heading: Heading<'_>, rows: usize) -> Box<dyn Parser + '_> {
    let quick = |cell: Cell| quick_score(cell).map(bytemuck::cast::<_, u32>);
    values(heading, rows, quick, |cell| cell::score(required(cell.text)?).map(bytemuck::cast))
}

fn addresses(heading: Heading<'_>, rows: usize) -> Box<dyn Parser + '_> {
    let quick = |cell: Cell| match cell {
        Cell::Text(raw) if raw.bytes().iter().all(u8::is_ascii_digit) => {
            Some(bytemuck::cast::<_, u64>(cell::plain_address(raw.bytes())))
        }
        _ => None,
    };
    values(heading, rows, quick, |cell| Ok(bytemuck::cast(cell::address(cell.text))))
}

pub(super) fn address_texts(heading: Heading<'_>) -> Box<dyn Parser + '_> {
    Box::new(AddressTexts { heading, texts: IdVec::default() })
}

/// Keeps addresses as they are written, in the form of ids.
struct AddressTexts<'a> {
    heading: Heading<'a>,
    texts: IdVec,
}

impl Parser for AddressTexts<'_> {
    fn parse(&mut self, batch: &Batch, findings: &mut Findings) {
        const TOO_LONG: Flaw =
            Flaw::new("the address is longer than the 255 bytes that can be listed", "use codes for addresses");
        for row in 0..batch.lines.len() {
            let pushed = findings.read(self.heading, batch, row, |cell| {
                let text = cell::code(cell.text);
                u8::try_from(text.len()).map(|_| self.texts.push(PersonId::of(text.as_bytes()))).or(Err(TOO_LONG))
            });
            pushed.unwrap_or_else(|| self.texts.push(PersonId::NONE));
        }
    }

    fn finish(self: Box<Self>, _: &mut Findings) -> Values {
        Values::Ids(self.texts)
    }
}

/// A table with a 0/1 column for each sign. Each row becomes a bit set, in which a sign's bit is its label's number
/// less 1.
pub(super) struct WideSigns<'a> {
    /// Each column, its label's number, and how many rows show it.
    columns: Vec<(Heading<'a>, u32, u64)>,
    words_a_row: usize,
    words: Vec<u32>,
}

impl<'a> WideSigns<'a> {
    pub fn new(headings: &[Heading<'a>], findings: &mut Findings) -> WideSigns<'a> {
        let mut numbered = |heading: Heading<'a>| {
            let number =
                findings.labels.add(LabelList::Own, &sign_name(heading.name.as_bytes()), heading.at as u16, 0, 0);
            findings.labels.spell(number, heading.name);
            // A table that is turned on its side has ids for headings.
            (Heading { name: shown(heading.name), ..heading }, number, 0)
        };
        let columns = headings.iter().map(|&heading| numbered(heading)).collect();
        WideSigns { columns, words_a_row: headings.len().div_ceil(32), words: Vec::new() }
    }
}

impl Parser for WideSigns<'_> {
    fn parse(&mut self, batch: &Batch, findings: &mut Findings) {
        const NOT_A_FLAG: Flaw = Flaw::new(
            "not 0 or 1, as the table has no `sign` column and so every column is a sign",
            "remove this column, name it with --column sign=NAME, or pass a register's ids as --signs NAME=FILE",
        );
        let flag = |cell: Careful| Ok(!cell.text.is_empty() && cell::yes_or_no(cell.text).or(Err(NOT_A_FLAG))?);
        let first = self.words.len();
        self.words.resize(first + batch.lines.len() * self.words_a_row, 0);
        for (heading, number, showing) in &mut self.columns {
            let bit = *number as usize - 1;
            batch.columns[heading.at].for_each(batch.lines.len(), |row, cell| {
                let shows = match cell {
                    Cell::Text(raw) if matches!(raw.bytes(), [b'0' | b'1']) => raw.bytes() == b"1",
                    Cell::Whole(number @ (0 | 1)) => number == 1,
                    _ => findings.read(*heading, batch, row, flag).unwrap_or(false),
                };
                self.words[first + row * self.words_a_row + bit / 32] |= u32::from(shows) << (bit % 32);
                *showing += u64::from(shows);
            });
        }
    }

    fn finish(self: Box<Self>, findings: &mut Findings) -> Values {
        for (_, number, showing) in self.columns {
            findings.labels.list[number as usize - 1].rows += showing;
        }
        Values::Words(self.words)
    }
}
