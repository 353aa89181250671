//! Small records in the store: one line of `residex FORMAT ENCODING CHECKSUM`, then the record.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::StoreError;

/// The latest format that this release reads.
const LATEST_FORMAT: u32 = 3;

/// How a record is written.
#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    /// For records that later releases must read.
    Json,
    /// The same, for a record that the releases of format 1 would misread, and so must refuse.
    JsonOfFormat2,
    /// The same, for one that those of format 2 must refuse too.
    JsonOfFormat3,
    /// Compact and not self-describing: for working files and caches, which only one method version reads.
    Postcard,
}

pub fn checksum(bytes: &[u8], seed: u64) -> u64 {
    twox_hash::XxHash3_64::oneshot_with_seed(seed, bytes)
}

impl Encoding {
    pub fn seal<T: Serialize>(self, value: &T) -> Result<Vec<u8>, StoreError> {
        let (name, body) = match self {
            Encoding::Json | Encoding::JsonOfFormat2 | Encoding::JsonOfFormat3 => {
                ("json", serde_json::to_vec(value).map_err(|error| error.to_string()))
            }
            Encoding::Postcard => ("postcard", postcard::to_stdvec(value).map_err(|error| error.to_string())),
        };
        let body = body.map_err(|cause| StoreError::Unavailable(format!("cannot encode a record: {cause}")))?;
        let format = match self {
            Encoding::Json | Encoding::Postcard => 1,
            Encoding::JsonOfFormat2 => 2,
            Encoding::JsonOfFormat3 => 3,
        };
        Ok([format!("residex {format} {name} {:016x}\n", checksum(&body, 0)).into_bytes(), body].concat())
    }
}

/// The format that a sealed record states, if it states one.
pub fn format_of(sealed: &[u8]) -> Option<u32> {
    str::from_utf8(sealed.split(|&byte| byte == b' ').nth(1)?).ok()?.parse().ok()
}

/// # Errors
///
/// The record at `key` is damaged, or of a later format.
pub fn unseal<T: DeserializeOwned>(key: &str, sealed: &[u8]) -> Result<T, StoreError> {
    let damaged = || StoreError::Damaged(key.to_owned());
    let (line, body) = sealed.split_at(sealed.iter().position(|&byte| byte == b'\n').ok_or_else(damaged)? + 1);
    let line = String::from_utf8_lossy(line);
    let ["residex", _, encoding, sum] = line.trim_end().split(' ').collect::<Vec<_>>()[..] else {
        return Err(damaged());
    };
    if format_of(sealed).ok_or_else(damaged)? > LATEST_FORMAT {
        return Err(StoreError::TooNew(key.to_owned()));
    }
    match encoding {
        _ if u64::from_str_radix(sum, 16) != Ok(checksum(body, 0)) => None,
        "json" => serde_json::from_slice(body).ok(),
        "postcard" => postcard::from_bytes(body).ok(),
        _ => None,
    }
    .ok_or_else(damaged)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_or_cut_record_is_never_read() {
        let sealed = Encoding::Postcard.seal(&vec![1_u32, 2, 3]).unwrap();
        assert_eq!(unseal::<Vec<u32>>("key", &sealed).unwrap(), [1, 2, 3]);
        for at in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[at] ^= 0x10;
            assert!(unseal::<Vec<u32>>("key", &changed).is_err(), "byte {at}");
            assert!(unseal::<Vec<u32>>("key", &sealed[..at]).is_err(), "length {at}");
        }
    }

    #[test]
    fn a_later_format_is_refused_as_such() {
        let sealed = Encoding::JsonOfFormat2.seal(&7).unwrap();
        assert_eq!((format_of(&sealed), unseal::<u32>("key", &sealed).unwrap()), (Some(2), 7));
        let later = [b"residex 4", &sealed[9..]].concat();
        assert!(matches!(unseal::<u32>("key", &later), Err(StoreError::TooNew(_))));
    }
}
