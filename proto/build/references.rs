//! Writes the code that finds a job's files and the jobs that it builds on, from the messages themselves. A list kept
//! by hand could miss a field, and that file would then be neither uploaded nor kept.
//!
//! A file's flag is its field's name, less any `_file`. A field named `file` has the flag of the field that holds its
//! message. A string refers to a job if it has the option `job_flag`.

use std::collections::{BTreeMap, BTreeSet};

use protox::prost_reflect::{DescriptorPool, ExtensionDescriptor, FieldDescriptor, MessageDescriptor};

/// The flags of the files and of the jobs that a field can hold.
#[derive(Default)]
struct Flags {
    files: BTreeSet<String>,
    jobs: BTreeSet<String>,
}

struct Walk {
    job_flag: ExtensionDescriptor,
    /// The implementation of `Refers` for each message that needs one.
    implementations: BTreeMap<String, String>,
}

fn camel_case(snake: &str) -> String {
    snake.split('_').map(|word| word[..1].to_uppercase() + &word[1..]).collect()
}

fn snake_case(camel: &str) -> String {
    let marked = camel.chars().flat_map(|c| c.is_uppercase().then_some('_').into_iter().chain(c.to_lowercase()));
    marked.skip(1).collect()
}

impl Walk {
    /// `None` where the field takes the flag of its holder.
    fn flag(&self, field: &FieldDescriptor) -> Option<String> {
        let option = field.options().get_extension(&self.job_flag).as_str().unwrap_or_default().to_owned();
        let named = field.name().trim_end_matches("_file").replace('_', "-");
        (field.name() != "file").then_some(if option.is_empty() { named } else { option })
    }

    /// Adds what a field can hold to `flags`, and says whether that is anything.
    fn field(&mut self, field: &FieldDescriptor, holders_flag: &str, flags: &mut Flags) -> bool {
        let flag = self.flag(field).unwrap_or(holders_flag.to_owned());
        let kind = field.kind();
        let (is_file, is_job) = match kind.as_message() {
            None => (false, field.options().has_extension(&self.job_flag)),
            Some(message) if message.name() == "InputFile" => (true, false),
            Some(message) if message.name() == "FileOrJob" => (true, true),
            Some(message) if message.name() == "JobSpec" => return true,
            Some(message) => return self.message(message, &flag, flags),
        };
        flags.files.extend(is_file.then(|| flag.clone()));
        flags.jobs.extend(is_job.then_some(flag));
        is_file || is_job
    }

    fn message(&mut self, message: &MessageDescriptor, flag: &str, flags: &mut Flags) -> bool {
        let mut body = String::new();
        let mut arms = BTreeMap::<String, String>::new();
        for field in message.fields() {
            if !self.field(&field, flag, flags) {
                continue;
            }
            let flag = self.flag(&field).map_or("flag".into(), |flag| format!("{flag:?}"));
            match field.containing_oneof().filter(|oneof| !oneof.is_synthetic()) {
                None => body += &format!("self.{}.refer({flag}, found);\n", field.name()),
                Some(oneof) => {
                    let path =
                        [snake_case(message.name()), camel_case(oneof.name()), camel_case(field.name())].join("::");
                    let arm = format!("Some(v1::{path}(value)) => value.refer({flag}, found),\n");
                    *arms.entry(oneof.name().to_owned()).or_default() += &arm;
                }
            }
        }
        body.extend(arms.iter().map(|(oneof, arms)| format!("match &mut self.{oneof} {{\n{arms}_ => {{}}\n}}\n")));
        if !body.is_empty() {
            let allowed = "#[allow(unused_variables, clippy::single_match, reason = \"generated code\")]";
            let signature = "fn refer<'a>(&'a mut self, flag: &'static str, found: &mut References<'a>)";
            let code = format!("impl Refers for v1::{} {{\n{allowed}\n{signature} {{\n{body}}}\n}}\n", message.name());
            self.implementations.insert(message.name().to_owned(), code);
        }
        !body.is_empty()
    }
}

pub fn generate(pool: &DescriptorPool) -> Result<String, &'static str> {
    let spec = pool.get_message_by_name("residex.v1.JobSpec").ok_or("there is no JobSpec")?;
    let job_flag = pool.get_extension_by_name("residex.v1.job_flag").ok_or("there is no option job_flag")?;
    let mut walk = Walk { job_flag, implementations: BTreeMap::new() };
    walk.message(&spec, "", &mut Flags::default());

    let mut kinds = String::new();
    let mut names = String::new();
    for field in spec.oneofs().find(|oneof| oneof.name() == "kind").ok_or("JobSpec has no kind")?.fields() {
        let mut flags = Flags::default();
        walk.field(&field, "", &mut flags);
        let name = field.name().replace('_', "-");
        let [files, jobs] = [flags.files, flags.jobs].map(Vec::from_iter);
        kinds +=
            &format!("JobKind {{ name: {name:?}, field: {}, files: &{files:?}, jobs: &{jobs:?} }},\n", field.number());
        names += &format!("v1::job_spec::Kind::{}(_) => {name:?},\n", camel_case(field.name()));
    }
    let implementations: String = walk.implementations.into_values().collect();
    Ok(format!(
        "/// Every kind of job.\npub const KINDS: &[JobKind] = &[\n{kinds}];\n\
         fn name_of(kind: &v1::job_spec::Kind) -> &'static str {{\nmatch kind {{\n{names}}}\n}}\n{implementations}"
    ))
}
