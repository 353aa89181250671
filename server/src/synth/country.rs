//! The shape of the synthetic country. Only its age structure and the sizes of its places are real figures.

use residex_methods::Sex;

/// Estonians in 2015, in thousands by five-year age group (UN World Population Prospects).
pub const MEN: [f64; 21] = [
    36.8, 38.6, 32.3, 30.8, 40.5, 50.9, 47.6, 46.1, 46.3, 41.7, 43.5, 41.0, 35.4, 28.1, 21.1, 17.6, 10.1, 4.8, 1.1,
    0.13, 0.02,
];
pub const WOMEN: [f64; 21] = [
    34.9, 36.4, 30.7, 29.1, 38.0, 47.3, 45.2, 43.8, 45.4, 43.1, 47.0, 48.2, 46.5, 41.4, 36.0, 36.9, 26.1, 16.6, 5.4,
    0.84, 0.13,
];

/// The share of emigrants whom each partner country counts as they arrive.
pub const PARTNERS: [(&str, f64); 6] =
    [("DE", 0.09), ("DK", 0.02), ("FI", 0.42), ("NL", 0.03), ("NO", 0.06), ("SE", 0.07)];

/// A register that gives a sign of life.
pub struct Register {
    pub name: String,
    pub ages: std::ops::RangeInclusive<i32>,
    /// The yearly chance of a sign, for someone in the country and for someone abroad.
    pub inside: f64,
    pub abroad: f64,
}

const REGISTERS: [(&str, i32, i32, f64, f64); 27] = [
    ("health_visit", 0, 120, 0.74, 0.030),
    ("prescription", 0, 120, 0.62, 0.020),
    ("health_insurance", 0, 120, 0.90, 0.060),
    ("dental_care", 3, 120, 0.25, 0.020),
    ("sick_leave", 18, 66, 0.17, 0.004),
    ("employment", 18, 66, 0.70, 0.015),
    ("tax_return", 18, 80, 0.58, 0.030),
    ("self_employment", 20, 70, 0.04, 0.004),
    ("unemployment", 18, 64, 0.07, 0.004),
    ("pension", 63, 120, 0.97, 0.200),
    ("disability", 16, 120, 0.09, 0.004),
    ("family_benefit", 0, 18, 0.95, 0.070),
    ("parental_benefit", 18, 45, 0.06, 0.005),
    ("social_aid", 0, 120, 0.04, 0.003),
    ("care_home", 70, 120, 0.04, 0.001),
    ("kindergarten", 2, 7, 0.85, 0.020),
    ("school", 7, 19, 0.97, 0.020),
    ("university", 19, 30, 0.25, 0.010),
    ("conscription", 18, 27, 0.02, 0.001),
    ("driving_licence", 18, 80, 0.08, 0.015),
    ("vehicle", 18, 80, 0.11, 0.005),
    ("id_document", 0, 120, 0.19, 0.080),
    ("court", 15, 90, 0.05, 0.005),
    ("prison", 16, 75, 0.003, 0.0001),
    ("marriage", 18, 75, 0.012, 0.003),
    ("address_change", 0, 120, 0.06, 0.003),
    ("residence_permit", 0, 120, 0.004, 0.012),
];

/// The named registers first, and then minor ones with numbers for names.
pub fn registers(count: usize) -> Vec<Register> {
    let named = REGISTERS.iter().map(|&(name, youngest, oldest, inside, abroad)| Register {
        name: name.into(),
        ages: youngest..=oldest,
        inside,
        abroad,
    });
    let minor = (1..).map(|number: u32| {
        let inside = 0.004 * f64::from(1 + number % 9);
        Register {
            name: format!("register_{number:03}"),
            ages: 0..=120,
            inside,
            abroad: inside / f64::from(2 + number % 7),
        }
    });
    named.chain(minor).take(count).collect()
}

pub struct Municipality {
    pub code: String,
    pub name: &'static str,
    pub county: &'static str,
    pub persons: f64,
}

/// The codes are invented.
pub fn municipalities() -> Vec<Municipality> {
    let lines = include_str!("municipalities.txt").lines().filter(|line| !line.starts_with('#'));
    let parse = |(code, line): (u32, &'static str)| {
        let mut cells = line.split('|');
        Some(Municipality {
            code: format!("{code:04}"),
            county: cells.next()?,
            name: cells.next()?,
            persons: cells.next()?.parse().ok()?,
        })
    };
    (101..).zip(lines).filter_map(parse).collect()
}

/// A county's region at level 3 of NUTS 2013.
pub fn region(county: &str) -> &'static str {
    match county {
        "Harju" => "EE001",
        "Hiiu" | "Lääne" | "Pärnu" | "Saare" => "EE004",
        "Järva" | "Lääne-Viru" | "Rapla" => "EE006",
        "Ida-Viru" => "EE007",
        _ => "EE008",
    }
}

/// The yearly chance of dying.
pub fn mortality(sex: Sex, age: i32) -> f64 {
    match sex {
        _ if age == 0 => 0.003,
        Sex::Male => 4e-4 + 2.2e-4 * libm::exp(0.075 * f64::from(age)),
        Sex::Female => 1.5e-4 + 1.1e-5 * libm::exp(0.104 * f64::from(age)),
    }
}

/// How much more likely than average someone is to move or migrate.
pub fn mobility(age: i32) -> f64 {
    match age {
        19..40 => 2.0,
        65.. => 0.15,
        _ => 0.7,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_municipalities_hold_the_published_population() {
        // 1,314,870 on 1 January 2015, less the 1,232 whose county is unknown (Tiit and Maasing, 2016).
        let municipalities = super::municipalities();
        assert_eq!(municipalities.len(), 213);
        assert_eq!(municipalities.iter().map(|place| place.persons).sum::<f64>(), 1_314_870.0 - 1232.0);
    }
}
