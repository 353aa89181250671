//! The jobs that the demo runs on any of its registers.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::bail;
use residex::Client;
use residex_proto::v1::job_spec::Kind;
use residex_proto::v1::{self, FileOrJob, InputFile, file_or_job};

/// A register, and the folder for its results.
pub struct Demo {
    pub client: Client,
    pub register: PathBuf,
    pub out: PathBuf,
    /// What its jobs' names start with.
    pub prefix: &'static str,
    /// By year, the derive job that gives its signs and overrides. Other years have those as files.
    pub derived: BTreeMap<i32, String>,
}

impl Demo {
    pub async fn file(&self, name: &str) -> anyhow::Result<Option<InputFile>> {
        Ok(Some(InputFile { name: name.into(), ..self.client.upload(&self.register.join(name)).await? }))
    }

    /// Runs a job to its end, and saves its results. The one for `2016/index` takes the name `index-2016`.
    pub async fn job(&self, folder: &str, kind: Kind) -> anyhow::Result<(String, v1::Outcome)> {
        let spec = v1::JobSpec { kind: Some(kind), ..v1::JobSpec::default() };
        let name = format!("{}{}", self.prefix, Vec::from_iter(folder.rsplit('/')).join("-"));
        let job = self.client.submit(v1::SubmitJobRequest { spec: Some(spec), name, ..Default::default() }).await?;
        let job = self.client.watch(&job.id, |_| {}).await?;
        let Some(outcome) = job.outcome.clone() else {
            bail!("{folder} failed: {}", job.failure.unwrap_or_default().message)
        };
        self.client.save_results(&job, &self.out.join(folder), false).await?;
        Ok((job.id, outcome))
    }

    pub async fn derive(&mut self, year: i32) -> anyhow::Result<v1::Outcome> {
        let mut sources = Vec::new();
        for name in ["wages", "spells", "contacts"] {
            sources.push(v1::RawSource { file: self.file(&format!("{year}/{name}.csv")).await?, name: name.into() });
        }
        let (rules, previous) = (self.file("rules.csv").await?, self.derived.get(&(year - 1)).cloned());
        let derivation = v1::Derive { year, rules, sources, previous, ..Default::default() };
        let (id, outcome) = self.job(&format!("{year}/signs"), Kind::Derive(derivation)).await?;
        self.derived.insert(year, id);
        Ok(outcome)
    }

    pub async fn recalculation(&self, year: i32, previous: Option<&String>) -> anyhow::Result<v1::Recalculate> {
        let previous = match previous {
            Some(job) => Some(file_or_job::Source::Job(job.clone())),
            None => self.file("baseline.csv").await?.map(file_or_job::Source::File),
        };
        let job = self.derived.get(&year).cloned();
        let (file, overrides) = match job {
            Some(_) => (None, None),
            None => {
                (self.file(&format!("{year}/signs.csv")).await?, self.file(&format!("{year}/overrides.csv")).await?)
            }
        };
        Ok(v1::Recalculate {
            year,
            persons: self.file(&format!("{year}/persons.csv")).await?,
            previous: Some(FileOrJob { source: previous }),
            signs: vec![v1::SignsFile { file, sign: String::new(), job }],
            events: self.file(&format!("{year}/events.csv")).await?,
            overrides,
            places: self.file("places.csv").await?,
            attributes: ["citizenship", "country_of_birth"].map(String::from).into(),
            ..v1::Recalculate::default()
        })
    }

    /// A model, fitted to one year's truth. Only residents show the `certain` signs, so those have no finite coefficient.
    pub async fn fit(&self, year: i32, certain: &[&str]) -> anyhow::Result<(String, v1::Outcome)> {
        let v1::Recalculate { persons, signs, events, places, .. } = self.recalculation(year, None).await?;
        let truth = self.file(&format!("{year}/truth.csv")).await?;
        let variables = ["age=0-17", "age=65+"].map(String::from).into();
        let fit = v1::Fit {
            year,
            persons,
            signs,
            truth,
            events,
            places,
            variables,
            exclude: certain.iter().map(|sign| sign.to_string()).collect(),
            attributes: Vec::new(),
            by_source: false,
        };
        self.job("fit", Kind::Fit(fit)).await
    }

    pub fn classifier(model: &str) -> v1::recalculate::Method {
        let model = Some(FileOrJob { source: Some(file_or_job::Source::Job(model.into())) });
        v1::recalculate::Method::Logit(v1::LogisticClassifier { model, ..Default::default() })
    }
}
