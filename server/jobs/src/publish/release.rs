//! `release/`: a protected table with a page, a workbook and a manifest of its own. Nothing else goes in there, and no
//! warning, since those quote exact figures.

use maud::html;
use residex_engine::Stop;
use residex_tables::page::{Context, Report, grouped};
use residex_tables::row;
use residex_tables::write::{ResultTable, Value, Workbook};
use serde_json::json;

use super::{MANIFEST_FORMAT, Publication};
use crate::outcome::{RELEASE, ResultFile};

/// A workbook is made in memory.
const MOST_SHEET_ROWS: usize = 250_000;

/// What the page and the workbook say of a protected table.
pub struct Release {
    /// It must be drawn from the table's own figures.
    pub report: Report,
    /// How the figures are protected.
    pub notice: &'static str,
}

impl Publication<'_> {
    /// Comes before the other tables, which then say in every row that they are not the one to release.
    pub fn protected_table<'v>(
        &mut self,
        heading: ResultTable<'v>,
        rows: impl Iterator<Item = impl AsRef<[Value<'v>]>>,
        release: Release,
    ) -> Result<(), Stop> {
        let name = format!("{}.csv", heading.name);
        self.protected = Some(name.clone());
        let mut sheet = Some(heading.clone());
        let rows = rows.inspect(|row| {
            sheet = sheet.take().filter(|sheet| sheet.rows().len() < MOST_SHEET_ROWS);
            sheet.iter_mut().for_each(|sheet| sheet.push(row.as_ref().iter().cloned()));
        });
        self.add_table(heading, rows, None, "")?;
        if self.is_person_level {
            return Ok(());
        }
        let table = self.outcome.files.iter().find(|file| file.name == name).cloned();
        self.outcome.files.extend(table.map(|table| ResultFile { name: format!("{RELEASE}{name}"), ..table }));
        self.release_workbook(&release, &name, sheet)?;
        let provenance =
            html! { p.note { "The whole table is " (name) ", of job " (self.attempt.job.id().to_string()) "." } };
        let page =
            release.report.page(&Context { notice: release.notice, warnings: &[], provenance, is_for_release: true });
        self.file(&format!("{RELEASE}report.html"), page.into_bytes())?;
        self.release_manifest()
    }

    /// `sheet` is `None` if the table is too long.
    fn release_workbook(&mut self, release: &Release, name: &str, sheet: Option<ResultTable>) -> Result<(), Stop> {
        let mut about = ResultTable::new("about", "item,value");
        about.push(row!["title", release.report.title.clone()]);
        about.push(row!["release", release.notice]);
        about.push(row!["job id", self.attempt.job.id().to_string()]);
        let mut workbook = Workbook::default();
        match sheet {
            Some(sheet) => workbook.add(sheet.name, &self.place_names.added_to(sheet), ""),
            None => {
                about.push(row!["table", format!("It is too long for this workbook, and is in {name}.")]);
                let most = grouped(MOST_SHEET_ROWS);
                self.warn(format!("{name} has over {most} rows, so {RELEASE}results.xlsx only refers to it"));
            }
        }
        let bytes = workbook.finish(&about).map_err(|cause| Stop::Refused(cause.to_string()))?;
        self.file(&format!("{RELEASE}results.xlsx"), bytes)
    }

    fn release_manifest(&mut self) -> Result<(), Stop> {
        let output = |file: &ResultFile| Some(json!({"name": file.name.strip_prefix(RELEASE)?, "hash": file.hash}));
        let manifest = json!({
            "format": MANIFEST_FORMAT,
            "job_id": self.attempt.job.id(),
            "kind": self.spec.kind_name(),
            "hash_function": "blake3",
            "outputs": self.outcome.files.iter().filter_map(output).collect::<Vec<_>>(),
        });
        self.file(&format!("{RELEASE}manifest.json"), format!("{manifest:#}\n").into_bytes())
    }
}
