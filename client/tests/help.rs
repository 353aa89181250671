#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

use std::process::Command;

fn check(path: &[String]) -> usize {
    let output = Command::new(env!("CARGO_BIN_EXE_residex")).args(path).arg("--help").output().unwrap();
    let help = String::from_utf8(output.stdout).unwrap();
    let Some((_, listed)) = help.split_once("Commands:\n") else {
        assert!(help.contains(&format!("Example:\n  residex {}", path.join(" "))), "{path:?} has no example");
        return 1;
    };
    let lines = listed.lines().take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names = lines.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    names.map(|name| check(&[path, &[name.to_owned()]].concat())).sum()
}

#[test]
fn every_subcommand_shows_an_example() {
    assert!(check(&[]) > 5);
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let output = Command::new(env!("CARGO_BIN_EXE_residex")).args(["completions", shell]).output().unwrap();
        let script = String::from_utf8(output.stdout).unwrap();
        assert!(script.contains("life-tables") && script.contains("sign-rate"), "{shell}");
    }
}
