//! Finding a table's columns by name, and reading their cells.

pub(crate) mod swapped;

use serde::{Deserialize, Serialize};

use crate::notes::{NOT_READ, Notes, listed, shown};
use crate::row::Row;
use crate::{Fault, Faults, Flaw, ReadOptions, cell};

/// The columns of a kind of table. Each is its standard name, then any other names for it, joined by `|`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Schema {
    pub required: &'static [&'static str],
    pub optional: &'static [&'static str],
}

/// Headers match whatever their letter case, spaces and punctuation.
pub(crate) fn header_key(header: &str) -> String {
    header.chars().filter(|c| !(c.is_whitespace() || "_-.".contains(*c))).flat_map(char::to_lowercase).collect()
}

fn standard_name(names: &'static str) -> &'static str {
    names.split('|').next().unwrap_or(names)
}

impl Schema {
    fn all(&self) -> impl Iterator<Item = &'static str> {
        self.required.iter().chain(self.optional).copied()
    }

    /// The standard names, the required ones first.
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.required.iter().chain(self.optional).map(|names| standard_name(names))
    }

    /// Where a column stands in a header: more than one place if it is repeated. Of headers that differ only in letter
    /// case or punctuation, one that is written exactly like the name wins.
    fn positions(names: &'static str, header: &[String], keys: &[String], options: &ReadOptions) -> Vec<usize> {
        let own = options.columns.get(standard_name(names)).map(String::as_str);
        let find = |name: &str| {
            let key = header_key(name);
            let mut found: Vec<usize> = (0..keys.len()).filter(|&at| keys[at] == key).collect();
            if own == Some(name) && found.iter().any(|&at| header[at] == name) {
                found.retain(|&at| header[at] == name);
            }
            found
        };
        own.into_iter().chain(names.split('|')).map(find).find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// Where the column with this standard name first stands in a header.
    pub fn position(&self, name: &str, header: &[String], options: &ReadOptions) -> Option<usize> {
        let keys: Vec<String> = header.iter().map(|name| header_key(name)).collect();
        Schema::positions(self.all().find(|names| standard_name(names) == name)?, header, &keys, options)
            .first()
            .copied()
    }

    /// How well a row would do as the header. All required columns outweigh any number of others.
    pub fn fit(&self, header: &[String], options: &ReadOptions) -> Fit {
        let keys: Vec<String> = header.iter().map(|name| header_key(name)).collect();
        let has = |names: &'static str| !Schema::positions(names, header, &keys, options).is_empty();
        Fit { complete: self.required.iter().copied().all(has), columns: self.all().filter(|names| has(names)).count() }
    }

    pub fn locate(&self, header: &[String], line: u64, options: &ReadOptions) -> Result<Columns, Faults> {
        let keys: Vec<String> = header.iter().map(|name| header_key(name)).collect();
        let (mut columns, mut faults) = (Columns::of_header(header), Faults::default());
        for names in self.all() {
            let name = standard_name(names);
            match Schema::positions(names, header, &keys, options)[..] {
                [at] => {
                    if options.columns.get(name).is_some_and(|own| header_key(own) == keys[at]) {
                        columns.notes.renamed.push(name.to_owned());
                    }
                    columns.found.push((name.to_owned(), at));
                }
                [] if self.required.contains(&names) => faults.push(missing_column(name, header, line)),
                [] => {}
                _ => faults
                    .push(Fault::new("two columns have this name", "remove or rename one").at(line).in_column(name)),
            }
        }
        // A column that the user gave another meaning no longer has its standard one.
        let taken: Vec<usize> = columns.notes.renamed.iter().filter_map(|name| columns.position(name)).collect();
        let Columns { found, notes, .. } = &mut columns;
        found.retain(|(name, at)| {
            notes.renamed.contains(name)
                || !taken.contains(at)
                || !self.optional.iter().any(|names| standard_name(names) == name)
        });
        for name in self.optional.iter().map(|names| standard_name(names)).filter(|name| name.len() > 4) {
            let misspelt = columns.others().find(|&(at, _)| strsim::osa_distance(&keys[at], &header_key(name)) == 1);
            if let (None, Some((_, other))) = (columns.position(name), misspelt) {
                let warning =
                    format!("the column `{other}` is ignored; if it means {name}, give --column {name}={other}");
                columns.notes.warnings.push(warning);
            }
        }
        columns.notes.header_line = line;
        columns.notes.columns = header.iter().map(|name| (shown(name).to_owned(), NOT_READ.to_owned())).collect();
        columns.found.iter().for_each(|(name, at)| columns.notes.give_role(*at, name));
        if faults.is_empty() { Ok(columns) } else { Err(faults) }
    }
}

/// A first line with an id in it may be a person's row, so nothing of it is shown.
pub(crate) fn missing_column(name: &str, header: &[String], line: u64) -> Fault {
    let names = || header.iter().map(String::as_str).filter(|name| !name.is_empty());
    let cause = match names().any(|name| shown(name) != name) {
        true => "the column is missing, and the first line looks like data".into(),
        false => format!("the column is missing from the header, which has {}", listed(names())),
    };
    let mut remedy = format!("add it to the header, or give the file's own name with --column {name}=NAME");
    if let Some(flag) = swapped::fitting_flag(header) {
        remedy = format!("{}; otherwise {remedy}", swapped::hint(flag));
    }
    Fault::new(cause, remedy).at(line).in_column(name)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fit {
    pub complete: bool,
    pub columns: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Columns {
    pub header: Vec<String>,
    found: Vec<(String, usize)>,
    pub notes: Notes,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Column<'a> {
    pub name: &'a str,
    /// `None` when the table lacks the column. Its cells then read as empty.
    pub at: Option<usize>,
}

impl Columns {
    /// Columns that have no roles.
    pub fn of_header(header: &[String]) -> Columns {
        Columns { header: header.to_vec(), ..Columns::default() }
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.found.iter().find(|(found, _)| found == name).map(|&(_, at)| at)
    }

    /// The column that an option means: by its exact header, its standard name, or its header in any spelling.
    pub fn named(&self, name: &str) -> Option<usize> {
        let key = header_key(name);
        let exact = self.header.iter().position(|header| header == name);
        let standard = self.found.iter().find(|(found, _)| header_key(found) == key).map(|&(_, at)| at);
        exact.or(standard).or_else(|| self.header.iter().position(|header| header_key(header) == key))
    }

    pub fn release(&mut self, role: &str) {
        self.position(role).into_iter().for_each(|at| self.notes.give_role(at, NOT_READ));
        self.found.retain(|(name, _)| name != role);
    }

    pub fn rename(&mut self, role: &str, new_role: &str) {
        for (name, at) in self.found.iter_mut().filter(|(name, _)| name == role) {
            new_role.clone_into(name);
            self.notes.give_role(*at, new_role);
        }
    }

    /// Gives a role to a column that has none.
    pub fn claim(&mut self, at: usize, role: &str) {
        if self.positions().all(|found| found != at) {
            self.found.push((role.to_owned(), at));
            self.notes.give_role(at, role);
        }
    }

    /// Finds a column that a job has asked for by name, among those that have no role. The table may lack it.
    pub fn find_attribute(&mut self, name: &str, options: &ReadOptions) -> Result<(), Fault> {
        let with_key =
            |key: String| Vec::from_iter(self.others().filter(|(_, own)| header_key(own) == key).map(|(at, _)| at));
        let renamed = options.columns.get(name).map(|own| with_key(header_key(own))).filter(|found| !found.is_empty());
        let is_renamed = renamed.is_some();
        match renamed.unwrap_or_else(|| with_key(header_key(name)))[..] {
            [] => return Ok(()),
            [at] => {
                self.found.push((name.to_owned(), at));
                self.notes.give_role(at, format!("the attribute {name}"));
            }
            _ => return Err(Fault::new("two columns have this name", "remove or rename one").in_column(name)),
        }
        self.notes.renamed.extend(is_renamed.then(|| name.to_owned()));
        Ok(())
    }

    pub fn get<'a>(&self, name: &'a str) -> Column<'a> {
        Column { name, at: self.position(name) }
    }

    /// The positions of the columns that were found.
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.found.iter().map(|&(_, at)| at)
    }

    /// The named columns that are not in the schema.
    pub fn others(&self) -> impl Iterator<Item = (usize, &str)> {
        let named = self.header.iter().map(String::as_str).enumerate().filter(|(_, name)| !name.is_empty());
        named.filter(|(at, name)| !self.positions().any(|found| found == *at) && !name.starts_with("Unnamed: "))
    }
}

/// Reads one row's cells, noting every flaw. `None` means that one was noted.
pub(crate) struct Cells<'a, 'f> {
    pub row: Row<'a>,
    pub faults: &'f mut Faults,
}

impl<'a> Cells<'a, '_> {
    #[inline(always)]
    pub fn text(&self, column: Column) -> &'a [u8] {
        column.at.map_or(&[], |at| self.row.cell(at))
    }

    #[inline(always)]
    pub fn required<T>(&mut self, column: Column, parse: impl FnOnce(&'a [u8]) -> Result<T, Flaw>) -> Option<T> {
        let text = self.text(column);
        let value = if cell::is_missing(text) { Err(cell::EMPTY) } else { cell::readable(text).and_then(parse) };
        value.map_err(|flaw| self.refuse(column, flaw)).ok()
    }

    #[inline(always)]
    pub fn optional<T>(
        &mut self,
        column: Column,
        parse: impl FnOnce(&'a [u8]) -> Result<T, Flaw>,
    ) -> Option<Option<T>> {
        let text = self.text(column);
        if cell::is_missing(text) {
            return Some(None);
        }
        cell::readable(text).and_then(parse).map(Some).map_err(|flaw| self.refuse(column, flaw)).ok()
    }

    #[cold]
    pub fn refuse(&mut self, column: Column, flaw: Flaw) {
        self.faults.note(self.row.line, Some(column.name), flaw);
    }
}
