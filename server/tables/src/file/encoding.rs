//! Text that is not UTF-8.

use std::collections::BTreeSet;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, ISO_8859_4, ISO_8859_13, UTF_16BE, UTF_16LE, WINDOWS_1252, WINDOWS_1257};

use super::container::TextSink;
use crate::{Fault, Flaw, ReadError};

pub(super) const NOT_UTF8: Flaw = Flaw::new(
    "the text is not valid UTF-8 here, although the rest of the file or --encoding says that it is",
    "save the whole file in one encoding",
);
const NAME_IT: &str = "name it with --encoding, or save the file as UTF-8";

/// The encoding that a WHATWG label names, or one of the other usual names for it.
pub fn by_label(label: &str) -> Option<&'static Encoding> {
    let spellings =
        [label.to_owned(), label.replace('_', "-"), label.replace(['-', '_'], ""), label.replace("-sig", "")];
    spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}

/// What the first bytes settle: a byte-order mark, or the zero bytes of UTF-16.
pub(super) fn marked(start: &[u8]) -> Result<Option<&'static Encoding>, Fault> {
    Ok(match start {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(Fault::new("the text is UTF-32", "save it as UTF-8"));
        }
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(start).map(|(encoding, _)| encoding),
    })
}

/// Passes text on as UTF-8.
pub(super) struct Transcoder {
    decoder: encoding_rs::Decoder,
    text: String,
    line: u64,
}

impl Transcoder {
    pub fn new(encoding: &'static Encoding) -> Transcoder {
        Transcoder { decoder: encoding.new_decoder_with_bom_removal(), text: String::with_capacity(1 << 20), line: 1 }
    }

    pub fn feed(&mut self, mut bytes: &[u8], last: bool, sink: &mut TextSink) -> Result<(), ReadError> {
        loop {
            self.text.clear();
            let (result, read) = self.decoder.decode_to_string_without_replacement(bytes, &mut self.text, last);
            self.line += memchr::memchr_iter(b'\n', self.text.as_bytes()).count() as u64;
            sink(self.text.as_bytes())?;
            match result {
                DecoderResult::InputEmpty => return Ok(()),
                DecoderResult::OutputFull => bytes = &bytes[read..],
                DecoderResult::Malformed(..) => {
                    return Err(Fault::new(
                        format!("the text is not valid {}", self.decoder.encoding().name()),
                        NAME_IT,
                    )
                    .at(self.line)
                    .into());
                }
            }
        }
    }
}

/// Gathers the words of a file that are not plain ASCII, to tell its code page by.
#[derive(Default)]
pub(super) struct Survey {
    words: BTreeSet<Vec<u8>>,
}

impl Survey {
    const MOST_WORDS: usize = 5000;

    pub fn feed(&mut self, bytes: &[u8]) {
        if !bytes.is_ascii() {
            let words = bytes
                .split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic())
                .filter(|word| !word.is_ascii() && word.len() < 64);
            for word in words {
                if self.words.len() < Self::MOST_WORDS && !self.words.contains(word) {
                    self.words.insert(word.to_vec());
                }
            }
        }
    }

    /// Whether the file is UTF-8 with damage, or in two encodings. Other text is hardly ever valid UTF-8 by chance.
    pub fn is_partly_utf8(&self) -> bool {
        self.words.iter().filter(|word| str::from_utf8(word).is_ok()).count() * 10 > self.words.len()
    }

    /// Windows-1257 or 1252, with a warning where the two differ on this file.
    pub fn code_page(&self) -> Result<(&'static Encoding, Option<String>), Fault> {
        let sample = self.words.iter().flat_map(|word| word.iter().copied().chain(*b" ")).collect::<Vec<u8>>();
        let [baltic, western] = [WINDOWS_1257, WINDOWS_1252].map(|page| page.decode_without_bom_handling(&sample).0);
        // Another alphabet gives words with no ASCII in them, and another Latin code page gives symbols inside words.
        let is_symbol = |c: char| !c.is_alphabetic() && !c.is_whitespace() && !"’‘–—·´".contains(c);
        let is_foreign = |word: &&str| {
            let letters: Vec<char> = word.chars().collect();
            letters.len() > 2
                && (!letters.iter().any(char::is_ascii) || letters[1..letters.len() - 1].iter().copied().any(is_symbol))
        };
        if western.split(' ').filter(is_foreign).count() * 3 > self.words.len() {
            return Err(Fault::new(
                "the text is in an encoding other than UTF-8, UTF-16, Windows-1257 and Windows-1252",
                NAME_IT,
            ));
        }
        let differing: Vec<(char, char)> =
            baltic.chars().zip(western.chars()).filter(|(baltic, western)| baltic != western).collect();
        let Some(&(as_baltic, as_western)) = differing.first() else { return Ok((WINDOWS_1252, None)) };

        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&sample, true);
        let detected = [WINDOWS_1257, ISO_8859_13, ISO_8859_4].contains(&detector.guess(None, Utf8Detection::Deny));
        // The detector needs more text than a few names of places, but their letters are telling.
        let letters = baltic.to_lowercase();
        let fits = |alphabet: &str| letters.chars().all(|c| c.is_ascii() || !c.is_alphabetic() || alphabet.contains(c));
        let is_baltic = !baltic.contains(char::is_control)
            && (detected
                || fits("āčēģīķļņšūžõäöü") && letters.contains(|c| "āčēģīļņšūž".contains(c))
                || fits("ąčęėįšųūž") && letters.contains('ė'));
        let (page, read, other, otherwise) = if is_baltic {
            (WINDOWS_1257, as_baltic, WINDOWS_1252, as_western)
        } else {
            (WINDOWS_1252, as_western, WINDOWS_1257, as_baltic)
        };
        let warning = format!(
            "read as {}; if its `{read}` should be `{otherwise}`, give --encoding {}",
            page.name(),
            other.name()
        );
        Ok((page, Some(warning).filter(|_| !otherwise.is_control())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guess(text: &str, encoding: &'static Encoding) -> Result<String, Fault> {
        let (bytes, mut survey) = (encoding.encode(text).0, Survey::default());
        survey.feed(&bytes);
        Ok(survey.code_page()?.0.decode(&bytes).0.into_owned())
    }

    #[test]
    fn a_few_names_settle_the_code_page() {
        for text in
            ["Rīga", "Jõgeva", "Liepāja,Cēsis,Ķekava", "Rīga;Jõgeva", "Šiauliai,Panevėžys,Klaipėda", "Mõisaküla šahh"]
        {
            assert_eq!(guess(text, WINDOWS_1257).unwrap(), text);
        }
        for text in [
            "Jõgeva",
            "Mõisaküla šahh",
            "Växjö,Umeå",
            "København",
            "Reykjavík",
            "Île-de-France,Isère,Hérault",
            "Málaga,Coruña",
        ] {
            assert_eq!(guess(text, WINDOWS_1252).unwrap(), text);
        }
    }

    #[test]
    fn other_code_pages_are_not_guessed() {
        assert!(guess("Нарва,Таллин", encoding_rs::WINDOWS_1251).is_err());
        assert!(guess("Jõgeva,Võru", encoding_rs::MACINTOSH).is_err());
    }
}
