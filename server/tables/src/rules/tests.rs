use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Compiled, compile, read};
use crate::SourcePlan;
use crate::file::Input;
use crate::register::source_header;

/// One rule on a source of wages, after one that gives the sign `work`.
fn compiled(source: &str, condition: &str, having: &str) -> Result<Compiled, String> {
    let [condition, having] = [condition, having].map(|text| text.replace('"', "\"\""));
    let table = format!("sign,source,where,having\nwork,wages,,\nother,{source},\"{condition}\",\"{having}\"\n");
    let rules = read(&Input::from_bytes(table.into_bytes())).map_err(|faults| faults.to_string())?.content;
    let mut wages = Input::from_bytes(
        b"person_id,start,end,amount,kind,Pay day,birth_date\n1,2015-01-01,,5,a,,1980-01-01\n".to_vec(),
    );
    wages.options.wanted.source = Some(SourcePlan { names: vec!["person_id".into()], ..SourcePlan::default() });
    let sources = [("wages".to_owned(), vec![source_header(&wages, "wages.csv").unwrap()])];
    compile(&rules, &sources).map_err(|faults| faults.to_string())
}

#[test]
fn a_bad_rule_is_named_with_its_line_its_place_and_the_nearest_name() {
    for (source, condition, having, message) in [
        (
            "wages",
            "kind = 'a' AND amuont > 0",
            "",
            "line 3, column where: at character 16, wages.csv has no column `amuont`, and the nearest is `amount`",
        ),
        ("wages", "", "sum(amout) > 0", "line 3, column having: at character 5, wages.csv has no column `amout`"),
        ("wages", "kind = pension", "", "put text in single quotes"),
        ("wages", "amount > 0 kind = 'a'", "", "at character 12, this cannot stand here"),
        ("wages", "amount > 0,5", "", "at character 11"),
        ("wages", "amount >", "", "at character 9, the condition ends too early"),
        ("wages", "kind = 'a", "", "at character 8, a quote is not closed"),
        ("wages", "kind IN ('a'; 'b')", "", "at character 13, there is a semicolon"),
        ("wages", "amount", "amount > 0", "column having: at character 1, `having` looks at all"),
        ("wages", "sum(amount) > 0", "", "move it to having"),
        ("wages", "", "median(amount) > 0", "no such function"),
        ("wages", "", "sum(amount)", "not true or false"),
        ("wages", "amount > 2015-06-01", "", "at character 10, a date without quotes"),
        ("wages", "start > 2015", "", "at character 9, this is no date"),
        ("wages", "18 <= age <= 65", "", "at character 1, one comparison follows another"),
        ("wages", "start > '31.12.2015'", "", "write a date in quotes, as '2015-12-31'"),
        ("wages", "amount > 0 -- AND kind = 'a'", "", "at character 12"),
        ("wage", "", "", "no source is called `wage`, and the nearest is `wages`"),
        ("signs", "wrok", "", "no rule above gives the sign `wrok`, and the nearest is `work`"),
        ("signs", "work", "count(*) > 1", "column having"),
    ] {
        let said = compiled(source, condition, having).err().unwrap_or_default();
        assert!(said.contains(message), "{condition} {having}: {said}");
    }
}

#[test]
fn no_message_about_a_rule_has_an_id() {
    for condition in [
        "person_id = 38001010001",
        "person_id IN ('38001010001')",
        "kind 38001010001",
        "person_id - 38001010001 = 0",
        "\"38001010001\" > 0",
    ] {
        let said = compiled("wages", condition, "").err().unwrap();
        assert!(!said.contains("38001010001"), "{said}");
    }
}

#[test]
fn conditions_that_mean_the_same_give_the_same_program() {
    for (one, other) in [
        ("kind = 'it''s'", "KIND = 'it''s'"),
        ("kind = 'a' and \"Pay day\" >= '2015-06-01'", "kind = ‘a’ AND pay_day >= DATE '2015-06-01'"),
        ("amount != 1e3", "(amount)\n<> 1000"),
        ("end IS NULL OR age > 17", "\"end\" is null or AGE > 17"),
    ] {
        let [one, other] =
            [one, other].map(|condition| compiled("wages", condition, "").unwrap().program.sources.remove(0));
        assert_eq!(one.filters, other.filters);
    }
}

#[test]
fn what_is_allowed_but_seldom_meant_is_warned_of() {
    for (condition, warning) in
        [("kind <> ''", "write IS NULL"), ("kind = NULL", "write IS NULL"), ("amount > '100'", "compared as text")]
    {
        assert!(compiled("wages", condition, "").unwrap().warnings.concat().contains(warning), "{condition}");
    }
}

#[test]
fn nesting_and_length_have_limits() {
    let nested = |levels: usize| format!("{}amount > 0{}", "(".repeat(levels), ")".repeat(levels));
    assert!(compiled("wages", &nested(32), "").is_ok());
    assert!(compiled("wages", &vec!["amount = 1"; 300].join(" OR "), "").is_ok());
    let repeating = (0..15).fold("amount".to_owned(), |inner, _| format!("({inner} IN (1, 2, 3))"));
    for (condition, limit) in [
        (nested(33), "limit of 32 levels"),
        ("NOT ".repeat(900) + "amount", "limit of 32 levels"),
        ("amount".to_owned() + &" IS NULL".repeat(400), "limit of 32 levels"),
        ("amount".to_owned() + &"+1".repeat(2000), "limit of 1000 names"),
        (format!("kind = '{}'", "a".repeat(8000)), "limit of 8000 characters"),
        (repeating, "too many steps"),
    ] {
        assert!(compiled("wages", &condition, "").err().unwrap().contains(limit), "{limit}");
    }
}

#[test]
fn a_column_of_conditions_under_another_heading_is_refused() {
    let said = |heading: &str| {
        read(&Input::from_bytes(format!("sign,source,{heading}\nwork,wages,kind IN ('a')\n").into_bytes())).err()
    };
    assert!(["were", "condition"].map(said).iter().all(Option::is_some) && said("where").is_none());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn any_words_compile_or_are_refused_with_a_place(
        text in r"((amount|kind|end|age|work|1|0\.5|'a'|'2015-01-01'|NULL|TRUE|min\(kind\)|max\(end\)|at_end\(\)) (=|<|\+|-|\*|AND|OR|LIKE|IS|IN \(|BETWEEN|NOT|\)|,) ){0,4}(amount|end|work|1|'a'|NULL|days\(\))",
        clause in 0..3,
    ) {
        let made = [("wages", &*text, ""), ("wages", "", &*text), ("signs", &*text, "")][clause as usize];
        if let Err(said) = compiled(made.0, made.1, made.2) {
            prop_assert!(said.contains("at character"), "{said}");
        }
    }
}
