//! Bearer tokens. The server keeps only their hashes, a line each: `NAME ROLE blake3:HASH`.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use anyhow::{Context, anyhow, bail};
use clap::{Args, ValueEnum};

use super::{Caller, Role};

/// Callers by the hash of their token. Tokens are random and long, so a fast hash gives nothing away, and neither does
/// the time that a look-up takes.
type Known = HashMap<blake3::Hash, Caller>;

pub struct Tokens {
    /// `None` lets everyone do everything.
    known: RwLock<Option<Known>>,
    file: Option<PathBuf>,
}

fn is_name(name: &str) -> bool {
    (1..=64).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || "-_.@".contains(c))
}

/// An error never quotes a line, in case someone has pasted a token there.
fn read(file: &Path) -> anyhow::Result<Known> {
    let text =
        std::fs::read_to_string(file).with_context(|| format!("cannot read the tokens in {}", file.display()))?;
    let entry = |line: &str| {
        let [name, role, hash] = line.split_whitespace().collect::<Vec<_>>()[..] else { return None };
        let caller = Caller { name: Some(name.into()), role: Role::from_str(role, true).ok()?, peer: None };
        Some((hash.strip_prefix("blake3:")?.parse().ok()?, caller)).filter(|_| is_name(name))
    };
    let lines = (1..)
        .zip(text.trim_start_matches('\u{feff}').lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let faulty = |number| {
        anyhow!(
            "{}, line {number}: not `NAME ROLE blake3:HASH`; make lines with `residex-server token`",
            file.display()
        )
    };
    lines.map(|(number, line)| entry(line).ok_or_else(|| faulty(number))).collect()
}

impl Tokens {
    pub fn from_file(file: Option<&Path>) -> anyhow::Result<Tokens> {
        Ok(Tokens { known: RwLock::new(file.map(read).transpose()?), file: file.map(Path::to_owned) })
    }

    /// For a private server, which other users of the machine could otherwise call.
    pub fn only(token: &str) -> Tokens {
        Tokens { known: RwLock::new(Some([(blake3::hash(token.as_bytes()), Caller::SOLE_USER)].into())), file: None }
    }

    /// A file that cannot be read leaves the tokens as they were.
    pub fn reload(&self) -> anyhow::Result<()> {
        if let Some(file) = &self.file {
            *self.known.write().unwrap_or_else(PoisonError::into_inner) = Some(read(file)?);
        }
        Ok(())
    }

    /// The caller whose token's hash passes a test.
    pub fn find(&self, is_wanted: impl Fn(&blake3::Hash) -> bool) -> Option<Caller> {
        let known = self.known.read().unwrap_or_else(PoisonError::into_inner);
        known.as_ref()?.iter().find(|(hash, _)| is_wanted(hash)).map(|(_, caller)| caller.clone())
    }

    pub fn identify(&self, token: Option<&str>) -> Option<Caller> {
        match &*self.known.read().unwrap_or_else(PoisonError::into_inner) {
            None => Some(Caller::SOLE_USER),
            Some(known) => known.get(&blake3::hash(token?.as_bytes())).cloned(),
        }
    }
}

#[derive(Args)]
#[group(id = "token")]
pub struct Command {
    /// Who the token is for, as the audit log will say
    name: String,

    /// What it allows
    #[arg(long, env = "RESIDEX_ROLE", value_enum)]
    role: Role,

    /// The file of hashes to add it to
    #[arg(long, env = "RESIDEX_TOKENS", value_name = "FILE")]
    tokens: PathBuf,
}

impl Command {
    pub fn run(&self) -> anyhow::Result<()> {
        if !is_name(&self.name) {
            bail!("a token's name has up to 64 letters, digits and -_.@");
        }
        let mut secret = [0; 32];
        getrandom::fill(&mut secret).map_err(|error| anyhow!("cannot get random bytes: {error}"))?;
        let token = format!("residex_{}", blake3::Hash::from_bytes(secret));
        let unended = std::fs::read(&self.tokens).is_ok_and(|text| text.last().is_some_and(|&last| last != b'\n'));
        let line = format!(
            "{}{} {} blake3:{}\n",
            if unended { "\n" } else { "" },
            self.name,
            self.role.name(),
            blake3::hash(token.as_bytes())
        );
        let file = std::fs::OpenOptions::new().create(true).append(true).open(&self.tokens);
        file.and_then(|mut file| file.write_all(line.as_bytes()))
            .with_context(|| format!("cannot write {}", self.tokens.display()))?;
        println!("{token}");
        eprintln!("Added its hash to {}. The token cannot be shown again.", self.tokens.display());
        Ok(())
    }
}
