//! Small records in the store: one line of `residex FORMAT ENCODING CHECKSUM`, then the record.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::StoreError;

/// The version of every sealed record, and of the person states that they describe.
const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    /// For records that later releases must read.
    Json,
    /// Compact and not self-describing: for working files and caches, which only one method version reads.
    Postcard,
}

pub fn checksum(bytes: &[u8], seed: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(bytes, seed)
}

impl Encoding {
    pub fn seal<T: Serialize>(self, value: &T) -> Result<Vec<u8>, StoreError> {
        let (name, body) = match self {
            Encoding::Json => ("json", serde_json::to_vec(value).map_err(|error| error.to_string())),
            Encoding::Postcard => ("postcard", postcard::to_stdvec(value).map_err(|error| error.to_string())),
        };
        let body = body.map_err(|cause| StoreError::Unavailable(format!("cannot encode a record: {cause}")))?;
        Ok([format!("residex {FORMAT} {name} {:016x}\n", checksum(&body, 0)).into_bytes(), body].concat())
    }
}

pub(super) fn unseal<T: DeserializeOwned>(key: &str, sealed: &[u8]) -> Result<T, StoreError> {
    let damaged = || StoreError::Damaged(key.to_owned());
    let (line, body) = sealed.split_at(sealed.iter().position(|&byte| byte == b'\n').ok_or_else(damaged)? + 1);
    let line = String::from_utf8_lossy(line);
    let ["residex", format, encoding, sum] = line.trim_end().split(' ').collect::<Vec<_>>()[..] else {
        return Err(damaged());
    };
    if format.parse::<u32>().map_err(|_| damaged())? > FORMAT {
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
}
