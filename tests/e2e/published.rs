//! Aggregate tables as offices publish them.

use residex_methods::Sex;
use residex_tables::aggregate::{self, Age, Measure, Part, Published};
use residex_tables::file::Input;
use residex_tests::{Cluster, real_data};

use crate::assert_warns;
use crate::awkward::workbook;
use crate::life_tables::deaths;

pub const AREAS: [(&str, &str); 2] = [("0114", "Väsby"), ("0115", "Täby")];
pub const SEXES: [(&str, &str); 2] = [("1", "men"), ("2", "women")];

/// Differs by area, sex, age and year, so that a misplaced count shows.
pub fn count(area: usize, sex: usize, age: u32, year: u32) -> u32 {
    deaths(age) * (1 + area as u32) + 3 * sex as u32 + year % 2
}

pub fn lines(header: &str, line: impl Fn(usize, usize, u32) -> String) -> String {
    let cells = (0..2).flat_map(|area| (0..2).flat_map(move |sex| (0..=95).map(move |age| (area, sex, age))));
    format!("{header}\n{}", cells.map(|(area, sex, age)| line(area, sex, age)).collect::<String>())
}

/// A cluster with the tidy tables, and their results in `tidy`.
pub fn tidy() -> Cluster {
    let cluster = Cluster::embedded();
    let key = |area: usize, sex: usize, age| format!("{},{},{age}", AREAS[area].1, SEXES[sex].1);
    cluster.write(
        "population.csv",
        lines("area,sex,age,population", |area, sex, age| format!("{},{}\n", key(area, sex, age), 9000 - age)),
    );
    let years = |area, sex, age| {
        [2018, 2019].map(|year| format!("{},{year},{}\n", key(area, sex, age), count(area, sex, age, year))).concat()
    };
    cluster.write("deaths.csv", lines("area,sex,age,year,deaths", years));
    cluster.ok("life-tables --deaths deaths.csv --population population.csv --out tidy");
    cluster
}

#[track_caller]
pub fn assert_like_tidy(cluster: &Cluster, deaths: impl AsRef<[u8]>) -> serde_json::Value {
    cluster.write("published", deaths);
    let job = cluster.ok("life-tables --deaths published --population population.csv --out out");
    assert!(cluster.read("out/life_tables.csv") == cluster.read("tidy/life_tables.csv"), "the tables differ");
    job
}

#[test]
fn px_web_layouts_give_the_tidy_tables_result() {
    let cluster = tidy();
    let first = |is_first: bool, text: String| if is_first { text } else { ",".into() };
    let pairs = lines("Deaths by region and year\n\n,,,,,,2018,2019", |area, sex, age| {
        let (region, men) = (
            first(sex == 0 && age == 0, format!("{},{}", AREAS[area].0, AREAS[area].1)),
            first(age == 0, format!("{},{}", SEXES[sex].0, SEXES[sex].1)),
        );
        let plus = if age == 95 { "+" } else { "" };
        format!(
            "{region},{men},{age}{plus},{age}{plus} years,{},{}\n",
            count(area, sex, age, 2018),
            count(area, sex, age, 2019)
        )
    }) + "\nLatest update:\n20200221 09:30\n\nSource:,Statistics Office\n";
    assert_like_tidy(&cluster, &pairs);
    assert_like_tidy(&cluster, workbook(&pairs, &["Table"]));

    let across = |area: usize, sex: usize, age: u32| {
        let [men, women] = [0, 1].map(|sex| [2018, 2019].map(|year| count(area, sex, age, year)));
        let cells = [0, 1].map(|year| format!("{};{};{}", men[year] + women[year], men[year], women[year])).join(";");
        if sex == 0 { format!("{};{age};{cells}\n", AREAS[area].1) } else { String::new() }
    };
    assert_like_tidy(
        &cluster,
        lines("County;Age;2018 Total;2018 Males;2018 Females;2019 Total;2019 Males;2019 Females", across),
    );
    assert_like_tidy(&cluster, lines(";;2018;;;2019;;\n;;Total;Males;Females;Total;Males;Females", across));
}

/// A table with a line for each area and age, and the counts of these sexes in each year.
fn by_year_and_sex(header: &str, sexes: &[&[usize]]) -> String {
    lines(header, |area, sex, age| {
        let sum = |sexes: &[usize], year| sexes.iter().map(|&sex| count(area, sex, age, year)).sum::<u32>();
        let cells = [2018, 2019].into_iter().flat_map(|year| sexes.iter().map(move |sexes| sum(sexes, year)));
        let cells: String = cells.map(|count| format!(",{count}")).collect();
        if sex == 0 { format!("{},{age}{cells}\n", AREAS[area].1) } else { String::new() }
    })
}

#[test]
fn a_heading_heads_its_whole_group_of_columns_wherever_it_stands_in_it() {
    let cluster = tidy();
    let two = |years: &str| by_year_and_sex(&format!("{years}\n,,Males,Females,Males,Females"), &[&[0], &[1]]);
    assert_like_tidy(&cluster, two("County,Age,,2018,,2019"));
    let header = ",,,2018,,,2019,\nCounty,Age,Total,Males,Females,Total,Males,Females";
    let centred = by_year_and_sex(header, &[&[0, 1], &[0], &[1]]);
    assert_like_tidy(&cluster, &centred);
    assert_like_tidy(&cluster, workbook(&centred, &["Table"]));

    let flagged = two("County,Age,,,2018,,,,2019").replace("Males,Females", "Males,,Females,");
    let with_flags = |line: &str| match line.splitn(3, ',').collect::<Vec<_>>()[..] {
        [area, age, counts] if age.parse::<u32>().is_ok() => format!("{area},{age},{},p\n", counts.replace(',', ",,")),
        _ => format!("{line}\n"),
    };
    assert_like_tidy(&cluster, flagged.lines().map(with_flags).collect::<String>());
    let labels_last = |line: &str| {
        let mut cells: Vec<&str> = line.split(',').collect();
        cells.rotate_left(2);
        cells.join(",") + "\n"
    };
    assert_like_tidy(&cluster, two("County,Age,,2018,,2019").lines().map(labels_last).collect::<String>());

    cluster.write("published", two("County,Age,,2018,2019,"));
    let remedy = "write each heading over the first of its columns";
    cluster.fails("life-tables --deaths published --population population.csv", &["line 1", remedy]);
    assert_like_tidy(&cluster, two("County,Age,2018,,2019,"));

    cluster.write("published", "County,Age,,2018,,2019\n,,Males,Females,,Females\nTäby,0,35,21,,30\n");
    cluster.fails("inspect deaths published", &[remedy]);
}

#[test]
fn headings_of_several_lines_are_read_centred_after_a_total_and_as_pandas_writes_them() {
    let cluster = tidy();
    let by_age = |header: &str| {
        let columns =
            [2018, 2019].into_iter().flat_map(|year| [(year, 0, 0), (year, 0, 1), (year, 1, 0), (year, 1, 1)]);
        let line = |age| columns.clone().map(move |(year, sex, area)| format!(",{}", count(area, sex, age, year)));
        format!(
            "{header}\n{}",
            (0..=95).map(|age| format!("{age}{}\n", String::from_iter(line(age)))).collect::<String>()
        )
    };
    let areas = ",Väsby,Täby".repeat(4);
    assert_like_tidy(&cluster, by_age(&format!("age,,2018,,,,2019,,\n{}\n{areas}", ",,Males,,Females".repeat(2))));

    let pivot = "year,,2018,2018,2019,2019\nsex,,Males,Females,Males,Females\narea,age,,,,";
    assert_like_tidy(&cluster, by_year_and_sex(pivot, &[&[0], &[1]]));

    let after_a_total = |area: usize, sex: usize, age| {
        let counts = [(0, 2018), (1, 2018), (0, 2019), (1, 2019)].map(|(sex, year)| count(area, sex, age, year));
        let cells = counts.map(|count| count.to_string()).join(",");
        if sex == 0 {
            format!("{},{age},{},{cells}\n", AREAS[area].1, counts.iter().sum::<u32>())
        } else {
            String::new()
        }
    };
    assert_like_tidy(&cluster, lines(",,,2018,,2019,\narea,age,Total,Males,Females,Males,Females", after_a_total));
}

#[test]
fn columns_with_one_heading_are_not_taken_for_rows_that_repeat() {
    let cluster = tidy();
    let by_area = |header: &str| {
        lines(header, |area, sex, age| {
            let counts = [(0, 2018), (0, 2019), (1, 2018), (1, 2019)].map(|(area, year)| count(area, sex, age, year));
            let cells = counts.map(|count| count.to_string()).join(",");
            if area == 0 { format!("{},{age},{cells}\n", SEXES[sex].1) } else { String::new() }
        })
    };
    cluster.write("published", by_area(",,Väsby,,Täby,\nsex,age,2018,2019,2018,2019"));
    cluster.fails("life-tables --deaths published --population population.csv", &["as in `North 2018`"]);
    assert_like_tidy(&cluster, by_area("sex,age,Väsby 2018,Väsby 2019,Täby 2018,Täby 2019"));
}

#[test]
fn a_sex_that_lacks_a_year_is_not_taken_to_have_had_no_deaths() {
    let cluster = tidy();
    let whole = cluster.read("deaths.csv");
    let is_lost = |line: &&str| line.starts_with("Täby,men,") && line.contains(",2018,");
    cluster.write("cut.csv", whole.lines().filter(|line| !is_lost(line)).collect::<Vec<_>>().join("\n") + "\n");
    let command = "life-tables --deaths cut.csv --population population.csv";
    cluster.fails(command, &["area Täby, male has no rows for 2018", "--period"]);
    cluster.ok(&format!("{command} --period 2019"));
}

#[test]
fn labels_and_notes_may_follow_the_counts_but_other_numbers_may_not() {
    let cluster = tidy();
    let labels = |area: usize, sex: usize, age| format!("{},{},{age}", AREAS[area].1, SEXES[sex].1);
    let counts = |area, sex, age| format!("{},{}", count(area, sex, age, 2018), count(area, sex, age, 2019));
    let labels_last = |area, sex, age| format!("{},{}\n", counts(area, sex, age), labels(area, sex, age));
    assert_like_tidy(&cluster, lines("2018,2019,area,sex,age", labels_last));

    let with_last = |name: &str, cell: &str| {
        lines(&format!("area,sex,age,2018,2019,{name}"), |area, sex, age| {
            format!("{},{},{}\n", labels(area, sex, age), counts(area, sex, age), if age == 7 { cell } else { "" })
        })
    };
    assert_like_tidy(&cluster, with_last("Notes", "revised in 2021"));
    for (name, cell) in [("Late", "12"), ("Latest", "12 p"), ("Flag", "b")] {
        cluster.write("published", with_last(name, cell));
        let column = format!("column {name}: the column has numbers or flags");
        cluster.fails("life-tables --deaths published --population population.csv", &[&column]);
    }
}

#[test]
fn eurostats_layouts_give_the_tidy_tables_result() {
    let cluster = tidy();
    let key = |area: usize, sex: usize, age: u32| {
        let age = [(0, "Y_LT1".into()), (95, "Y_OPEN".into())]
            .into_iter()
            .find(|(own, _)| *own == age)
            .map_or(format!("Y{age}"), |(_, label)| label);
        format!("A,NR,{},{age},{}", ["M", "F"][sex], AREAS[area].1)
    };
    let bulk = lines("freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 ", |area, sex, age| {
        format!("{}\t{} be\t{} \n", key(area, sex, age), count(area, sex, age, 2018), count(area, sex, age, 2019))
    });
    assert_like_tidy(
        &cluster,
        format!("{bulk}A,NR,M,Y95,Täby\t: \t: z\nA,NR,M,TOTAL,Täby\t9 \t9 \nA,NR,M,UNK,Täby\t0 \t: \n"),
    );
    let sdmx = |area, sex, age| {
        [2018, 2019]
            .map(|year| format!("ESTAT:X(1.0),{},{year},{},p\n", key(area, sex, age), count(area, sex, age, year)))
            .concat()
    };
    assert_like_tidy(&cluster, lines("DATAFLOW,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", sdmx));
}

#[test]
fn a_total_beside_its_parts_is_counted_once_and_unknown_ages_are_spread() {
    let cluster = tidy();
    let clean = cluster.read("deaths.csv");
    let in_2018 = |ages: std::ops::RangeInclusive<u32>| ages.map(|age| count(0, 0, age, 2018)).sum::<u32>();
    let totals = lines("", |area, sex, age| match area {
        0 => [2018, 2019]
            .map(|year| {
                format!("Total,{},{age},{year},{}\n", SEXES[sex].1, count(0, sex, age, year) + count(1, sex, age, year))
            })
            .concat(),
        _ => String::new(),
    });
    assert_like_tidy(
        &cluster,
        format!("{clean}{totals}Väsby,men,Total,2018,{}\nVäsby,men,0-14,2018,{}\n", in_2018(0..=95), in_2018(0..=14)),
    );
    let by_cause =
        clean.lines().skip(1).map(|line| format!("Total,{line}\nCancer,{},1\n", line.rsplit_once(',').unwrap().0));
    assert_like_tidy(&cluster, format!("cause,area,sex,age,year,deaths\n{}", by_cause.collect::<String>()));

    cluster.write("deaths.csv", format!("{clean}Väsby,men,unknown,2018,{}\n", in_2018(0..=95)));
    assert_warns(
        &cluster.ok("life-tables --deaths deaths.csv --population population.csv --period 2018 --out out"),
        "of unknown age",
    );
    let infants = cluster.table("out/life_tables.csv").one("area=Väsby sex=male age=0");
    crate::assert_close(infants.number("mx"), 2.0 * f64::from(in_2018(0..=0)) / 9000.0, 1e-12);
}

#[test]
fn thousands_separators_are_read_or_asked_about() {
    let cluster = tidy();
    let population = |separator: &str, flags: &str| {
        let line = |area: usize, sex: usize, age: u32| {
            format!(
                "{};{};{age};{}{separator}{:03}\n",
                AREAS[area].1,
                SEXES[sex].1,
                (9000 - age) / 1000,
                (9000 - age) % 1000
            )
        };
        cluster.write("spelt.csv", lines("area;sex;age;population", line));
        cluster.run(&format!("life-tables --deaths deaths.csv --population spelt.csv {flags} --out out"))
    };
    population(".", "").failed(1, &["spelt.csv, line 2, column population", "--decimal"]);
    for (separator, flags) in [("\u{a0}", ""), (".", "--decimal population:comma"), (",", "--decimal point")] {
        population(separator, flags).succeeded();
        assert_eq!(cluster.read("out/summary.csv"), cluster.read("tidy/summary.csv"));
    }
}

#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn icelands_exports_give_the_result_of_their_counts_in_tidy_form() {
    let cluster = Cluster::embedded();
    let [deaths, population] = ["pxweb_iceland_deaths_MAN05221.csv", "pxweb_iceland_meanpop_MAN02008.csv"];
    let rows = |name: &str| {
        cluster.copy_in(&real_data(&format!("as-published/{name}")));
        cluster
            .read(name)
            .lines()
            .skip(3)
            .map(|line| line.split(';').map(|cell| cell.trim_matches('"').to_owned()).collect())
            .collect::<Vec<Vec<String>>>()
    };
    let age = |label: &str| label.split(' ').next().unwrap().parse::<usize>().unwrap_or(0);
    let (died, mut tidy) = (rows(deaths), "sex,age,deaths,person_years\n".to_owned());
    for row in rows(population) {
        let of_age = died.iter().filter(|died| died[0].as_str() >= "2018" && age(&died[2]) == age(&row[0]));
        let deaths: f64 = of_age.map(|died| died[if row[1] == "Males" { 3 } else { 4 }].parse::<f64>().unwrap()).sum();
        let person_years: f64 = row[row.len() - 5..].iter().map(|mean| mean.parse::<f64>().unwrap()).sum();
        tidy += &format!("{},{},{deaths},{person_years}\n", row[1], age(&row[0]));
    }
    cluster.write("tidy.csv", tidy);
    let expected = cluster.ok("life-tables --deaths tidy.csv");
    let job = cluster.ok(&format!("life-tables --deaths {deaths} --population {population} --period 2018-2022"));
    assert_eq!(job["figures"], expected["figures"]);
    println!("Iceland: {}", job["figures"]);
}

fn published(name: &str) -> Input {
    Input::from_bytes(std::fs::read(real_data(&format!("as-published/{name}"))).unwrap())
}

/// The expected values are read off the files, which are Eurostat's and Statistics Sweden's.
#[test]
#[ignore = "needs RESIDEX_REAL_DATA"]
fn eurostats_and_swedens_exports_read_to_their_values_flags_and_gaps() {
    let [old, sdmx] = ["tps00177_emigration_2008_2019.tsv", "estat_tps00177_en.csv"]
        .map(|name| aggregate::read_mirror(&published(name), None).unwrap().content);
    let report = |country: &str, year| old[country].reports.get(&year).map(|report| (report.value, report.is_break));
    assert_eq!(
        [2009, 2010, 2012].map(|year| report("BE", year)),
        [None, Some((66_013.0, true)), Some((93_600.0, false))]
    );
    assert_eq!(
        [report("BG", 2012), report("BG", 2013), report("GB", 2008)],
        [Some((16_615.0, true)), Some((19_678.0, false)), Some((427_207.0, true))]
    );
    assert_eq!((sdmx["AT"].reports[&2011].value, sdmx["BG"].reports[&2012].is_break), (51_197.0, true));
    assert!(sdmx.contains_key("GR") && sdmx.keys().all(|country| country.len() == 2));

    let mut population = Published::population(&published("demo_pjangroup_tabular.tsv")).unwrap();
    let population = population.counts(Measure::Population, None).unwrap().rows;
    let persons = |area: &str, year| {
        population.iter().find(|row| row.stratum.area_name() == area && row.year == Some(year)).unwrap().value
    };
    assert_eq!(
        [persons("AD", 1960), persons("AD", 1986), persons("AL", 1961)],
        [None, Some(44_593.0), Some(1_633_800.0)]
    );

    let deaths =
        Published::deaths(&published("pxweb_scb_deaths_BE0101D9.csv")).unwrap().counts(Measure::Deaths, None).unwrap();
    let of = |sex, age, year| {
        deaths
            .rows
            .iter()
            .find(|row| (row.stratum.sex, row.age, row.year) == (Part::Is(sex), age, Some(year)))
            .unwrap()
            .value
    };
    assert_eq!(deaths.rows.len(), 101 * 2 * 53);
    assert_eq!(
        [of(Sex::Male, Age::From(0), 1968), of(Sex::Female, Age::AndOver(100), 1969)],
        [Some(864.0), Some(36.0)]
    );
}
