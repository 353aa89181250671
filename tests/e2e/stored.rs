//! What a release stored must open in every later one. The archive is never made anew.

use residex_tests::{Cluster, assert_same_results, data};

use crate::{EXAMPLE, assert_gives};

#[test]
fn format_1_opens_whole_from_its_queue_and_from_its_store_alone() {
    for members in [&[".residex", "store"][..], &["store"]] {
        let folder = Cluster::folder();
        let mut unpack = std::process::Command::new("tar");
        unpack.arg("-xzf").arg(data("stored-1.tar.gz")).args(members).current_dir(&folder);
        assert!(unpack.status().unwrap().success());
        let cluster = Cluster::start_in(folder, None, "", "--workers 2");

        for (name, expected) in [("logit", "logit"), ("migration", "migration"), ("final", "calibrate")] {
            cluster.run(&format!("jobs results name:{name} --out {name}")).succeeded();
            assert_same_results(&cluster.path(name), &data("register/expected").join(expected));
        }
        assert_gives(&cluster, "calibrate --migration name:migration", "calibrate");
        cluster.job(&format!("{EXAMPLE} --method logit --model name:model"));
        cluster.run("schedules trigger yearly --wait").succeeded();

        let person = cluster.table("final/persons.csv").rows.remove(0);
        let why = cluster.ok(&format!("explain --run name:final {}", person.text("person_id")));
        assert_eq!(why["score"], person.number("score"));

        cluster.run("jobs results name:index --out then").succeeded();
        cluster.job(&format!("{EXAMPLE} --protect --out now"));
        assert_eq!(cluster.read("now/population_protected.csv"), cluster.read("then/population_protected.csv"));
    }
}
