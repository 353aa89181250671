//! Which unread columns of dates or years would have left rows out.

use residex_frame::link::LinkedRegister;
use residex_frame::source::SourceAccount;
use residex_methods::checks::UnreadTime;
use residex_tables::register::{Table, UnreadColumn};

/// A column most of whose times lie further back tells of the persons, and not of when their rows hold.
const RECENT_YEARS: i32 = 15;

pub fn unread_times(register: &LinkedRegister) -> Vec<UnreadTime> {
    let reference_year = register.persons.year - 1;
    let has_deaths = register.traces.deaths_by_month.iter().any(|&deaths| deaths > 0);
    let mut found = Vec::new();
    for account in &register.accounts {
        for column in &account.unread_times {
            let finding = match account.table {
                Table::Persons => as_panel(account, column, reference_year)
                    .or_else(|| as_deaths(account, column, reference_year).filter(|_| !has_deaths)),
                _ => as_time_of_rows(account, column, reference_year),
            };
            found.extend(finding.map(|(observed, remedy)| UnreadTime {
                file: account.origin.name(),
                observed,
                remedy,
            }));
        }
    }
    found
}

fn rows_where(column: &UnreadColumn, holds: impl Fn(i32) -> bool) -> u64 {
    column.years.iter().filter(|(year, _)| holds(**year)).map(|(_, rows)| rows).sum()
}

fn as_time_of_rows(account: &SourceAccount, column: &UnreadColumn, year: i32) -> Option<(String, String)> {
    let (name, outside) = (&column.name, rows_where(column, |other| other != year));
    let is_recent = rows_where(column, |other| other >= year - RECENT_YEARS) * 2 > column.filled;
    let remedy = match (account.table, column.holds_bare_years()) {
        (Table::Overrides, _) => format!("if it says when a row holds, keep only the rows for {year}"),
        (_, true) => format!("if it says when a row holds, give {}", column.option_to_read("signs:")),
        (_, false) => format!(
            "if it says when a row holds, give {}, or name a spell's two columns as start and end",
            column.option_to_read("signs:")
        ),
    };
    let observed =
        format!("the column `{name}` is not read, so {outside} rows that it dates outside {year} count all the same");
    (outside > 0 && is_recent).then_some((observed, remedy))
}

/// Several years' registers in one table.
fn as_panel(persons: &SourceAccount, column: &UnreadColumn, year: i32) -> Option<(String, String)> {
    let has_the_year = column.years.contains_key(&year) || column.years.contains_key(&(year + 1));
    let is_panel =
        column.filled == persons.rows.read && column.years.len() > 1 && persons.rows.repeated * 20 > persons.rows.read;
    let name = &column.name;
    let observed = format!("the column `{name}` is not read, and the table seems to list the persons of several years");
    (is_panel && has_the_year).then(|| (observed, format!("choose one with --where persons:{name}=VALUE")))
}

fn as_deaths(persons: &SourceAccount, column: &UnreadColumn, year: i32) -> Option<(String, String)> {
    let (name, dated) = (&column.name, rows_where(column, |other| other == year));
    let observed =
        format!("the run has no deaths, and the column `{name}`, which is not read, dates {dated} persons in {year}");
    let remedy = format!("if it holds deaths, give {}", column.option_to_read_as("persons:", "death_date"));
    (dated > 0 && column.filled * 2 < persons.rows.read).then_some((observed, remedy))
}
