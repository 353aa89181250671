//! The time zones of a Parquet file's timestamps. Parquet itself keeps only UTC, so Arrow's writers add their own
//! schema, a FlatBuffers message in Base64. Only the path to a zone is read here.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::tz::TimeZone;

/// The numbers of fields and of a union's member, from Arrow's `Message.fbs` and `Schema.fbs`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_KIND: usize = 2;
const FIELD_TYPE: usize = 3;
const TIMESTAMP: u8 = 10;
const TIMESTAMP_ZONE: usize = 1;

/// A position in a FlatBuffers message.
#[derive(Clone, Copy)]
struct Cursor<'a>(&'a [u8], usize);

impl<'a> Cursor<'a> {
    fn bytes<const N: usize>(self) -> Option<[u8; N]> {
        self.0.get(self.1..)?.first_chunk().copied()
    }

    fn after(self, bytes: usize) -> Cursor<'a> {
        Cursor(self.0, self.1.saturating_add(bytes))
    }

    fn number(self) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes()?) as usize)
    }

    fn follow(self) -> Option<Cursor<'a>> {
        Some(self.after(self.number()?))
    }

    /// A field of the table that starts here.
    fn field(self, number: usize) -> Option<Cursor<'a>> {
        let layout = Cursor(self.0, self.1.checked_add_signed(-(i32::from_le_bytes(self.bytes()?) as isize))?);
        let short = |at: usize| Some(usize::from(u16::from_le_bytes(layout.after(at).bytes()?)));
        let entry = 4 + 2 * number;
        let offset = if entry < short(0)? { short(entry)? } else { 0 };
        (offset > 0).then(|| self.after(offset))
    }

    fn text(self) -> Option<&'a str> {
        let start = self.follow()?;
        str::from_utf8(self.0.get(start.after(4).1..)?.get(..start.number()?)?).ok()
    }
}

/// By column, the zone that the schema names. It is `None` if no database of zones has that name.
pub(super) fn zones(encoded: &str) -> BTreeMap<String, Option<TimeZone>> {
    let message = BASE64_STANDARD.decode(encoded).unwrap_or_default();
    let lead = if message.starts_with(&[0xff; 4]) { 8 } else { 0 };
    let fields = || Cursor(&message, lead).follow()?.field(MESSAGE_HEADER)?.follow()?.field(SCHEMA_FIELDS)?.follow();
    let Some(fields) = fields() else { return BTreeMap::new() };
    let zone = |number: usize| {
        let field = fields.after(4 + 4 * number).follow()?;
        field.field(FIELD_KIND)?.bytes().filter(|kind| *kind == [TIMESTAMP])?;
        let name = field.field(FIELD_TYPE)?.follow()?.field(TIMESTAMP_ZONE)?.text().filter(|name| !name.is_empty())?;
        let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name).ok();
        Some((field.field(FIELD_NAME)?.text()?.to_owned(), zone))
    };
    (0..fields.number().unwrap_or(0).min(crate::Limits::COLUMNS)).filter_map(zone).collect()
}
