//! Lists of years, in order, as messages and headings give them.

/// As in `2012-2014 and 2016`.
pub fn spans(years: &[i32]) -> String {
    let span = |years: &[i32]| match years {
        [first, .., last] => format!("{first}-{last}"),
        _ => years[0].to_string(),
    };
    let spans: Vec<String> = years.chunk_by(|year, next| year + 1 == *next).map(span).collect();
    match spans.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => spans.concat(),
    }
}

/// The years that are missing between the first and the last.
pub fn gaps(years: &[i32]) -> Vec<i32> {
    years.windows(2).flat_map(|pair| pair[0] + 1..pair[1]).collect()
}
