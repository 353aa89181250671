//! A job's tables as one workbook. Text is always written as text, so a spreadsheet never runs or reshapes it.

use rust_xlsxwriter::{Color, Format, FormatAlign, Worksheet, XlsxError};

use super::{ResultTable, Value, as_written};

/// The rows that fit under a sheet's header.
const SHEET_ROWS: usize = (1 << 20) - 1;
/// The characters that fit in a cell.
const CELL_CHARACTERS: usize = 32_767;
const WIDEST_COLUMN: usize = 60;

#[derive(Debug, thiserror::Error)]
#[error("cannot make the workbook: {0}")]
pub struct WorkbookError(#[from] XlsxError);

#[derive(Default)]
pub struct Workbook {
    sheets: Vec<Worksheet>,
    /// The first failure, kept for [`finish`](Self::finish).
    failure: Option<XlsxError>,
}

impl Workbook {
    /// Adds a sheet, or several for a table that is too long. `notice` is printed at the top of each page.
    pub fn add(&mut self, name: &str, table: &ResultTable, notice: &str) {
        self.add_in_sheets_of(SHEET_ROWS, name, table, notice);
    }

    fn add_in_sheets_of(&mut self, length: usize, name: &str, table: &ResultTable, notice: &str) {
        let rows: Vec<&[Value]> = table.rows().collect();
        for part in 0..rows.len().div_ceil(length).max(1) {
            let name = if part == 0 { name.to_owned() } else { format!("{name} {}", part + 1) };
            match sheet(&name, &table.columns, &rows[part * length..rows.len().min((part + 1) * length)], notice) {
                Ok(sheet) => self.sheets.push(sheet),
                Err(error) => self.failure = self.failure.take().or(Some(error)),
            }
        }
    }

    /// `about` becomes the first sheet.
    ///
    /// # Errors
    ///
    /// The tables are past a limit of the format.
    pub fn finish(self, about: &ResultTable) -> Result<Vec<u8>, WorkbookError> {
        self.failure.map_or(Ok(()), Err)?;
        let mut first = sheet(about.name, &about.columns, &about.rows().collect::<Vec<_>>(), "")?;
        first.set_column_width(1, 120)?;
        let mut workbook = rust_xlsxwriter::Workbook::new();
        [first].into_iter().chain(self.sheets).for_each(|sheet| workbook.push_worksheet(sheet));
        Ok(workbook.save_to_buffer()?)
    }
}

fn sheet(name: &str, columns: &[String], rows: &[&[Value]], notice: &str) -> Result<Worksheet, XlsxError> {
    let mut sheet = Worksheet::new();
    sheet.set_name(name)?.set_freeze_panes(1, 0)?.set_repeat_rows(0, 0)?.set_header(format!("&C{notice}"));
    sheet.set_print_fit_to_pages(1, 0).autofilter(0, 0, rows.len() as u32, columns.len() as u16 - 1)?;
    let number = |format: &str| Format::new().set_num_format(format);
    let (as_text, plain, count) = (number("@"), number("0"), number("#,##0"));
    let decimals: Vec<Format> = (0..=9).map(|decimals| number(&format!("#,##{:.decimals$}", 0.0))).collect();
    let header = Format::new().set_bold().set_background_color(Color::RGB(0xe8_eef4)).set_align(FormatAlign::Left);
    for (column, heading) in (0..).zip(columns) {
        sheet.write_string_with_format(0, column, heading, &header)?;
        let mut width = heading.len().max(8) + 4;
        for (row, value) in (1..).zip(rows.iter().map(|row| &row[usize::from(column)])) {
            let (number, format) = match *value {
                Value::Empty => continue,
                Value::Text(ref text) => {
                    width = width.max(text.chars().count() + 2);
                    let fitting: String = text.chars().take(CELL_CHARACTERS).collect();
                    sheet.write_string_with_format(row, column, fitting, &as_text)?;
                    continue;
                }
                Value::Whole(number) => (number as f64, if heading.ends_with("year") { &plain } else { &count }),
                Value::Fixed(number, places) => (number, &decimals[places.min(9)]),
                Value::Real(number) => (as_written(number), &Format::default()),
            };
            width = width.max(if matches!(value, Value::Whole(_)) { 0 } else { 15 });
            sheet.write_number_with_format(row, column, number, format)?;
        }
        sheet.set_column_width(column, width.min(WIDEST_COLUMN) as f64)?;
    }
    Ok(sheet)
}

#[cfg(test)]
mod tests {
    use calamine::{Data, Reader, Xlsx};

    use super::*;
    use crate::row;

    #[test]
    fn a_table_that_is_too_long_goes_on_in_further_sheets() {
        let (mut table, mut workbook) = (ResultTable::new("long", "n"), Workbook::default());
        (1..=5).for_each(|n: u32| table.push(row![n]));
        workbook.add_in_sheets_of(2, table.name, &table, "");
        let bytes = workbook.finish(&ResultTable::new("about", "item,value")).unwrap();
        let mut read = Xlsx::new(std::io::Cursor::new(bytes)).unwrap();
        assert_eq!(read.sheet_names(), ["about", "long", "long 2", "long 3"]);
        let last: Vec<Data> = read.worksheet_range("long 3").unwrap().cells().map(|cell| cell.2.clone()).collect();
        assert_eq!(last, [Data::String("n".into()), Data::Float(5.0)]);
    }
}
