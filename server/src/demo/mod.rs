//! A tour of the product: a private server, a synthetic register, and the client library talking gRPC to it.

mod revision;
mod steps;

use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::{Args, Command, FromArgMatches};
use residex::Client;
use residex_proto::v1::job_spec::Kind;
use residex_proto::v1::{self, migration};

use steps::Demo;

use crate::synth::{self, FIRST_YEAR};
use crate::{config, process};
use residex_tables::page::grouped;

const PERSONS: u64 = 150_000;
const YEARS: i32 = 3;
const ANY_PORT: &str = "127.0.0.1:0";

#[derive(Args)]
#[group(id = "demo")]
pub struct Options {
    /// Keep the register and every job's results in this new or empty folder
    #[arg(long, env = "RESIDEX_OUT", value_name = "DIR")]
    out: Option<PathBuf>,

    /// Leave the web console open on the demo's jobs, until Ctrl-C
    #[arg(long, env = "RESIDEX_SERVE")]
    serve: bool,

    /// Where the console listens, on loopback [default: a free port]
    #[arg(long, value_name = "ADDRESS", requires = "serve")]
    web_listen: Option<String>,
}

/// The server's defaults, whatever the environment says: the demo must never reach a real Redis or store.
fn private_server(data: &Path) -> anyhow::Result<config::Serve> {
    let flags = config::Serve::augment_args(Command::new("serve")).mut_args(|flag| flag.env(None));
    let matches = flags.try_get_matches_from(["serve"])?;
    Ok(config::Serve { listen: ANY_PORT.into(), data: data.into(), ..config::Serve::from_arg_matches(&matches)? })
}

pub async fn run(options: Options) -> anyhow::Result<()> {
    let scratch = tempfile::tempdir().context("cannot create a temporary folder")?;
    let out = options.out.clone().unwrap_or_else(|| scratch.path().join("out"));
    let register = out.join("register");
    println!("Making a synthetic register of {} persons over {YEARS} years. Nobody in it is real.", grouped(PERSONS));
    let truths = synth::write(&synth::Options {
        folder: register.clone(),
        persons: PERSONS,
        years: YEARS,
        signs: 27,
        seed: 1,
        rough: false,
        raw: true,
    })?;

    let web_listen = options.serve.then(|| options.web_listen.unwrap_or_else(|| ANY_PORT.into()));
    let server = config::Serve { web_listen, ..private_server(&scratch.path().join("server"))? };
    let process::Listening { node, address, console_url } = process::listen(&server).await?;
    console_url.iter().for_each(|url| println!("Watch its jobs at {url}"));
    let tour = async {
        let client = Client::connect(&format!("http://{address}")).await?;
        Demo { client, register, out, prefix: "", derived: Default::default() }.tour(&truths).await
    };
    if let Err(error) = tour.await {
        node.stop().await;
        return Err(error);
    }
    match options.out {
        Some(out) => println!("\nThe register and the results are in {}. Each job has a report.html.", out.display()),
        None => println!("\nTo keep the register, the results and their reports, add --out DIR."),
    }
    match console_url {
        Some(url) => {
            let ready =
                format!("The console stays open until Ctrl-C.\nlistening on http://{address}\nconsole on {url}");
            process::run_until(process::asked_to_stop()?, node, &ready).await;
        }
        None => node.stop().await,
    }
    Ok(())
}

impl Demo {
    /// Returns each year's run.
    async fn estonian_method(&self, truths: &[synth::Truth]) -> anyhow::Result<Vec<String>> {
        println!("\nEstonia's residency index, year after year from the census of {FIRST_YEAR}");
        let mut runs = Vec::new();
        for truth in truths {
            let recalculation = self.recalculation(truth.year, runs.last()).await?;
            let (id, outcome) = self.job(&format!("{}/index", truth.year), Kind::Recalculate(recalculation)).await?;
            compare(&format!("population {}", truth.year), &outcome, "population", truth.population);
            runs.push(id);
        }

        Ok(runs)
    }

    /// Returns each year's final run.
    async fn latvian_method(&self, truths: &[synth::Truth]) -> anyhow::Result<Vec<String>> {
        let first = truths[0];
        println!(
            "\nLatvia's method: a model fitted to the truth of {}, mirror statistics, and calibration",
            first.year
        );
        let (model, outcome) = self.fit(first.year, &["prison"]).await?;
        print_summary(&outcome);

        let mut finals = Vec::new();
        for &synth::Truth { year, population, immigration, emigration } in truths {
            let recalculation = v1::Recalculate {
                method: Some(Demo::classifier(&model)),
                newborns: v1::Newborns::Mother.into(),
                ..self.recalculation(year, finals.last()).await?
            };
            let (run, _) = self.job(&format!("{year}/logit"), Kind::Recalculate(recalculation)).await?;
            let (file, base_emigration) = (self.file("mirror.csv").await?, first.emigration as f64);
            let mirror = v1::MirrorChain { file, base_year: FIRST_YEAR, base_emigration, country: String::new() };
            let estimate = v1::Migration {
                subject: Some(migration::Subject::Run(run)),
                anchor: Some(migration::Anchor::Mirror(mirror)),
            };
            let (migration, _) = self.job(&format!("{year}/migration"), Kind::Migration(estimate)).await?;
            let protect = Some(v1::Protection::default());
            let calibration = Kind::Calibrate(v1::Calibrate { migration, protect, ..Default::default() });
            let (run, outcome) = self.job(&format!("{year}/final"), calibration).await?;
            compare(&format!("population {year}"), &outcome, "population", population);
            compare(&format!("  emigration {}", year - 1), &outcome, "emigration", emigration);
            compare(&format!("  immigration {}", year - 1), &outcome, "immigration", immigration);
            finals.push(run);
        }
        Ok(finals)
    }

    async fn tour(mut self, truths: &[synth::Truth]) -> anyhow::Result<()> {
        println!("\nSigns of life, from each year's wages, spells and contacts");
        for truth in truths {
            println!("  {}", self.derive(truth.year).await?.summary.join(" "));
        }
        let runs = self.estonian_method(truths).await?;
        let finals = self.latvian_method(truths).await?;
        let run = finals.last().cloned().unwrap_or_default();

        println!("\nThe last calibrated run against that of the index");
        let both = v1::Compare { run: run.clone(), with: runs.last().cloned().unwrap_or_default() };
        print_summary(&self.job("comparison", Kind::Compare(both)).await?.1);

        println!("\nThe last calibrated run, person by person against the truth");
        let truth = self.file(&format!("{}/truth.csv", FIRST_YEAR + YEARS)).await?;
        print_summary(&self.job("evaluation", Kind::Evaluate(v1::Evaluate { run, truth })).await?.1);

        println!("\nCounty life tables from the runs of the index");
        let tables = v1::LifeTables { runs, smooth: true, protect: true, ..Default::default() };
        print_summary(&self.job("life-tables", Kind::LifeTables(tables)).await?.1);
        self.revision().await?;
        self.migration_by_citizenship(&finals).await
    }

    async fn migration_by_citizenship(&self, runs: &[String]) -> anyhow::Result<()> {
        for (name, count) in [("immigration", v1::Count::Immigration), ("emigration", v1::Count::Emigration)] {
            let by = vec!["citizenship".into()];
            let table = v1::Tabulate {
                runs: runs.into(),
                count: count.into(),
                by,
                recode: None,
                protect: Some(Default::default()),
            };
            self.job(name, Kind::Tabulate(table)).await?;
            println!("\nProtected for release: {name} in {} by citizenship", FIRST_YEAR + YEARS - 1);
            let released = std::fs::read_to_string(self.out.join(name).join("release/table_protected.csv"))?;
            let of_last_year =
                released.lines().filter_map(|row| row.strip_prefix(&format!("{},", FIRST_YEAR + YEARS - 1)));
            println!("  {}", of_last_year.map(|row| row.replace(',', " ")).collect::<Vec<_>>().join(", "));
        }
        Ok(())
    }
}

fn print_summary(outcome: &v1::Outcome) {
    outcome.summary.iter().for_each(|line| println!("  {line}"));
}

fn compare(label: &str, outcome: &v1::Outcome, figure: &str, truth: u64) {
    let estimate = outcome.figures.get(figure).copied().unwrap_or(f64::NAN);
    let error = 100.0 * (estimate / truth as f64 - 1.0);
    println!(
        "  {label:<20} estimate {:>8}   synthetic truth {:>8}   {error:+.1}%",
        grouped(estimate as i64),
        grouped(truth)
    );
}
