//! A wrong or missing delivery balances too, so it has checks of its own.

use residex_tests::Cluster;

use crate::{SYNTHETIC, assert_warns};

fn assert_checked(cluster: &Cluster, command: &str, check: &str, saw: &str) {
    cluster.fails(&format!("{command} --out refused"), &[saw, &format!("--accept {check}")]);
    assert!(!cluster.path("refused").exists());
    assert_warns(&cluster.ok(&format!("{command} --accept {check} --out waived")), check);
    assert_eq!(cluster.json("waived/manifest.json")["parameters"]["waived"][0], check);
}

fn keep_lines(cluster: &Cluster, name: &str, keep: impl Fn(usize, &str) -> bool) {
    let text = cluster.read(name);
    let kept = text.lines().enumerate().filter(|&(at, line)| at == 0 || keep(at, line));
    cluster.write("changed.csv", kept.map(|(_, line)| format!("{line}\n")).collect::<String>());
}

#[test]
fn each_check_fails_a_bad_delivery_unless_it_is_waived() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2500 --years 2");
    let with_changed = |table: &str| SYNTHETIC.replace(&format!("synth/2016/{table}.csv"), "changed.csv");

    keep_lines(&cluster, "synth/2016/events.csv", |_, line| !line.contains("death"));
    assert_checked(&cluster, &with_changed("events"), "vital-events", "and 0 deaths");

    keep_lines(&cluster, "synth/2016/persons.csv", |at, _| at % 5 > 0);
    assert_checked(&cluster, &with_changed("persons"), "vanished", "missing from persons");

    cluster.write(
        "changed.csv",
        cluster.read("synth/2016/signs.csv").replace("\n3", "\nx").replace("\n4", "\nx").replace("\n5", "\nx"),
    );
    assert_checked(&cluster, &with_changed("signs"), "unlinked", "rows of signs are unlinked");

    let first = cluster.job(SYNTHETIC);
    keep_lines(&cluster, "synth/2017/signs.csv", |_, line| !line.ends_with("health_visit"));
    let next = with_changed("signs").replace("2016", "2017").replace("synth/baseline.csv", &first);
    assert_checked(&cluster, &next, "missing-sign", "`health_visit` last year, and 0 do now");
}

#[test]
fn signs_that_link_to_nobody_are_reported_as_such_and_not_as_bad_weights() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2500 --years 1");
    cluster.write("synth/2016/signs.csv", "person_id,sign\nnobody,work\n");
    cluster.fails(SYNTHETIC, &["1 of 1 rows of signs", "--accept unlinked"]);
}
