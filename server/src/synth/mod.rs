//! A synthetic register with a known truth. Nobody in it is real.

mod country;
mod csv;
mod life;
mod origins;
mod raw;
mod rough;

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use clap::Args;
use country::{Municipality, PARTNERS, Register};
use csv::{Cell, table};
pub use life::FIRST_YEAR;
use life::{Inhabitant, Simulation};
use origins::Origins;
use rand::RngExt;
use raw::RawYear;

#[derive(Args, Clone, Debug)]
#[group(id = "synth")]
pub struct Options {
    /// A new or empty folder to write to
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,

    /// Persons in the baseline of 1 January 2015, those abroad included
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    pub persons: u64,

    /// Years to run, from 2016 on
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(i32).range(1..=50))]
    pub years: i32,

    /// Registers that give signs of life
    #[arg(long, value_name = "N", default_value_t = 27, value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub signs: u16,

    /// The same seed gives the same files
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,

    /// Break the methods' assumptions as real registers do, with lasting habits, late registration and shocks
    #[arg(long)]
    pub rough: bool,

    /// Also write the wages, spells and contacts behind the signs, and the rules for `residex derive`
    #[arg(long)]
    pub raw: bool,
}

/// What really happened, up to 1 January of a run's year.
#[derive(Clone, Copy, Debug, Default)]
pub struct Truth {
    pub year: i32,
    pub population: u64,
    pub immigration: u64,
    pub emigration: u64,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let truths = write(options)?;
    println!("Wrote a synthetic register to {}. Its truth:", options.folder.display());
    for Truth { year, population, immigration, emigration } in truths {
        println!("  {year}: {population} residents, after {immigration} immigrants and {emigration} emigrants");
    }
    Ok(())
}

pub fn write(options: &Options) -> anyhow::Result<Vec<Truth>> {
    let folder = &options.folder;
    if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        bail!("{} is not empty; give a new folder, so that no real file is overwritten", folder.display());
    }
    Writer::create(options)
        .and_then(|writer| writer.fill(options))
        .with_context(|| format!("cannot write to {}", folder.display()))
}

struct YearFiles {
    /// Persons, signs, events, overrides and truth.
    tables: [BufWriter<File>; 5],
    raw: Option<RawYear>,
    truth: Truth,
    arrivals: [u64; PARTNERS.len()],
}

struct Writer {
    simulation: Simulation,
    municipalities: Vec<Municipality>,
    registers: Vec<Register>,
    baseline: BufWriter<File>,
    years: Vec<YearFiles>,
}

impl Writer {
    fn create(options: &Options) -> io::Result<Writer> {
        let year_files = |year: i32| {
            let folder = options.folder.join(year.to_string());
            let raw = options.raw.then(|| RawYear::create(&folder, year - 1, options.seed)).transpose()?;
            let table = |name, header| table(&folder, name, header);
            let tables = [
                table(
                    "persons.csv",
                    "person_id,sex,birth_date,registered,place,census_place,mother_id,father_id,spouse_id,address,citizenship,country_of_birth",
                )?,
                table("signs.csv", "person_id,sign")?,
                table("events.csv", "person_id,event,date,country")?,
                table("overrides.csv", "person_id,status")?,
                table("truth.csv", "person_id,resident")?,
            ];
            Ok(YearFiles { tables, raw, truth: Truth { year, ..Truth::default() }, arrivals: Default::default() })
        };
        let municipalities = country::municipalities();
        Ok(Writer {
            simulation: Simulation::new(options.seed, &municipalities, options.rough),
            municipalities,
            registers: country::registers(options.signs.into())
                .into_iter()
                .chain(options.rough.then(rough::passing_register))
                .collect(),
            baseline: table(
                &options.folder,
                "baseline.csv",
                "person_id,sex,birth_date,registered,place,score,citizenship,country_of_birth",
            )?,
            years: (1..=options.years).map(|offset| year_files(FIRST_YEAR + offset)).collect::<io::Result<_>>()?,
        })
    }

    fn fill(mut self, options: &Options) -> io::Result<Vec<Truth>> {
        let mut left = options.persons as usize;
        while left > 0 {
            let mut members = self.simulation.household();
            members.truncate(left);
            left -= members.len();
            members.iter().try_for_each(|member| self.write_baseline(member))?;
            members.extend(self.simulation.foreigner(members.len(), options.years));
            for year in 0..self.years.len() {
                self.simulation.begin_year(&mut members, FIRST_YEAR + year as i32);
                members
                    .iter_mut()
                    .filter(|member| member.alive)
                    .try_for_each(|member| self.write_year(member, year))?;
            }
        }
        self.baseline.flush()?;
        self.years.iter_mut().flat_map(|year| &mut year.tables).try_for_each(Write::flush)?;
        self.years.iter_mut().flat_map(|year| &mut year.raw).try_for_each(RawYear::flush)?;
        if options.raw {
            raw::write_rules(&options.folder, &self.registers)?;
        }
        self.write_aggregates(&options.folder)?;
        Ok(self.years.iter().map(|year| year.truth).collect())
    }

    fn write_baseline(&mut self, person: &Inhabitant) -> io::Result<()> {
        let place = (person.registered && person.addressed).then_some(person.home.place).or(person.census_place);
        let place = Cell(place.map(|place| &self.municipalities[place].code));
        // A census misses a few residents.
        let score = u8::from(match &person.habits {
            Some(habits) => self.simulation.chance(habits.counted(person.present, person.registered)),
            None => person.present && self.simulation.chance(0.995),
        });
        writeln!(
            self.baseline,
            "{},{},{},{},{place},{score},{},{}",
            person.id,
            person.sex.name(),
            person.birth,
            u8::from(person.registered),
            person.origin.citizenship,
            person.origin.country_of_birth
        )
    }

    fn write_year(&mut self, person: &mut Inhabitant, offset: usize) -> io::Result<()> {
        let (year, id, simulation) = (FIRST_YEAR + offset as i32, person.id, &mut self.simulation);
        let lived = simulation.live(person, year);
        let YearFiles { tables: [persons, signs, events, overrides, residents], raw, truth, arrivals } =
            &mut self.years[offset];

        let home = (person.registered && person.addressed).then_some(person.home);
        let [place, census] = [home.map(|home| home.place), person.census_place]
            .map(|at| Cell(at.map(|at| &self.municipalities[at].code)));
        let ([mother, father, spouse], address) = (person.relatives.map(Cell), Cell(home.map(|home| home.address)));
        let (sex, birth, registered) = (person.sex.name(), person.birth, u8::from(person.registered));
        write!(persons, "{id},{sex},{birth},{registered},{place},{census},{mother},{father},{spouse},{address}")?;
        writeln!(persons, ",{},{}", person.origin.citizenship, person.origin.country_of_birth)?;

        // Some residents hardly touch any register.
        let activity = if simulation.chance(0.04) { 0.15 } else { 1.0 };
        for register in self.registers.iter().filter(|register| register.ages.contains(&(year - birth.year()))) {
            let plain = lived.inside * activity * register.inside + (1.0 - lived.inside) * register.abroad;
            if simulation
                .chance(person.habits.as_ref().map_or(plain, |habits| habits.shows(register, year, lived.inside)))
            {
                writeln!(signs, "{id},{}", register.name)?;
                raw.iter_mut().try_for_each(|raw| raw.show(id, &register.name))?;
            }
        }
        person.habits.iter_mut().for_each(|habits| habits.end_year(&mut simulation.random, person.present));
        if person.present && simulation.chance(0.008) {
            writeln!(overrides, "{id},resident")?;
            raw.iter_mut().try_for_each(|raw| raw.make_resident(id))?;
        }
        raw.iter_mut().try_for_each(|raw| raw.mislead(id))?;
        if person.alive {
            writeln!(residents, "{id},{}", u8::from(person.present))?;
        }
        truth.population += u64::from(person.present);
        truth.immigration += u64::from(lived.immigrated);
        truth.emigration += u64::from(lived.emigrated);
        let mut partner = None;
        if lived.emigrated {
            let mut drawn: f64 = simulation.random.random();
            partner = PARTNERS.iter().position(|(_, share)| {
                drawn -= share;
                drawn < 0.0
            });
            partner.into_iter().for_each(|partner| arrivals[partner] += 1);
        }
        let origins = &mut simulation.origins;
        for (event, date) in &lived.events {
            let other_end = |origins: &mut Origins| {
                partner.map_or_else(|| origins.other_end(person.origin, lived.immigrated), |at| PARTNERS[at].0)
            };
            let country = (event.ends_with("migration") && origins.is_recorded()).then(|| other_end(origins));
            writeln!(events, "{id},{event},{date},{}", Cell(country))?;
        }
        Ok(())
    }

    fn write_aggregates(&self, folder: &Path) -> io::Result<()> {
        let mut places = table(folder, "places.csv", "place,name,county,settlement,nuts3")?;
        for Municipality { code, name, county, .. } in &self.municipalities {
            let settlement = if name.contains("rural") { "rural" } else { "urban" };
            writeln!(places, "{code},{name},{county},{settlement},{}", country::region(county))?;
        }
        let mut mirror = table(folder, "mirror.csv", "country,year,value")?;
        let mut totals = table(folder, "true-totals.csv", "year,population,immigration,emigration")?;
        for YearFiles { truth, arrivals, .. } in &self.years {
            writeln!(totals, "{},{},{},{}", truth.year, truth.population, truth.immigration, truth.emigration)?;
            for ((partner, _), arrivals) in PARTNERS.iter().zip(arrivals) {
                writeln!(mirror, "{partner},{},{arrivals}", truth.year - 1)?;
            }
        }
        [places, mirror, totals].iter_mut().try_for_each(Write::flush)
    }
}
