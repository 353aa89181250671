//! A folder of results holds one job's. It has a `manifest.json` only while every file that this lists is there.
//!
//! While files are being exchanged, `INCOMPLETE.json` stands in the manifest's place and lists both jobs' files, so that
//! a save which is interrupted can be told, and the next one can clear up after it.

use std::fs;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use residex_proto::v1::ResultFile;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::Error;

pub(crate) const MANIFEST: &str = "manifest.json";
const RELEASE: &str = "release/";
const INCOMPLETE: &str = "INCOMPLETE.json";
/// The start of the name of a file that is still arriving.
const PART: &str = ".residex-part-";

/// What became of an earlier job's results.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Cleared {
    /// Its id, or nothing if the folder held no job's results.
    pub job: String,
    /// The names of the files that are gone.
    pub removed: Vec<String>,
    /// The new names of those that had been edited since they were saved, and of other files that stood in the way.
    pub set_aside: Vec<String>,
}

/// A folder that results are saved in.
pub struct ResultFolder {
    path: PathBuf,
}

/// Whether a name leads to a place inside any folder.
pub(crate) fn stays_inside(name: &str) -> bool {
    !name.is_empty() && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
}

fn unless_missing(result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

impl ResultFolder {
    /// It need not exist yet.
    pub fn new(path: &Path) -> ResultFolder {
        ResultFolder { path: path.to_owned() }
    }

    /// The folder of a plan's step, unless its label leads elsewhere.
    pub fn of_step(&self, label: &str) -> Option<ResultFolder> {
        stays_inside(label).then(|| ResultFolder::new(&self.path.join(label)))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The manifest and the stand-in for it, where they are Residex's own.
    fn listings(&self) -> Vec<Value> {
        let own: Vec<Value> = [MANIFEST, INCOMPLETE].into_iter().filter_map(|name| self.listing(name)).collect();
        if own.is_empty() { Vec::from_iter(self.released()) } else { own }
    }

    /// A viewer gets `release/` alone, whose manifest then lists what the folder holds.
    fn released(&self) -> Option<Value> {
        let name = format!("{RELEASE}{MANIFEST}");
        let mut listing = self.listing(&name)?;
        let outputs = listing["outputs"].as_array_mut()?;
        outputs.iter_mut().for_each(|output| {
            output["name"] = format!("{RELEASE}{}", output["name"].as_str().unwrap_or_default()).into()
        });
        outputs.push(json!({"hash": self.hash_of(&name).ok()?, "name": name}));
        Some(listing)
    }

    fn listing(&self, name: &str) -> Option<Value> {
        let listing: Value = serde_json::from_slice(&fs::read(self.path.join(name)).ok()?).ok()?;
        (listing["job_id"].is_string() && listing["outputs"].is_array()).then_some(listing)
    }

    /// The id of the job whose results it holds.
    pub fn holder(&self) -> Option<String> {
        self.listings().first()?["job_id"].as_str().filter(|id| !id.is_empty()).map(str::to_owned)
    }

    /// If that job is a plan, the labels of its steps.
    pub fn steps(&self) -> Vec<String> {
        let listings = self.listings();
        let steps = listings.first().and_then(|listing| listing["parameters"]["steps"].as_object());
        steps.into_iter().flat_map(|steps| steps.keys().cloned()).collect()
    }

    /// Takes the manifest away until a job has been saved here. `coming` are that job's files.
    pub fn mark_incomplete(&self, coming: &[&ResultFile]) -> Result<(), Error> {
        let listings = self.listings();
        let earlier = listings.iter().flat_map(|listing| listing["outputs"].as_array()).flatten().cloned();
        let coming = coming.iter().map(|file| json!({"name": file.name, "hash": file.hash}));
        let stand_in = json!({
            "note": "Saving results here has not ended. Do not use these files; save the job again.",
            "job_id": self.holder().unwrap_or_default(),
            "parameters": {"steps": listings.first().map(|listing| &listing["parameters"]["steps"])},
            "outputs": earlier.chain(coming).collect::<Vec<_>>(),
        });
        let write = || {
            fs::create_dir_all(&self.path)?;
            let mut part = self.part(false)?;
            writeln!(part, "{stand_in:#}")?;
            part.persist(self.path.join(INCOMPLETE))?;
            self.listing(MANIFEST).map_or(Ok(()), |_| fs::remove_file(self.path.join(MANIFEST)))
        };
        write().map_err(Error::file("write to", &self.path))
    }

    /// Removes the results that it holds, and nothing else.
    pub fn empty(&self) -> Result<Option<Cleared>, Error> {
        if self.holder().is_none() {
            return Ok(None);
        }
        self.mark_incomplete(&[])?;
        let cleared = self.remove_listed()?;
        self.mark_complete()?;
        // It stays if it holds other files.
        let _ = fs::remove_dir(&self.path);
        Ok(Some(cleared))
    }

    /// Keeps other saves out for as long as the result lives, and removes what an interrupted one was receiving.
    pub(crate) fn enter(&self) -> io::Result<Option<fs::File>> {
        fs::create_dir_all(&self.path)?;
        // Some file systems have no locks, and Windows opens no folder.
        let lock = fs::File::open(&self.path).ok().filter(|folder| folder.lock().is_ok());
        for entry in fs::read_dir(&self.path)?.flatten() {
            if entry.file_name().to_string_lossy().starts_with(PART) {
                unless_missing(fs::remove_file(entry.path()))?;
            }
        }
        Ok(lock)
    }

    /// A new file that nobody will take for a result.
    pub(crate) fn part(&self, is_private: bool) -> io::Result<NamedTempFile> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(if is_private { 0o600 } else { 0o666 }));
        builder.prefix(PART).tempfile_in(&self.path)
    }

    /// Removes every file that the listings name. One that has been edited is someone's work, and is only renamed.
    pub(crate) fn remove_listed(&self) -> Result<Cleared, Error> {
        let listings = self.listings();
        let outputs: Vec<&Value> =
            listings.iter().flat_map(|listing| listing["outputs"].as_array()).flatten().collect();
        let mut cleared = Cleared { job: self.holder().unwrap_or_default(), ..Cleared::default() };
        for name in outputs.iter().filter_map(|output| output["name"].as_str()).filter(|name| self.holds(name)) {
            let path = self.path.join(name);
            let failed = Error::file("remove", &path);
            let hash = self.hash_of(name)?;
            if outputs.iter().any(|output| output["name"] == name && output["hash"] == hash) {
                fs::remove_file(&path).map_err(&failed)?;
                cleared.removed.push(name.to_owned());
            } else {
                cleared.set_aside.push(self.set_aside(name)?);
            }
            if let Some(inner) = path.parent().filter(|inner| *inner != self.path) {
                let _ = fs::remove_dir(inner);
            }
        }
        Ok(cleared)
    }

    /// Renames the files that nothing lists and that these would overwrite, and gives their new names.
    pub(crate) fn make_way(&self, coming: &[&ResultFile]) -> Result<Vec<String>, Error> {
        let mut set_aside = Vec::new();
        for file in coming.iter().filter(|file| self.holds(&file.name)) {
            if self.hash_of(&file.name)? != file.hash {
                set_aside.push(self.set_aside(&file.name)?);
            }
        }
        Ok(set_aside)
    }

    fn hash_of(&self, name: &str) -> Result<String, Error> {
        let path = self.path.join(name);
        let hashed = fs::File::open(&path).and_then(|file| Ok(blake3::Hasher::new().update_reader(file)?.finalize()));
        hashed.map(|hash| hash.to_string()).map_err(Error::file("read", &path))
    }

    fn set_aside(&self, name: &str) -> Result<String, Error> {
        let mut names = (1..).map(|number| format!("{name}.kept-{number}"));
        let free = names.find(|name| !self.path.join(name).exists()).unwrap_or_default();
        let path = self.path.join(name);
        fs::rename(&path, self.path.join(&free)).map_err(Error::file("rename", &path)).map(|()| free)
    }

    /// Whether a plain file has this name, with no link on the way to it.
    fn holds(&self, name: &str) -> bool {
        let mut steps = Path::new(name).ancestors().filter(|step| !step.as_os_str().is_empty());
        stays_inside(name) && self.path.join(name).is_file() && !steps.any(|step| self.path.join(step).is_symlink())
    }

    pub(crate) fn mark_complete(&self) -> Result<(), Error> {
        let path = self.path.join(INCOMPLETE);
        unless_missing(fs::remove_file(&path)).map_err(Error::file("remove", &path))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_listed_files_inside_the_folder_go_and_an_edited_one_is_kept() {
        let outer = tempfile::tempdir().unwrap();
        let folder = ResultFolder::new(&outer.path().join("out"));
        fs::create_dir_all(folder.path.join("release")).unwrap();
        let names = ["a.csv", "release/b.csv", "edited.csv", "../outside.csv"];
        names.iter().chain(&["notes.txt"]).for_each(|name| fs::write(folder.path.join(name), "saved").unwrap());
        fs::write(folder.path.join("edited.csv"), "edited").unwrap();
        let outputs = names.map(|name| json!({"name": name, "hash": blake3::hash(b"saved").to_string()}));
        fs::write(folder.path.join(MANIFEST), json!({"job_id": "7", "outputs": outputs}).to_string()).unwrap();

        let Cleared { job, removed, set_aside } = folder.empty().unwrap().unwrap();
        assert_eq!(format!("{job} {removed:?} {set_aside:?}"), r#"7 ["a.csv", "release/b.csv"] ["edited.csv.kept-1"]"#);
        let mut left: Vec<_> = fs::read_dir(&folder.path).unwrap().map(|entry| entry.unwrap().file_name()).collect();
        left.sort();
        assert_eq!(left, ["edited.csv.kept-1", "notes.txt"]);
        assert!(outer.path().join("outside.csv").exists());
    }
}
