//! One pass over a person-level file, which finds its columns and its pieces.

use std::io;

use residex_methods::derive::ReadAs;

use super::date_order::OrderSearch;
use super::first_cells::FirstCells;
use super::layout::{Layout, Piece, Pieces, piece_bytes};
use super::source::{self, SourceHeader};
use super::table::Table;
use super::time::{DATE_COLUMNS, Time};
use crate::cell::{self, DateFormat, Numbers};
use crate::columns::Columns;
use crate::file::{Container, Dialect, Header, Input, ParquetFile, Run, RunSink, cut};
use crate::notes::{option, shown};
use crate::selection::rules;
use crate::{Fault, Faults, ReadError};

/// The piece that records are still being added to.
struct OpenPiece {
    first_line: u64,
    dialect: Dialect,
    offset: Option<u64>,
    length: usize,
    text: Vec<u8>,
}

pub(super) struct Splitter<'a> {
    input: &'a Input,
    pub layout: Layout,
    kept: &'a mut dyn Pieces,
    piece_bytes: usize,
    open: Option<OpenPiece>,
    pub order: OrderSearch,
    unread: FirstCells,
    /// Of the columns that rules read as numbers.
    numbers: FirstCells,
    /// Of the columns that only their names make the month or the spell of signs.
    times: FirstCells,
    /// `None` where the file holds numbers as numbers.
    delimiter: Option<u8>,
}

impl<'a> Splitter<'a> {
    pub fn split(input: &'a Input, table: Table, kept: &'a mut dyn Pieces) -> Result<Splitter<'a>, ReadError> {
        let layout = Layout {
            table,
            columns: Columns::default(),
            attributes: input.options.wanted.attributes.clone(),
            date_format: input.options.date_format,
            numbers: Numbers::default(),
            typed: Vec::new(),
            rules: Vec::new(),
            watched: Vec::new(),
            pieces: Vec::new(),
        };
        let piece_bytes = piece_bytes(input) as usize;
        let (order, unread, numbers, times) = Default::default();
        let mut splitter =
            Splitter { input, layout, kept, piece_bytes, open: None, order, unread, numbers, times, delimiter: None };
        match Container::of(input)? {
            Container::Parquet => splitter.split_parquet()?,
            container => {
                let saved = cut(input, container, &|names| table.fit(names, &input.options), &mut splitter)?;
                if container.is_workbook() {
                    splitter.delimiter = None;
                    splitter.layout.typed = (0..splitter.layout.columns.header.len()).collect();
                }
                splitter.layout.columns.notes.format = saved.format;
                splitter.layout.columns.notes.warnings.extend(saved.warning);
            }
        }
        splitter.close_piece()?;
        splitter.judge_times();
        splitter.judge_unread()?;
        splitter.layout.numbers = Numbers::settle(input.options.decimal, splitter.delimiter, splitter.numbers.texts());
        splitter.layout.date_format = splitter.layout.date_format.or(splitter.order.found.map(DateFormat::from));
        Ok(splitter)
    }

    fn locate(&mut self, header: &[String], line: u64) -> Result<(), ReadError> {
        self.layout.columns = self.layout.table.locate(header, line, &self.input.options).map_err(ReadError::Faults)?;
        self.layout.rules = rules(&mut self.layout.columns, &self.input.options);
        let read = self.layout.table.positions_read(&self.layout.columns);
        self.layout.rules.retain(|rule| read.contains(&rule.at));
        let date = DATE_COLUMNS.into_iter().find_map(|name| self.layout.columns.position(name));
        self.order.column = date.filter(|_| self.layout.date_format.is_none());
        self.unread = FirstCells::of(self.layout.columns.others().map(|(at, _)| at).filter(|at| !read.contains(at)));
        let fields = self.input.options.wanted.source.iter().flat_map(|plan| &plan.program.fields);
        let of_numbers = fields.filter(|field| matches!(field.read_as, ReadAs::Number | ReadAs::NumberOrDate));
        self.numbers = FirstCells::of(
            of_numbers.filter_map(|field| source::find(&self.layout.columns, &self.input.options, &field.column)),
        );
        let columns = &self.layout.columns;
        let by_name = [Time::Spell, Time::Month]
            .into_iter()
            .filter(|time| self.layout.table.holds_signs() && !time.is_named(columns));
        self.times = FirstCells::of(by_name.flat_map(Time::columns).filter_map(|name| columns.position(name)));
        Ok(())
    }

    /// A column `start` may hold hours, and in a wide table it may be a sign.
    fn judge_times(&mut self) {
        if self.times.texts().next().is_some()
            && self
                .times
                .texts()
                .all(|text| !text.ends_with("infinity") && cell::seeming_year(text.as_bytes()).is_none())
        {
            Time::keep_only(&mut self.layout.columns, &[]);
        }
    }

    fn judge_unread(&mut self) -> Result<(), ReadError> {
        let Layout { table, columns, watched, .. } = &mut self.layout;
        let is_undated = self.input.options.wanted.source.as_ref().is_some_and(|plan| plan.undated);
        if table.may_miss_a_time(columns) && !is_undated {
            *watched = self.unread.times(columns);
        }
        if *table == Table::NamedSign {
            columns.notes.warnings.extend(self.unread.flag_warnings(&columns.header, "showing the sign"));
        }
        if !table.is_census(columns) {
            return Ok(());
        }
        if let Some(name) = self.unread.scores().map(|at| shown(&columns.header[at])) {
            let cause = format!("the column is missing, and `{name}` seems to hold scores");
            let remedy = format!(
                "give {}; if the file is a census, remove that column",
                option("column", &format!("score={name}"))
            );
            return Err(Fault::new(cause, remedy).at(columns.notes.header_line).in_column("score").into());
        }
        if let Some(name) =
            self.unread.statuses().map(|at| shown(&columns.header[at])).filter(|_| columns.position("status").is_none())
        {
            let cause =
                format!("the file has no scores, and `{name}`, which is not read, seems to say who is resident");
            let remedy = format!("give {}", option("column", &format!("previous:status={name}")));
            return Err(Fault::new(cause, remedy).at(columns.notes.header_line).in_column("status").into());
        }
        let says_who = ["status", "resident"].iter().any(|name| columns.position(name).is_some());
        let who = if says_who {
            "residents start with 1, and others with 0"
        } else {
            "everyone in it starts as a resident with 1"
        };
        let census = format!("it has no column score, and is read as a census: {who}");
        if says_who {
            columns.notes.remarks.push(census);
        } else {
            // A register that is given by mistake has this column, and a census has no use for it.
            let is_register = columns.position("registered").is_some();
            if is_register { &mut columns.notes.warnings } else { &mut columns.notes.remarks }.push(census);
            columns.notes.warnings.extend(self.unread.flag_warnings(&columns.header, "resident"));
        }
        Ok(())
    }

    fn split_parquet(&mut self) -> Result<(), ReadError> {
        let file = ParquetFile::open(self.input)?;
        self.locate(&file.header(), 1)?;
        self.layout.columns.notes.format = file.format();
        for name in DATE_COLUMNS {
            if self.layout.columns.position(name).map_or(Ok(false), |at| file.seems_shifted(at))? {
                self.layout.columns.notes.warnings.push(format!(
                    "the column {name} seems to hold local midnights in UTC, so its dates are a day early; export it as dates"
                ));
            }
        }
        if let Some(date) = self.order.column.filter(|&at| file.holds_text(at)) {
            file.rows(&[date], &mut |row| self.order.look(row, true))?;
        }
        // An unread column may be of any type, and cannot fail the job.
        if self.unread.wants_more() && file.rows(&self.unread.positions(), &mut |row| self.unread.look(row)).is_err() {
            self.unread = FirstCells::default();
        }
        if self.times.wants_more() {
            // A fault in these columns is reported when their piece is parsed.
            let _ = file.rows(&self.times.positions(), &mut |row| self.times.look(row));
        }
        self.layout.typed = (0..self.layout.columns.header.len()).filter(|&at| !file.holds_text(at)).collect();
        let rows = (self.piece_bytes as u64 / 32).max(1);
        let starts = (0..file.row_count()).step_by(rows as usize);
        self.layout.pieces =
            starts.map(|start| Piece::Parquet { rows: start..file.row_count().min(start + rows) }).collect();
        Ok(())
    }

    fn close_piece(&mut self) -> io::Result<()> {
        if let Some(OpenPiece { first_line, dialect, offset, length, text }) = self.open.take() {
            self.layout.pieces.push(match offset {
                Some(start) => Piece::InPlace { first_line, dialect, bytes: start..start + length as u64 },
                None => Piece::Converted { first_line, dialect, name: self.kept.keep(text)? },
            });
        }
        Ok(())
    }
}

impl RunSink for Splitter<'_> {
    fn start(&mut self, header: &Header) -> Result<bool, ReadError> {
        self.open = None;
        self.order = OrderSearch::default();
        self.layout.pieces.clear();
        let (names, bare_ids) = names_of(header, self.layout.table);
        self.locate(&names, header.line)?;
        Ok(bare_ids)
    }

    fn run(&mut self, run: Run) -> Result<(), ReadError> {
        self.order.search(&run);
        self.unread.search(&run);
        self.numbers.search(&run);
        self.times.search(&run);
        self.delimiter = Some(run.dialect.delimiter);
        let Run { text, dialect, first_line, offset } = run;
        let open = self.open.get_or_insert(OpenPiece { first_line, dialect, offset, length: 0, text: Vec::new() });
        open.length += text.len();
        if offset.is_none() {
            open.text.extend_from_slice(text);
        }
        if open.length >= self.piece_bytes {
            self.close_piece()?;
        }
        Ok(())
    }
}

/// The names of a table's columns, and whether its first row is one of data.
fn names_of(header: &Header, table: Table) -> (Vec<String>, bool) {
    let bare_ids = header.fit.columns == 0 && table.takes_bare_ids(&header.names);
    (if bare_ids { vec!["person_id".to_owned()] } else { header.names.clone() }, bare_ids)
}

/// Takes a header and its line, and stops the reading.
struct HeaderOnly(Option<(Vec<String>, u64)>);

impl RunSink for HeaderOnly {
    fn start(&mut self, header: &Header) -> Result<bool, ReadError> {
        self.0 = Some((names_of(header, Table::Source).0, header.line));
        Err(ReadError::Faults(Faults::default()))
    }

    fn run(&mut self, _: Run) -> Result<(), ReadError> {
        Ok(())
    }
}

/// Reads no further than the header. `file` is what messages call the input.
///
/// # Errors
///
/// The file is no table.
pub fn source_header(input: &Input, file: &str) -> Result<SourceHeader, ReadError> {
    let (names, line) = match Container::of(input)? {
        Container::Parquet => (ParquetFile::open(input)?.header(), 1),
        container => {
            let mut sink = HeaderOnly(None);
            let read = cut(input, container, &|names| Table::Source.fit(names, &input.options), &mut sink);
            sink.0.map_or_else(|| read.map(|_| (Vec::new(), 1)), Ok)?
        }
    };
    let columns = Table::Source.locate(&names, line, &input.options).map_err(ReadError::Faults)?;
    Ok(SourceHeader { file: file.to_owned(), time: source::time_of(&columns), columns, options: input.options.clone() })
}
