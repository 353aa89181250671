//! What every protected table shares: the limits of its noise, and its persons' keys. A person's key follows them
//! through changes of id, so the same persons always get the same noise.

mod history;

pub use history::Protected;
use residex_engine::{Attempt, Stop};
use residex_methods::protection::{Cell, Noise, NoiseTable};
use residex_proto::v1;
use residex_tables::PersonId;

use crate::publish::Publication;
use crate::request::Invalid;

const LARGEST_LIMIT: u32 = 10;
/// Stands in a margin's row for the values that it adds up.
pub const ALL: &str = "all";
pub const NOTICE: &str = "Protected by the cell key method: each count, and each total, has been changed a little at \
                          random. So cells need not add up to their totals.";

/// Limits of the noise that can be kept.
pub struct Protection {
    noise: Noise,
    table: NoiseTable,
}

impl Protection {
    pub fn parse(given: &v1::Protection) -> Result<Protection, Invalid> {
        let default = Noise::default();
        let noise = Noise {
            largest_change: given.largest_change.unwrap_or(default.largest_change),
            variance: given.variance.unwrap_or(default.variance),
            smallest_count: given.smallest_count.unwrap_or(default.smallest_count),
        };
        let in_range = |limit: u32| (1..=LARGEST_LIMIT).contains(&limit);
        if !(in_range(noise.largest_change) && in_range(noise.smallest_count) && noise.variance >= 0.1) {
            let limits = format!("a largest change and a smallest count from 1 to {LARGEST_LIMIT}");
            return Err(Invalid::new("protect", format!("needs {limits}, and a variance of at least 0.1")));
        }
        let table = NoiseTable::new(noise).map_err(|cause| {
            Invalid::new("protect", format!("is impossible, as {cause}; allow a larger change or another variance"))
        })?;
        Ok(Protection { noise, table })
    }

    /// The count to publish. A row whose counts are all 0 must be left out, since it would show that someone is there.
    pub fn perturb(&self, cell: Cell) -> u64 {
        self.table.perturb(cell)
    }

    /// Puts the settings on record, and warns where they undo an earlier release's. `chain` has those of the runs that
    /// the job builds on.
    pub fn declare<'p>(
        &self,
        attempt: &Attempt,
        out: &mut Publication,
        secret: &SecretId,
        chain: impl Iterator<Item = &'p Protected>,
    ) -> Result<Protected, Stop> {
        let own = Protected::new(attempt.job.id().to_string(), self.noise, secret.0.clone());
        out.parameter("protect", own.parameters());
        let earlier = history::enter(attempt, &own)?;
        own.warnings(&Vec::from_iter(earlier.into_iter().chain(chain.cloned())))
            .into_iter()
            .for_each(|warning| out.warn(warning));
        Ok(own)
    }
}

/// Tells secrets apart, and gives nothing of them away.
#[derive(Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct SecretId(String);

impl SecretId {
    pub fn of(attempt: &Attempt) -> Result<SecretId, Stop> {
        Ok(PersonKeys::of(attempt)?.secret_id())
    }

    /// A task's keys, which must come from the same secret as those of the job's other tasks.
    pub fn keys(&self, attempt: &Attempt) -> Result<PersonKeys, Stop> {
        let differs = || Stop::Refused("the workers differ in --protect-secret; give them all the same one".into());
        Some(PersonKeys::of(attempt)?).filter(|keys| keys.secret_id() == *self).ok_or_else(differs)
    }
}

/// Gives each id a number that nobody can work out without the secret.
pub struct PersonKeys([u8; 32]);

impl PersonKeys {
    fn of(attempt: &Attempt) -> Result<PersonKeys, Stop> {
        let secret = match &attempt.settings.secret {
            Some(secret) => secret.clone(),
            None => attempt.store.wait(|store| store.protect_secret())?,
        };
        Ok(PersonKeys(blake3::derive_key("residex 2026-12 person keys", secret.as_bytes())))
    }

    fn secret_id(&self) -> SecretId {
        SecretId(
            blake3::Hash::from_bytes(blake3::derive_key("residex 2026-12 secret id", &self.0)).to_hex()[..8].to_owned(),
        )
    }

    pub fn key(&self, id: PersonId) -> u32 {
        let [a, b, c, d, ..] = *id.with_text(|text| blake3::keyed_hash(&self.0, text)).as_bytes();
        u32::from_le_bytes([a, b, c, d])
    }
}
