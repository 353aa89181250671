//! The family rule, changed ids and merged places.

use std::collections::BTreeMap;

use proptest::prelude::any;
use residex_methods::id_hash;
use residex_tests::{Cluster, assert_same_results};

use crate::invented::{Invented, cases};
use crate::properties::{assert_balances, assert_order_and_shards_change_nothing};
use crate::{EXAMPLE, LOGIT, assert_gives};

#[test]
fn each_step_of_the_family_rule_reads_the_one_before() {
    let cluster = Cluster::embedded();
    // id, sex, year of birth, place, mother, father, spouse, address, institution, score; and the place after the rule.
    let persons = [
        ("husband,M,1980,A,,,wife,a,0,1", "A"),
        ("wife,F,1980,B,,,husband,b,0,1", "A"),
        ("son,M,2010,A,wife,husband,,a,0,1", "A"),
        // Step 2 takes her to her mother's address before the mother moves in step 3.
        ("daughter,F,2000,C,wife,husband,,c,0,1", "B"),
        ("sixteen,F,1999,C,wife,husband,,c,0,1", "C"),
        ("boarder,M,2005,C,wife,husband,,school,1,1", "C"),
        ("widow,F,1940,,,,,,0,1", "D"),
        ("elder,M,1960,C,widow,,,c,0,1", "C"),
        ("abroad,F,1970,D,widow,,,d,0,0", "D"),
        ("prisoner,M,1975,E,widow,,partner,jail,1,1", "E"),
        ("partner,F,1975,B,,,prisoner,,0,1", "B"),
        // His mother is not resident, and his grandmother has had an address only since step 1.
        ("grandson,M,2008,E,abroad,,,e,0,1", "D"),
    ];
    let rows = persons.map(|(row, _)| {
        let cells: Vec<&str> = row.split(',').collect();
        format!("{},{}-01-01,{}\n", cells[..2].join(","), cells[2], cells[3..].join(","))
    });
    cluster.write(
        "all.csv",
        format!(
            "person_id,sex,birth_date,place,mother_id,father_id,spouse_id,address,institution,score\n{}",
            rows.concat()
        ),
    );
    cluster.job("recalculate --year 2016 --persons all.csv --previous all.csv --signs signs.csv --weights simple --place-rule family --shards 16 --with-persons csv --out out");
    for (row, place) in persons {
        assert_eq!(
            cluster
                .table("out/persons.csv")
                .one(&format!("person_id={}", row.split(',').next().unwrap()))
                .text("place"),
            place,
            "{row}"
        );
    }
}

#[test]
fn one_street_in_two_towns_is_two_addresses_and_an_unknown_place_replaces_none() {
    let cluster = Cluster::embedded();
    let persons = "person_id,sex,birth_date,place,mother_id,address,score
        mother,F,1980-01-01,Tartu,,Kesk 1,1
        away,M,2010-01-01,Valga,mother,Kesk 1,1
        unplaced,F,1980-01-01,,,Pikk 2,1
        placed,M,2010-01-01,Valga,unplaced,Lai 3,1";
    cluster.write("all.csv", persons.lines().map(|line| format!("{}\n", line.trim())).collect::<String>());
    cluster.job("recalculate --year 2016 --persons all.csv --previous all.csv --signs signs.csv --weights simple --place-rule family --with-persons csv --out out");
    let place = |id: &str| cluster.table("out/persons.csv").one(&format!("person_id={id}")).text("place").to_owned();
    assert_eq!([place("away"), place("placed")], ["Tartu", "Valga"]);
}

/// The rule written plainly, for everyone at once. `run` has the statuses, and `places` the register rule's places.
fn family_places(cluster: &Cluster, run: &str, places: &str) -> BTreeMap<String, String> {
    let by_id = |name: &str| {
        cluster
            .table(name)
            .rows
            .into_iter()
            .map(|row| (row.text("person_id").to_owned(), row))
            .collect::<BTreeMap<_, _>>()
    };
    let (mut register, living) = (by_id("persons.csv"), by_id(&format!("{run}/persons.csv")));
    register.retain(|_, row| row.text("birth_date") < "2016");
    let cell = |id: &str, column: &str| register.get(id).map_or("", |row| row.text(column));
    let resident = |id: &str| living.get(id).is_some_and(|row| row.text("status") == "resident");
    let child = |id: &str| cell(id, "birth_date") >= "2000";
    let mut homes: BTreeMap<String, (String, String)> = by_id(&format!("{places}/persons.csv"))
        .into_iter()
        .map(|(id, row)| (id.clone(), (cell(&id, "address").into(), row.text("place").into())))
        .collect();
    for step in 1..=3 {
        let before = homes.clone();
        let address = |id: &str| before.get(id).map_or("", |home| home.0.as_str());
        let place = |id: &str| before.get(id).map_or("", |home| home.1.as_str());
        let together = |one: &str, other: &str| {
            let places = [place(one), place(other)];
            !address(one).is_empty()
                && address(one) == address(other)
                && (places[0] == places[1] || places.contains(&""))
        };
        let can_host = |id: &&str| !address(id).is_empty() && cell(id, "institution") != "1";
        for (id, home) in homes.iter_mut().filter(|(id, _)| resident(id) && cell(id, "institution") != "1") {
            let [mother, father, spouse] = ["mother_id", "father_id", "spouse_id"].map(|column| cell(id, column));
            let mut children: Vec<&str> = register
                .keys()
                .map(String::as_str)
                .filter(|other| [cell(other, "mother_id"), cell(other, "father_id")].contains(&id.as_str()))
                .collect();
            children.sort_by_key(|child| (std::cmp::Reverse(cell(child, "birth_date")), id_hash(child.as_bytes())));
            let with_father = |other: &&str| {
                (cell(other, "mother_id"), cell(other, "father_id")) == (id, spouse)
                    && child(other)
                    && together(other, spouse)
            };
            let hosts = match step {
                1 if home.0.is_empty() => [vec![spouse, mother, father], children].concat(),
                2 if child(id) && !together(id, mother) && !together(id, father) => {
                    let grandparents = [mother, father]
                        .into_iter()
                        .flat_map(|parent| [cell(parent, "mother_id"), cell(parent, "father_id")]);
                    [mother, father].into_iter().chain(grandparents).filter(|relative| resident(relative)).collect()
                }
                3 if cell(id, "sex") == "F" && !together(id, spouse) && children.iter().any(with_father) => {
                    vec![spouse]
                }
                _ => Vec::new(),
            };
            if let Some(host) = hosts.into_iter().find(can_host) {
                *home = (address(host).into(), if place(host).is_empty() { place(id) } else { place(host) }.into());
            }
        }
    }
    homes.into_iter().map(|(id, home)| (id, home.1)).collect()
}

#[test]
fn the_sharded_family_rule_equals_the_plain_one_before_and_after_calibration() {
    let cluster = Cluster::embedded();
    let property = |seed| {
        Invented::new(seed).write_shuffled(&cluster);
        cluster.job(&format!("{EXAMPLE} {LOGIT} --with-persons csv --out register"));
        let run =
            cluster.ok(&format!("{EXAMPLE} {LOGIT} --place-rule family --shards 3 --with-persons csv --out family"));
        let total = run["figures"]["emigration"].as_u64().unwrap() - 10;
        let migration = cluster.job(&format!("migration --run {} --emigration {total}", run["id"].as_str().unwrap()));
        cluster.job(&format!("calibrate --migration {migration} --shards 2 --with-persons csv --out final"));
        for out in ["family", "final"] {
            let expected = family_places(&cluster, out, "register");
            for row in cluster.table(&format!("{out}/persons.csv")).rows {
                assert_eq!(row.text("place"), expected[row.text("person_id")], "{out}: {row:?}");
            }
            assert_balances(&cluster, out);
        }
        assert_ne!(cluster.read("family/population.csv"), cluster.read("register/population.csv"));
        Ok(())
    };
    cases().run(&any::<u64>(), property).unwrap();
}

#[test]
fn the_family_rule_balances_in_any_row_order_and_shard_count() {
    assert_order_and_shards_change_nothing("--weights simple --place-rule family");
}

#[test]
fn old_ids_in_any_table_give_the_results_of_the_present_ones() {
    let cluster = Cluster::embedded();
    let ids: Vec<String> = cluster
        .table("persons.csv")
        .rows
        .iter()
        .map(|row| row.text("person_id").to_owned())
        .filter(|id| id.len() == 11)
        .collect();
    let changes = ids.iter().map(|id| format!("older-{id},old-{id}\nold-{id},{id}\nother-{id},{id}\n"));
    cluster.write("changes.csv", format!("old_id,new_id\n{}", changes.collect::<String>()));
    for (offset, name) in
        ["persons.csv", "previous.csv", "signs.csv", "events.csv", "overrides.csv"].into_iter().enumerate()
    {
        let aged = ids.iter().enumerate().fold(cluster.read(name), |text, (at, id)| {
            text.replace(id, &format!("{}{id}", ["", "old-", "older-"][(at + offset) % 3]))
        });
        cluster.write(name, aged);
    }
    // The row under the present id stands, wherever the others are and however they differ.
    let stale = format!("\nold-{0},female,1950-01-01,1,0784,,\nother-{0},male,1960-01-01,1,0795,,\n", ids[0]);
    cluster.write("persons.csv", cluster.read("persons.csv").replacen('\n', &stale, 1));
    for shards in [1, 7] {
        assert_gives(&cluster, &format!("{EXAMPLE} --id-changes changes.csv --shards {shards}"), "index");
    }
    for (changes, fault) in [
        ("a1,b1\nb1,c1\nc1,a1\n", "line 2, column old_id: the changes form a cycle"),
        ("a1,b1\na1,c1\n", "another new one"),
    ] {
        cluster.write("changes.csv", format!("old_id,new_id\n{changes}"));
        assert!(!cluster.fails(&format!("{EXAMPLE} --id-changes changes.csv"), &[fault]).contains("a1,"));
    }
}

#[test]
fn ids_and_places_change_in_a_stored_state_as_in_a_saved_one() {
    let cluster = Cluster::embedded();
    let first = cluster.job(&format!("{EXAMPLE} --with-persons csv --out first"));
    cluster.write("changes.csv", "old_id,new_id\n27393167568,fresh\n");
    cluster.write(
        "next.csv",
        cluster.read("first/persons.csv").replace("27393167568", "fresh").replace(",0198,", ",0001,"),
    );
    let places = "place,county,merged_into\n0198,,0784\n0784,,1\n0001,Harju,\n0795,Tartu,\n0446,Ida-Viru,\n";
    let next = |previous: &str| {
        format!(
            "recalculate --year 2017 --persons next.csv --previous {previous} --signs signs.csv --places places.csv --id-changes changes.csv --stability 1 --sign-rate 0"
        )
    };

    cluster.write("places.csv", places.replace("0198,,0784\n", ""));
    cluster.fails(&next(&first), &[&format!("job {first}: the place `0198` is not in places.csv")]);
    cluster.write("places.csv", places.replace("0001,Harju,", "0001,Harju,0198"));
    cluster.fails(&next(&first), &["column merged_into: the mergers form a cycle"]);
    cluster.write("places.csv", places);
    for (previous, out) in [(first.as_str(), "stored"), ("first/persons.csv", "saved")] {
        cluster.job(&format!("{} --with-persons csv --out {out}", next(previous)));
    }
    assert_same_results(&cluster.path("saved"), &cluster.path("stored"));
    assert_eq!(cluster.read("stored/moves.csv"), "from_place,to_place,persons\n");
    // Harku's 69 and Tallinn's 80.
    assert_eq!(cluster.table("stored/balance.csv").one("level=place area=0001").number("start"), 149.0);
    assert_eq!(cluster.table("stored/persons.csv").one("person_id=fresh").number("score"), 1.0);
}
