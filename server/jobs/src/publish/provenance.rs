//! The manifest, for people: the end of a report, and the first sheet of a workbook.

use maud::{Markup, html};
use residex_tables::row;
use residex_tables::write::ResultTable;
use serde_json::Value;

use residex_tables::page::grouped;

/// A name, its value, and a file's hash or nothing.
type Fact = (String, String, String);

fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(", "),
        Value::Object(fields) => {
            fields.iter().map(|(name, value)| format!("{name} {}", text(value))).collect::<Vec<_>>().join(", ")
        }
        other => other.to_string().trim_end_matches(".0").to_owned(),
    }
}

fn facts<'a>(fields: impl Iterator<Item = (&'a str, &'a Value)>) -> Vec<Fact> {
    let facts = fields.map(|(name, value)| (name.replace('_', " "), text(value), String::new()));
    facts.filter(|(_, value, _)| !value.is_empty()).collect()
}

fn parameters(manifest: &Value) -> Vec<Fact> {
    // A plan's steps have a table of their own.
    let given = manifest["parameters"].as_object().into_iter().flatten().filter(|(name, _)| *name != "steps");
    facts(given.map(|(name, value)| (name.as_str(), value)))
}

fn origins(manifest: &Value) -> Vec<Fact> {
    let names = ["job_id", "kind", "builds_on", "program_version", "method_version", "hash_function"];
    let mut all = facts(names.into_iter().map(|name| (name, &manifest[name])));
    let files = |list: &str| manifest[list].as_array().into_iter().flatten();
    let count = |count: &Value| grouped(count.as_u64().unwrap_or(0));
    all.extend(files("inputs").chain(files("input_runs")).map(|file| {
        let [read, skipped, unlinked] = ["read", "skipped", "unlinked"].map(|name| count(&file["rows"][name]));
        let mut rows = format!("{}: {read} rows, {skipped} skipped, {unlinked} unlinked", text(&file["name"]));
        for (column, ids) in file["relatives"].as_object().into_iter().flatten() {
            rows += &format!("; {column}: {} ids, {} unlinked", count(&ids["given"]), count(&ids["unlinked"]));
        }
        (format!("input: {}", text(&file["role"])), rows, text(&file["hash"]))
    }));
    all.extend(files("outputs").map(|file| ("result".into(), text(&file["name"]), text(&file["hash"]))));
    all
}

/// How a file was read, from its entry in the manifest.
pub fn account(file: &Value) -> Vec<(String, String)> {
    let number = |count: &Value| count.as_u64().unwrap_or(0);
    let rows = |count: u64| format!("{} rows", grouped(count));
    let mut facts =
        vec![("format".into(), text(&file["format"])), ("header".into(), format!("line {}", file["header_line"]))];
    let columns = file["columns"].as_array().into_iter().flatten().zip(1..);
    facts.extend(columns.map(|(column, number)| match text(&column["name"]) {
        name if name.is_empty() => (format!("column {number}"), text(&column["role"])),
        name => (format!("column `{}`", name.replace(char::is_control, " ")), text(&column["role"])),
    }));
    let [read, skipped, unlinked] = ["read", "skipped", "unlinked"].map(|name| number(&file["rows"][name]));
    facts.push(("used".into(), format!("{} of {}", grouped(read.saturating_sub(skipped + unlinked)), rows(read))));
    let reasons =
        file["left_out"].as_object().into_iter().flatten().map(|(reason, count)| (reason.as_str(), number(count)));
    let reasons = reasons
        .chain([("unlinked", unlinked), ("footnotes", number(&file["footnotes"]))])
        .filter(|&(_, count)| count > 0);
    facts.extend(reasons.map(|(reason, count)| ("left out".into(), format!("{}: {reason}", rows(count)))));
    facts
}

pub fn sections(manifest: &Value) -> Markup {
    html! {
        @for file in manifest["inputs"].as_array().into_iter().flatten() {
            section {
                h2 { "How " (text(&file["name"])) " was read" }
                dl.facts {
                    @for (name, value) in account(file) { dt { (name) } dd { (value) } }
                    @for remark in file["remarks"].as_array().into_iter().flatten() { dt { "note" } dd { (text(remark)) } }
                }
            }
        }
        @for (heading, facts) in [("Parameters", parameters(manifest)), ("Provenance", origins(manifest))].into_iter().filter(|(_, facts)| !facts.is_empty()) {
            section {
                h2 { (heading) }
                dl.facts { @for (name, value, hash) in facts {
                    dt { (name) }
                    dd { (value) @if !hash.is_empty() { br; code { (hash) } } }
                } }
            }
        }
    }
}

pub fn sheet(title: &str, notice: &str, manifest: &Value) -> ResultTable<'static> {
    let mut table = ResultTable::new("about", "item,value");
    table.push(row!["title", title.to_owned()]);
    table.push(row!["release", notice.to_owned()]);
    manifest["warnings"]
        .as_array()
        .into_iter()
        .flatten()
        .for_each(|warning| table.push(row!["warning", text(warning)]));
    for (name, value, hash) in parameters(manifest).into_iter().chain(origins(manifest)) {
        table.push(row![name, if hash.is_empty() { value } else { format!("{value} ({hash})") }]);
    }
    table
}
