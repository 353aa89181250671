//! Large and blocked addresses, and newborns who follow their mothers.

use residex_tests::Cluster;

use crate::access::guarded;
use crate::assert_warns;

const RUN: &str = "recalculate --year 2016 --persons persons.csv --previous previous.csv --signs signs.csv";
const BLOCKED: &str = "--blocked-addresses blocked.csv --national citizenship=LV";
const LOGIT: &str = "--method logit --model model.csv --raw-coefficients";

/// Everyone was resident, and works. At the depot, those with an even number are nationals.
fn write_homes(cluster: &Cluster) {
    let homes = [("depot", "\"Depot Rd 1, Riga\"", 0, 20), ("flat", "Flat 2", 0, 19), ("care", "Care home 3", 1, 30)];
    let rows = homes.iter().flat_map(|&(id, address, institution, persons)| {
        (0..persons).map(move |n| format!("{id}{n},M,1980-01-01,1,1,{address},{institution},{}\n", ["LV", "UA"][n % 2]))
    });
    let header = "person_id,sex,birth_date,registered,score,address,institution,citizenship";
    let persons = format!("{header}\n{}left,M,1980-01-01,0,0,Flat 2,0,LV\n", rows.collect::<String>());
    let signs: String =
        persons.lines().skip(1).map(|row| format!("{},work\n", row.split(',').next().unwrap())).collect();
    cluster.write("signs.csv", format!("person_id,sign\n{signs}"));
    cluster.write("previous.csv", &persons);
    cluster.write("persons.csv", persons);
    cluster.write("model.csv", "variable,coefficient\nintercept,-20\nwork,40\n");
    cluster.write("overrides.csv", "person_id,status\ndepot1,resident\n");
    cluster.write("blocked.csv", "address\n\"DEPOT  RD 1, Riga\"\nNo such street 9\n");
}

#[test]
fn large_addresses_are_listed_for_admins_alone_and_the_list_blocks_them() {
    let (cluster, [reader, submitter, admin]) = guarded("");
    write_homes(&cluster);
    let listing = format!("{RUN} --weights simple --large-addresses --national citizenship=LV --xlsx --shards 3");
    cluster.fails(&format!("{listing} --token {submitter}"), &["--large-addresses needs the role admin"]);
    let job = cluster.job(&format!("{listing} --token {admin} --out own"));
    assert_eq!(
        cluster.read("own/large_addresses.csv"),
        "address,persons,not_nationals,places,note\n\"Depot Rd 1, Riga\",20,10,unknown,\n"
    );
    let seen = cluster.run(&format!("jobs results {job} --token {reader} --out read --json")).succeeded().stdout;
    let files = cluster
        .files("read")
        .into_iter()
        .map(|file| String::from_utf8_lossy(&std::fs::read(file).unwrap()).into_owned());
    assert!(
        !cluster.path("read/large_addresses.csv").exists()
            && !(files.collect::<String>() + &seen + &cluster.logs()).contains("Depot")
    );

    let blocking = format!(
        "{RUN} --weights simple {} --token {submitter}",
        BLOCKED.replace("blocked.csv", "own/large_addresses.csv")
    );
    assert_eq!(cluster.ok(&blocking)["figures"]["emigration"], 10);
}

#[test]
fn only_nationals_and_overrides_stay_resident_at_a_blocked_address() {
    let cluster = Cluster::embedded();
    write_homes(&cluster);
    for (method, score, registered) in [("--weights simple", 1.0, 0.0), (LOGIT, 0.0, 9.0)] {
        let job =
            cluster.ok(&format!("{RUN} {method} {BLOCKED} --overrides overrides.csv --with-persons csv --out out"));
        assert_warns(&job, "nobody in persons lives at 1 of its 2 addresses, the first in line 3");
        let blocked = cluster.table("out/persons.csv").filter("flow=emigration");
        assert!(
            blocked.rows.iter().all(|row| row.text("person_id").starts_with("depot") && row.number("score") == score)
        );
        assert_eq!((blocked.filter("citizenship=UA").rows.len(), &job["figures"]["emigration"]), (9, &9.into()));
        assert_eq!(cluster.table("out/flows.csv").sum("registered_emigration"), registered);

        let id = job["id"].as_str().unwrap();
        assert!(cluster.run(&format!("explain --run {id} depot3")).stdout.contains("The address is blocked"));
        let migration = cluster.job(&format!("migration --run {id} --immigration 0"));
        let lower = cluster.run(&format!("calibrate --migration {migration} --json")).succeeded().json();
        assert_eq!(lower["figures"]["emigration"], 9);
    }
    let run = format!("{RUN} --weights simple {BLOCKED}");
    cluster.fails(&run.replace("=LV", "=lv"), &["nobody is a national", "`LV`, `UA`"]);
    cluster.write("persons.csv", cluster.read("persons.csv").replacen("address", "home", 1));
    cluster.fails(&run, &["--blocked-addresses needs the column address"]);
}

#[test]
fn a_newborn_takes_the_status_of_a_mother_who_is_linked_and_alive() {
    let cluster = Cluster::embedded();
    // Each child shows the sign that would give it the wrong status, or none.
    let children = [
        ("of_home", "home", "resident"),
        ("works_of_away", "away", "non_resident"),
        ("works_of_dead", "dead", "resident"),
        ("of_stranger", "stranger", "non_resident"),
        ("left_of_home", "home", "non_resident"),
        ("overridden_of_home", "home", "non_resident"),
    ];
    let mothers = "home,F,1990-01-01,1,\naway,F,1990-01-01,1,\ndead,F,1990-01-01,1,\n";
    let header = "person_id,sex,birth_date,score,mother_id";
    let each =
        |row: fn(&str, &str) -> String| children.iter().map(|(id, mother, _)| row(id, mother)).collect::<String>();
    cluster.write("previous.csv", format!("{header}\n{mothers}"));
    cluster.write(
        "persons.csv",
        format!("{header}\n{mothers}{}", each(|id, mother| format!("{id},M,2015-05-05,0,{mother}\n"))),
    );
    let births = each(|id, _| format!("{id},birth,2015-05-05\n"));
    cluster.write(
        "events.csv",
        format!("person_id,event,date\n{births}dead,death,2015-06-01\nleft_of_home,emigration,2015-09-01\n"),
    );
    cluster.write("signs.csv", "person_id,sign\nhome,work\nworks_of_away,work\nworks_of_dead,work\n");
    cluster.write("overrides.csv", "person_id,status\noverridden_of_home,non_resident\n");
    cluster.write("model.csv", "variable,coefficient\nintercept,-20\nwork,40\n");
    let run = format!("{RUN} {LOGIT} --events events.csv --overrides overrides.csv --with-persons csv --out out");
    assert_warns(
        &cluster.ok(&run),
        "4 of 6 newborns (66.7%) count as emigrants; infants show few signs, so consider --newborns mother",
    );

    let job = cluster.job(&format!("{run} --newborns mother --place-rule family --shards 4"));
    let persons = cluster.table("out/persons.csv");
    for (id, _, status) in children {
        assert_eq!(persons.one(&format!("person_id={id}")).text("status"), status, "{id}");
    }
    assert!(cluster.run(&format!("explain --run {job} of_home")).stdout.contains("the mother's status"));
    crate::properties::assert_balances(&cluster, "out");
}

#[test]
fn a_year_that_forgets_the_blocked_addresses_is_told_so() {
    let cluster = Cluster::embedded();
    write_homes(&cluster);
    let blocked = cluster.job(&format!("{RUN} {LOGIT} {BLOCKED}"));
    let next = RUN.replace("2016", "2017").replace("previous.csv", &blocked);
    assert_warns(&cluster.ok(&format!("{next} {LOGIT}")), "last year's run blocked 10 persons");
}
