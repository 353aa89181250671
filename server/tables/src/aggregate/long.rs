//! A published table with one count a row. Each column keeps every distinct text once.

use std::collections::HashMap;

use crate::notes::Notes;
use crate::row::{MERGED, unpadded};
use crate::{Fault, Faults, Limits};

/// Labels and counts together, in a table that has been turned long.
const MOST_CELLS: usize = 12 * Limits::COUNTS;

/// One column, with its labels in the order in which they first appear.
#[derive(Clone, Default)]
pub(super) struct Column {
    pub name: String,
    pub labels: Vec<String>,
    /// For each label, the spaces before it and its width with all padding.
    pub padding: Vec<(usize, usize)>,
    /// For each row, the position of its label.
    pub codes: Vec<u32>,
    /// The rows whose cell is merged with the one above.
    pub merged: Vec<usize>,
    /// Where the file declares levels: by label, the one that holds it.
    pub holders: HashMap<String, String>,
    known: HashMap<String, u32, foldhash::fast::RandomState>,
}

impl Column {
    pub fn new(name: impl Into<String>) -> Column {
        Column { name: name.into(), ..Column::default() }
    }

    pub fn code_of(&mut self, padded: &str) -> u32 {
        let label = str::from_utf8(unpadded(padded.as_bytes())).unwrap_or_default();
        if let Some(&code) = self.known.get(label) {
            return code;
        }
        self.padding.push((padded.chars().take_while(|c| c.is_whitespace()).count(), padded.chars().count()));
        self.labels.push(label.to_owned());
        *self.known.entry(label.to_owned()).or_insert(self.labels.len() as u32 - 1)
    }

    pub fn push(&mut self, padded: &str) {
        self.merged.extend(padded.ends_with(MERGED).then_some(self.codes.len()));
        let code = self.code_of(padded);
        self.codes.push(code);
    }

    /// A column with one row for each text, unless all are empty.
    pub fn of_texts(name: &str, texts: impl Iterator<Item = String>) -> Option<Column> {
        let mut column = Column::new(name);
        texts.for_each(|text| column.push(&text));
        column.labels.iter().any(|label| !label.is_empty()).then_some(column)
    }

    pub fn text(&self, row: usize) -> &str {
        &self.labels[self.codes[row] as usize]
    }

    pub fn labels(&self) -> impl Iterator<Item = &str> + Clone {
        self.labels.iter().map(String::as_str)
    }

    /// The same rows under other labels, some of which may be one.
    pub fn relabelled<'a>(&'a self, label_for: impl Fn(&'a str) -> &'a str) -> Column {
        let mut column = Column { merged: self.merged.clone(), ..Column::new(&self.name) };
        let codes: Vec<u32> = self.labels().map(|label| column.code_of(label_for(label))).collect();
        codes.iter().zip(&self.padding).for_each(|(&code, &padding)| column.padding[code as usize] = padding);
        let held = self.holders.iter().map(|(part, whole)| (label_for(part).to_owned(), label_for(whole).to_owned()));
        column.holders = held.filter(|(part, whole)| part != whole).collect();
        column.codes = self.codes.iter().map(|&code| codes[code as usize]).collect();
        column
    }

    /// For each label, the one that always stands beside it in another column, if each has its own.
    pub fn paired_with<'a>(&self, other: &'a Column) -> Option<Vec<&'a str>> {
        let mut beside = vec![None; self.labels.len()];
        let mut pairs = self.codes.iter().zip(&other.codes);
        let is_paired = self.labels.len() == other.labels.len()
            && pairs.all(|(&own, &code)| *beside[own as usize].get_or_insert(code) == code);
        is_paired.then(|| beside.iter().map(|code| code.map_or("", |code| &*other.labels[code as usize])).collect())
    }
}

/// The table, and what is known of the file that it came from.
#[derive(Default)]
pub(super) struct Long {
    pub columns: Vec<Column>,
    /// For each row, the line and the number of the file's row that it came from.
    pub origins: Vec<(u32, u32)>,
    pub titles: Vec<String>,
    /// Its columns are the dimensions of a statistical data set, so that none is a mere remark.
    pub is_sdmx: bool,
    /// That of a text file.
    pub delimiter: Option<u8>,
    pub is_workbook: bool,
    /// Where the headings of a wide table are the likely cause of counts that repeat or miss their total.
    pub remedy_for_headings: Option<&'static str>,
    /// Rows that head blocks. They fail no table by themselves, but are the likely cause of its other faults.
    pub blocks: Option<Fault>,
    pub notes: Notes,
    pub faults: Faults,
}

impl Long {
    pub fn check_room(rows: usize, columns: usize) -> Result<(), Fault> {
        if rows <= Limits::COUNTS && rows.saturating_mul(columns) <= MOST_CELLS {
            return Ok(());
        }
        let cause = format!("the table has more than the limit of {} counts, or {MOST_CELLS} cells", Limits::COUNTS);
        Err(Fault::new(cause, "export fewer years, areas or columns"))
    }

    /// Every combination of the dimensions' labels, the last changing fastest. Each column needs only its labels.
    pub fn of_cube(mut dimensions: Vec<Vec<Column>>) -> Result<Long, Fault> {
        let sizes: Vec<usize> = dimensions.iter().map(|columns| columns[0].codes.len()).collect();
        let rows = sizes.iter().fold(1_usize, |rows, &size| rows.saturating_mul(size));
        Long::check_room(rows, dimensions.iter().map(Vec::len).sum())?;
        if rows == 0 || sizes.len() > Limits::COLUMNS {
            return Err(Fault::new("the table has no counts", "check the export that wrote it"));
        }
        let mut stride = rows;
        for (columns, size) in dimensions.iter_mut().zip(sizes) {
            stride /= size;
            for column in columns {
                column.codes = (0..rows).map(|row| column.codes[row / stride % size]).collect();
            }
        }
        let origins = (0..rows as u32).map(|row| (1, row)).collect();
        Ok(Long { columns: dimensions.concat(), origins, ..Long::default() })
    }

    /// Adds their likely cause to any faults.
    pub fn explained(&self, mut faults: Faults) -> Faults {
        if let Some(blocks) = self.blocks.as_ref().filter(|_| !faults.is_empty()) {
            faults.push(blocks.clone());
        }
        faults
    }

    pub fn header(&self) -> Vec<String> {
        self.columns.iter().map(|column| column.name.clone()).collect()
    }

    pub fn line(&self, row: usize) -> u64 {
        self.origins[row].0.into()
    }

    /// The titles in lower case, as one text.
    pub fn title(&self) -> String {
        self.titles.join(" ").to_lowercase()
    }
}
