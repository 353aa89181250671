//! A year's totals of migration, and their targets by group. One task does it all.

mod report;

use std::collections::BTreeMap;

use residex_engine::{Attempt, Driver, Runner, Stop};
use residex_frame::source::File;
use residex_methods::Group;
use residex_methods::migration::{self, Chain, Direction, LOW_COVERAGE, Target, Totals, Unshared};
use residex_methods::tally::Balance;
use residex_proto::v1::{self, migration as proto};
use residex_tables::aggregate::read_mirror;
use residex_tables::page::grouped;
use residex_tables::write::{ResultTable, Value};
use residex_tables::{Fault, row};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::charts::capitalised;
use crate::inputs::required_file;
use crate::kind::Kind;
use crate::ledger::{Ledger, faulty};
use crate::outcome::{Earlier, Product};
use crate::population::Run;
use crate::publish::Publication;
use crate::request::{self, Invalid, required};

/// What calibration aims at. It is stored as JSON, and must stay readable.
#[derive(Serialize, Deserialize)]
pub struct Targets {
    /// The id of the run that they are for.
    pub run: String,
    /// For each direction, by group.
    pub by_direction: [Vec<Target>; 2],
    /// The emigration to each partner country, if it comes from mirror statistics.
    #[serde(default)]
    pub destinations: BTreeMap<String, f64>,
}

impl Product for Targets {
    const NAME: &'static str = "targets";
    const MADE_BY: &'static str = "a migration job on a run";
}

struct Mirror {
    file: File,
    base_year: i32,
    base: f64,
    country: Option<String>,
}

enum Anchor {
    Mirror(Box<Mirror>),
    Given(Direction, u32),
}

/// The year to estimate, and what fixes its total.
pub struct Migration {
    subject: proto::Subject,
    anchor: Anchor,
}

impl Mirror {
    fn chain(&self, attempt: &Attempt, year: i32, ledger: &mut Ledger) -> Result<Chain, Stop> {
        if self.base_year > year {
            return Err(Stop::Refused(format!(
                "--base-year is {}, but the estimate is for {year}; the chain only runs forward",
                self.base_year
            )));
        }
        let partners = ledger.read(attempt, &self.file, |input| read_mirror(input, self.country.as_deref()))?;
        let remedy = "add the values, choose another --base-year, or give --emigration";
        let chain = Chain::new(&partners, self.base_year, self.base, year)
            .map_err(|cause| faulty(&self.file, Fault::new(cause.to_string(), remedy)))?;
        let thin = chain.links.iter().filter(|link| link.coverage < LOW_COVERAGE);
        let thin: Vec<String> = thin.map(|link| format!("{} ({:.0}%)", link.year, 100.0 * link.coverage)).collect();
        if !thin.is_empty() {
            let links = thin.join(", ");
            ledger.warnings.push(format!(
                "low coverage: the partners count under half of the emigration in the links into {links}"
            ));
        }
        if chain.reported > f64::from(chain.emigration) + 1e-6 {
            let (reported, total) = (grouped(chain.reported.round() as i64), grouped(chain.emigration));
            ledger.warnings.push(format!("the partners count {reported} in {year}, which exceeds the total of {total}; the destinations are scaled down"));
        }
        Ok(chain)
    }
}

impl Kind for Migration {
    type Message = v1::Migration;
    const STAGES: &'static [Runner] = &[];
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("run", Run::NAME)];
    const MAKES: &'static [&'static str] = &[Targets::NAME];

    fn person_level_option(_: &v1::Migration) -> Option<&'static str> {
        None
    }

    fn parse(job: &v1::Migration, _shards: u32) -> Result<Migration, Invalid> {
        let anchor = match required("anchor", &job.anchor)? {
            proto::Anchor::Emigration(total) => Anchor::Given(Direction::Emigration, *total),
            proto::Anchor::Immigration(total) => Anchor::Given(Direction::Immigration, *total),
            proto::Anchor::Mirror(mirror) if mirror.base_emigration > 0.0 && mirror.base_emigration < 1e9 => {
                Anchor::Mirror(Box::new(Mirror {
                    file: required_file("mirror", &mirror.file)?,
                    base_year: request::year("base_year", mirror.base_year)?,
                    base: mirror.base_emigration,
                    country: Some(mirror.country.clone()).filter(|country| !country.is_empty()),
                }))
            }
            proto::Anchor::Mirror(_) => {
                return Err(Invalid::new("base_emigration", "must be above 0, and under a billion"));
            }
        };
        let subject = required("subject", &job.subject)?.clone();
        if let proto::Subject::Through(year) = subject {
            request::year("through", year)?;
            if !matches!(anchor, Anchor::Mirror(_)) {
                return Err(Invalid::new("through", "needs a mirror chain"));
            }
        }
        Ok(Migration { subject, anchor })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let (year, run, mut ledger) = match &self.subject {
            proto::Subject::Through(year) => (*year, None, Ledger::default()),
            proto::Subject::Run(id) => {
                let Earlier { product: run, warnings } = Earlier::<Run>::load(driver.attempt, "run", id)?;
                (run.year - 1, Some((id, run)), Ledger::after(warnings))
            }
        };
        let (known, total, chain, mut parameters) = match &self.anchor {
            Anchor::Given(direction, total) => (*direction, *total, None, json!({direction.name(): total})),
            Anchor::Mirror(mirror) => {
                let chain = mirror.chain(driver.attempt, year, &mut ledger)?;
                let parameters =
                    json!({"base_year": mirror.base_year, "base_emigration": mirror.base, "country": mirror.country});
                (Direction::Emigration, chain.emigration, Some(chain), parameters)
            }
        };
        ledger.check()?;
        parameters["reference_year"] = year.into();
        let mut out = Publication::new(driver.attempt, ledger, parameters);
        out.report.title = format!("Migration in {year}");
        if let (Some(chain), Anchor::Mirror(mirror)) = (&chain, &self.anchor) {
            report::chain(&mut out.report, chain, (mirror.base_year, mirror.base));
        }
        let mut table = ResultTable::new("totals", "year,emigration,immigration,net_migration");
        if let Some((id, run)) = &run {
            let mut country = Balance::default();
            run.counts.flows.iter().for_each(|&group| country += group);
            let totals = Totals::anchored(&country, known, total).map_err(|cause| {
                Stop::Refused(format!(
                    "the total is impossible: {cause}; {} must be at least {}",
                    known.name(),
                    cause.net.abs()
                ))
            })?;
            table.push(row![year, totals.emigration, totals.immigration, totals.net]);
            let by_direction =
                Direction::BOTH.map(|direction| share_out(&mut out, year, direction, &totals, &run.counts.flows));
            out.figure("net_migration", totals.net as f64);
            out.say(format!("Net migration in {year}: {}", grouped(totals.net)));
            out.report.headline("Emigration", grouped(totals.emigration));
            out.report.headline("Immigration", grouped(totals.immigration));
            out.report.headline("Net migration", grouped(totals.net));
            report::targets(&mut out.report, &by_direction);
            out.table(&targets(&by_direction))?;
            let destinations = chain.as_ref().map(|chain| chain.destinations.clone()).unwrap_or_default();
            out.product(&Targets { run: (*id).clone(), by_direction, destinations }, [])?;
        } else {
            table.push(row![year, total, Value::Empty, Value::Empty]);
            out.figure("emigration", total.into());
            out.report.headline("Emigration", grouped(total));
            out.say(format!("Emigration in {year}: {}", grouped(total)));
        }
        out.table(&table)?;
        chain.iter().flat_map(chain_tables).try_for_each(|table| out.table(&table))?;
        Ok(out)
    }
}

fn share_out(
    out: &mut Publication,
    year: i32,
    direction: Direction,
    totals: &Totals,
    flows: &[Balance],
) -> Vec<Target> {
    let (groups, total): (Vec<_>, _) = (flows.iter().map(|group| direction.of(group)).collect(), totals.of(direction));
    let (targets, unshared) = migration::targets(total, &groups);
    let (name, registered) = (direction.name(), grouped(groups.iter().map(|group| group.registered).sum::<u64>()));
    let in_run = grouped(groups.iter().map(|group| group.total()).sum::<u64>());
    out.figure(name, total as f64);
    out.say(format!(
        "{} in {year}: {} (the run has {in_run}, of which {registered} registered)",
        capitalised(name),
        grouped(total)
    ));
    match unshared {
        Some(Unshared::BelowRegistered) => out.warn(format!(
            "the total {name} of {total} is below the {registered} registered, so the targets are the registered flows"
        )),
        Some(Unshared::NoUnregistered) => out.warn(format!(
            "the run has no unregistered {name} to share the total by, so the targets are the registered flows, and \
             calibration will reach {registered} and not {}",
            grouped(total)
        )),
        None => {}
    }
    targets
}

fn targets([emigration, immigration]: &[Vec<Target>; 2]) -> ResultTable<'static> {
    let mut table = ResultTable::new("targets", "sex,age,emigration,immigration");
    for (group, (out, into)) in Group::all().zip(emigration.iter().zip(immigration)) {
        if out.unrounded() + into.unrounded() > 0.0 {
            table.push(row![
                group.sex(),
                group.age(),
                Value::Fixed(out.unrounded(), 6),
                Value::Fixed(into.unrounded(), 6)
            ]);
        }
    }
    table
}

fn chain_tables(chain: &Chain) -> [ResultTable<'_>; 2] {
    let mut links = ResultTable::new("chain", "year,partners,coverage,k,emigration");
    for link in &chain.links {
        links.push(row![
            link.year,
            link.partners,
            Value::Fixed(link.coverage, 6),
            Value::Fixed(link.k, 6),
            Value::Fixed(link.emigration, 3)
        ]);
    }
    let mut destinations = ResultTable::new("destinations", "country,emigration");
    let named = chain.destinations.iter().map(|(country, &emigrants)| (country.as_str(), emigrants));
    for (country, emigrants) in named.chain([("other", chain.elsewhere())]).filter(|(_, emigrants)| *emigrants > 1e-6) {
        destinations.push(row![country, emigrants]);
    }
    [links, destinations]
}
