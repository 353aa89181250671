//! Which filters each row of a batch meets.

use residex_methods::derive::{Overflow, SourceProgram, Truth, Vector};

/// For each word of filters, that of each row.
pub(super) type MetFilters = Vec<Vec<u32>>;

fn set_bit(words: &mut [u32], filter: usize, truths: Vec<Truth>) {
    words.iter_mut().zip(truths).for_each(|(word, truth)| *word |= u32::from(truth == Truth::True) << (filter % 32));
}

/// Most rules tell kinds apart. All filters on one column of text are tested on its distinct values, and each row then
/// looks its word up once.
pub(super) fn test(program: &SourceProgram, inputs: &mut [Vector], rows: usize) -> Result<MetFilters, Overflow> {
    let mut met = vec![vec![0; rows]; program.filter_words()];
    let numbered = || program.filters.iter().map(|filter| &filter.condition).enumerate();
    for (number, condition) in numbered().filter(|(_, condition)| condition.only_text().is_none()) {
        set_bit(&mut met[number / 32], number, condition.evaluate(inputs, rows)?);
    }
    for field in 0..inputs.len() {
        let Vector::Texts(texts) = &mut inputs[field] else { continue };
        let values = texts.values.len();
        let codes = std::mem::replace(&mut texts.codes, (0..values as u32).collect());
        let mut by_value = vec![vec![0; values]; met.len()];
        for (number, condition) in numbered().filter(|(_, condition)| condition.only_text() == Some(field)) {
            set_bit(&mut by_value[number / 32], number, condition.evaluate(inputs, values)?);
        }
        for (words, by_value) in met.iter_mut().zip(by_value) {
            words.iter_mut().zip(&codes).for_each(|(word, &code)| *word |= by_value[code as usize]);
        }
    }
    Ok(met)
}
