//! One row of text cells. A cell is never read with its padding.

/// Where a cell starts and ends in its row's text.
pub(crate) type Span = (u32, u32);

/// Ends a cell that repeats the one above because the two are merged. It is a zero-width space, and so is padding.
pub(crate) const MERGED: &str = "\u{200b}";

/// The cells of one record.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row<'a> {
    pub text: &'a [u8],
    pub spans: &'a [Span],
    /// The line on which the row starts, from 1.
    pub line: u64,
    /// Where the next row starts in the text being split. Past its end, if this row had no line end.
    pub next: usize,
}

impl<'a> Row<'a> {
    pub fn width(&self) -> usize {
        self.spans.len()
    }

    /// The cell without its padding. Cells past the row's end are empty.
    #[inline(always)]
    pub fn cell(&self, at: usize) -> &'a [u8] {
        unpadded(self.padded(at))
    }

    #[inline(always)]
    pub fn padded(&self, at: usize) -> &'a [u8] {
        self.spans.get(at).map_or(&[][..], |&(start, end)| &self.text[start as usize..end as usize])
    }

    pub fn str(&self, at: usize) -> &'a str {
        str::from_utf8(self.cell(at)).unwrap_or("\u{fffd}")
    }

    pub fn cells(&self) -> impl Iterator<Item = &'a str> {
        (0..self.width()).map(|at| self.str(at))
    }

    /// Whether the row is one that no table means as data: empty, or the ruler or row count of a database client.
    pub fn is_filler(&self) -> bool {
        let mut filled = self.cells().filter(|cell| !cell.is_empty());
        let Some(first) = filled.next() else { return true };
        let is_rule = |cell: &str| cell.len() >= 2 && cell.bytes().all(|byte| b"-+= ".contains(&byte));
        if is_rule(first) {
            return filled.all(|cell| is_rule(cell) || cell == "-");
        }
        let count = first.strip_prefix('(').map(|rest| rest.trim_start_matches(|c: char| c.is_ascii_digit()));
        count.is_some_and(|rest| rest.starts_with(" row") && rest.ends_with(')')) && filled.next().is_none()
    }
}

#[inline(always)]
pub(crate) fn unpadded(cell: &[u8]) -> &[u8] {
    match cell {
        [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        _ => trimmed(cell),
    }
}

fn trimmed(cell: &[u8]) -> &[u8] {
    let cell = cell.trim_ascii();
    if matches!(cell, [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~']) {
        return cell;
    }
    let padding = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}');
    str::from_utf8(cell).map_or(cell, |text| text.trim_matches(padding).as_bytes())
}
