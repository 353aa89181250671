//! What the reports of several kinds of job draw alike.

use residex_methods::{Group, Sex};

use residex_tables::page::{Ink, Mark, Plot};

/// One sex's values by age, where there are any.
pub fn by_age(sex: Sex, value: impl Fn(Group) -> Option<f64>) -> impl Iterator<Item = (f64, f64)> {
    Group::all()
        .filter(move |group| group.sex() == sex)
        .filter_map(move |group| Some((group.age().into(), value(group)?)))
}

/// A line for each sex.
pub fn by_sex_and_age(caption: impl Into<String>, value: impl Fn(Group) -> Option<f64>) -> maud::Markup {
    let add =
        |plot: Plot<'static>, sex: Sex| plot.with(sex.name(), Ink::of(Some(sex)), Mark::Line, by_age(sex, &value));
    Sex::BOTH.into_iter().fold(Plot::new(caption, "age"), add).draw()
}

pub fn capitalised(word: &str) -> String {
    let mut letters = word.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
