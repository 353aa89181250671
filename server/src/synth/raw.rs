//! The deliveries behind a synthetic register's signs and overrides, and the rules that give exactly those back.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::country::Register;
use super::csv::table;

const WAGES: &str = "employment";
const SPELLS: [&str; 14] = [
    "health_insurance",
    "self_employment",
    "unemployment",
    "pension",
    "disability",
    "family_benefit",
    "parental_benefit",
    "social_aid",
    "care_home",
    "kindergarten",
    "school",
    "university",
    "conscription",
    "prison",
];
/// The kind of spell that makes a person resident, if it is open at the end of the year.
const INSTITUTION: &str = "institution";

pub fn write_rules(folder: &Path, registers: &[Register]) -> io::Result<()> {
    let mut rules = table(folder, "rules.csv", "sign,source,where,having,effect")?;
    for Register { name, .. } in registers {
        match name.as_str() {
            WAGES => writeln!(rules, "{name},wages,amount > 0,,"),
            _ if SPELLS.contains(&name.as_str()) => writeln!(rules, "{name},spells,kind = '{name}',,"),
            _ => writeln!(rules, "{name},contacts,kind = '{name}',,"),
        }?;
    }
    writeln!(rules, "in_institution,spells,kind = '{INSTITUTION}',at_end(),resident")?;
    rules.flush()
}

/// One year's three files. They have their own random numbers, so the other files are the same without them.
pub struct RawYear {
    /// The one that its rows are of.
    year: i32,
    wages: BufWriter<File>,
    spells: BufWriter<File>,
    contacts: BufWriter<File>,
    random: ChaCha8Rng,
}

impl RawYear {
    pub fn create(folder: &Path, year: i32, seed: u64) -> io::Result<RawYear> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(year as u64);
        Ok(RawYear {
            year,
            wages: table(folder, "wages.csv", "person_id,month,employer,amount")?,
            spells: table(folder, "spells.csv", "person_id,kind,start,end")?,
            contacts: table(folder, "contacts.csv", "person_id,kind,date")?,
            random,
        })
    }

    fn day(&mut self, year: i32, month: u32) -> String {
        format!("{year}-{month:02}-{:02}", self.random.random_range(1..=28))
    }

    /// The first and the last month of something that mostly lasts all year.
    fn months(&mut self) -> [u32; 2] {
        let first = if self.random.random_bool(0.15) { self.random.random_range(1..=12) } else { 1 };
        [first, if self.random.random_bool(0.15) { self.random.random_range(first..=12) } else { 12 }]
    }

    fn spell(&mut self, id: u64, kind: &str, [first, last]: [u32; 2]) -> io::Result<()> {
        let years_before = if first == 1 { self.random.random_range(1..=6) } else { 0 };
        let start = self.day(self.year - years_before, first);
        let end = if last == 12 { String::new() } else { format!("{}-{last:02}-28", self.year) };
        writeln!(self.spells, "{id},{kind},{start},{end}")
    }

    /// Writes the rows by which a person shows a sign.
    pub fn show(&mut self, id: u64, sign: &str) -> io::Result<()> {
        let (year, [first, last]) = (self.year, self.months());
        if sign == WAGES {
            let (employer, wage) =
                (self.random.random_range(10_000_000..10_010_000), self.random.random_range(20_000..250_000));
            for month in first..=last {
                let cents: u32 = wage + self.random.random_range(0..10_000);
                writeln!(self.wages, "{id},{year}-{month:02},{employer},{}.{:02}", cents / 100, cents % 100)?;
            }
        } else if SPELLS.contains(&sign) {
            self.spell(id, sign, [first, last])?;
        } else {
            for _ in
                0..if ["health_visit", "prescription"].contains(&sign) { self.random.random_range(1..=6) } else { 1 }
            {
                let month = self.random.random_range(1..=12);
                let date = self.day(year, month);
                writeln!(self.contacts, "{id},{sign},{date}")?;
            }
        }
        Ok(())
    }

    pub fn make_resident(&mut self, id: u64) -> io::Result<()> {
        self.spell(id, INSTITUTION, [1, 12])
    }

    /// Now and then writes a row that must give no sign, as real deliveries have.
    pub fn mislead(&mut self, id: u64) -> io::Result<()> {
        let (year, month) = (self.year, self.random.random_range(1..=11));
        match self.random.random_range(0..100) {
            0 => writeln!(self.wages, "{id},{year}-{month:02},10000000,0.00"),
            1 => writeln!(self.wages, "{id},{}-12,10000000,500.00", year - 1),
            2 => writeln!(self.spells, "{id},unemployment,{}-03-01,{}-12-31", year - 2, year - 1),
            3 => self.spell(id, INSTITUTION, [1, month]),
            4 => writeln!(self.contacts, "{id},health_visit,{}-01-02", year + 1),
            5 => writeln!(self.contacts, "{id},letter_returned,{year}-{month:02}-15"),
            _ => Ok(()),
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        [&mut self.wages, &mut self.spells, &mut self.contacts].into_iter().try_for_each(Write::flush)
    }
}
