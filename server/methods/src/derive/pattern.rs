//! The patterns of SQL's `LIKE`.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Piece {
    Character(char),
    AnyOne,
    AnyRun,
}

/// A pattern in which `%` stands for any text, and `_` for one character.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pattern {
    pieces: Vec<Piece>,
    in_any_case: bool,
}

impl Pattern {
    /// `None` if it ends with its escape character.
    pub fn new(text: &str, escape: Option<char>, in_any_case: bool) -> Option<Pattern> {
        let mut pieces = Vec::new();
        let mut characters = text.chars();
        while let Some(character) = characters.next() {
            pieces.push(match character {
                _ if Some(character) == escape => Piece::Character(characters.next()?),
                '%' => Piece::AnyRun,
                '_' => Piece::AnyOne,
                _ => Piece::Character(character),
            });
        }
        Some(Pattern { pieces, in_any_case })
    }

    fn accepts(&self, piece: Piece, given: char) -> bool {
        match piece {
            Piece::Character(own) => own == given || self.in_any_case && own.to_lowercase().eq(given.to_lowercase()),
            Piece::AnyOne => true,
            Piece::AnyRun => false,
        }
    }

    /// Only the latest `%` is ever tried again, so the time is at most the product of the two lengths.
    pub fn matches(&self, text: &str) -> bool {
        let mut pieces = &self.pieces[..];
        let mut rest = text.chars();
        let mut latest_run = None;
        loop {
            if let [Piece::AnyRun, later @ ..] = pieces {
                pieces = later;
                latest_run = Some((later, rest.clone()));
                continue;
            }
            let Some(given) = rest.next() else { return pieces.is_empty() };
            match (pieces, &mut latest_run) {
                ([piece, later @ ..], _) if self.accepts(*piece, given) => pieces = later,
                (_, Some((after_run, skipped))) => {
                    skipped.next();
                    pieces = after_run;
                    rest = skipped.clone();
                }
                (_, None) => return false,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_must_cover_the_whole_text() {
        let matches = |pattern, text| Pattern::new(pattern, Some('!'), false).unwrap().matches(text);
        for (pattern, text) in [("%", ""), ("a%b%", "aabab"), ("_õ_", "põo"), ("%ab", "aab"), ("5!%", "5%")] {
            assert!(matches(pattern, text), "{pattern}");
        }
        for (pattern, text) in [("a", "ab"), ("_", ""), ("%a", "ab"), ("a%b", "a"), ("5!%", "50"), ("A", "a")] {
            assert!(!matches(pattern, text), "{pattern}");
        }
        assert!(Pattern::new("Õ%", None, true).unwrap().matches("õun"));
        assert_eq!(Pattern::new("a!", Some('!'), false), None);
    }
}
