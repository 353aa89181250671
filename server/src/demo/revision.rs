//! The part of the demo in which both published methods drift on a rough register, and the revision mends that.

use residex_proto::v1::job_spec::Kind;
use residex_proto::v1::{self, Recalculate};
use residex_tables::page::grouped;

use super::steps::Demo;
use crate::synth;

const PERSONS: u64 = 30_000;
const YEARS: i32 = 6;

impl Demo {
    /// A run's population, and its error against the truth in all and person by person.
    async fn beside_truth(
        &self,
        run: &str,
        folder: &str,
        population: f64,
        truth: &synth::Truth,
    ) -> anyhow::Result<String> {
        let year = truth.year;
        let evaluation = v1::Evaluate { run: run.into(), truth: self.file(&format!("{year}/truth.csv")).await? };
        let (_, outcome) = self.job(&format!("{year}/{folder}-evaluation"), Kind::Evaluate(evaluation)).await?;
        let residents = truth.population as f64;
        let left_out = outcome.figures.get("share_left_out").copied().unwrap_or(f64::NAN);
        let too_many = population / residents - 1.0;
        Ok(format!("{:>+10.1}% {:>5.1}%", 100.0 * too_many, 100.0 * (too_many + 2.0 * left_out)))
    }

    pub async fn revision(&self) -> anyhow::Result<()> {
        let out = self.out.join("rough");
        let demo = Demo {
            client: self.client.clone(),
            register: out.join("register"),
            out,
            prefix: "rough-",
            derived: Default::default(),
        };
        let options = synth::Options {
            folder: demo.register.clone(),
            persons: PERSONS,
            years: YEARS,
            signs: 27,
            seed: 1,
            rough: true,
            raw: false,
        };
        println!("\nA rough register of {} persons, which breaks the methods' assumptions", grouped(PERSONS));
        let truths = synth::write(&options)?;
        let (model, _) = demo.fit(truths[0].year, &["prison", "care_home", "conscription"]).await?;
        let mut series = Vec::new();
        for (folder, method) in [("index", None), ("logit", Some(Demo::classifier(&model)))] {
            let mut runs = Vec::<(String, f64)>::new();
            for synth::Truth { year, .. } in &truths {
                let run = Recalculate {
                    method: method.clone(),
                    ..demo.recalculation(*year, runs.last().map(|run| &run.0)).await?
                };
                let (id, outcome) = demo.job(&format!("{year}/{folder}"), Kind::Recalculate(run)).await?;
                runs.push((id, outcome.figures.get("population").copied().unwrap_or(f64::NAN)));
            }
            series.push((folder, runs));
        }
        let runs = series[0].1.iter().map(|(id, _)| id.clone()).collect();
        let (id, _) = demo.job("revision", Kind::Revise(v1::Revise { runs, ..Default::default() })).await?;
        let revised = std::fs::read_to_string(demo.out.join("revision/series.csv"))?;
        let year = |row: &str| {
            let [year, _, population, ..] = row.split(',').collect::<Vec<_>>()[..] else { return None };
            Some((format!("{id}@{year}"), population.parse().ok()?))
        };
        series.push(("revision", revised.lines().filter_map(year).collect()));

        println!("  Each method's error in the total, and the share of residents that it misclassifies");
        println!("  year  synthetic truth{:>18}{:>18}{:>18}", "index", "classifier", "revision");
        for (at, truth) in truths.iter().enumerate() {
            let mut line = format!("  {}{:>17}", truth.year, grouped(truth.population));
            for (folder, runs) in &series {
                line += &demo.beside_truth(&runs[at].0, folder, runs[at].1, truth).await?;
            }
            println!("{line}");
        }
        Ok(())
    }
}
