//! A counted table as rows, with or without its margins.

use residex_engine::Stop;
use residex_methods::cube::Cube;
use residex_methods::protection::Cell;
use residex_tables::write::{ResultTable, Value};

use crate::counting::{Count, Dimension, MOST_ROWS, too_many_rows};
use crate::protection::ALL;

/// Gives the figure to show for a cell.
pub type Shown<'a> = &'a dyn Fn(Cell) -> u64;

/// A cube for each year. With margins, each dimension has one more label, in front.
pub struct Table<'a> {
    pub count: Count,
    pub dimensions: &'a [Dimension],
    pub years: &'a [i32],
    pub cubes: Vec<Cube<Cell>>,
}

/// One year's sums over everything, and over all but one dimension. Each has a cell for every measure.
pub struct Totals {
    pub all: Vec<Cell>,
    by_dimension: Vec<Vec<Cell>>,
}

impl Totals {
    pub fn of(&self, dimension: usize, label: usize) -> &[Cell] {
        &self.by_dimension[dimension][label * self.all.len()..][..self.all.len()]
    }
}

impl<'a> Table<'a> {
    /// Of a table that has no margins.
    pub fn totals(&self) -> Vec<Totals> {
        let measures = self.count.measures().len();
        let of_year = |cube: &Cube<Cell>| {
            let empty = |labels: usize| vec![Cell::default(); labels * measures];
            let by_dimension = self.dimensions.iter().map(|dimension| empty(dimension.labels.len())).collect();
            let mut totals = Totals { all: empty(1), by_dimension };
            let mut at = vec![0; cube.sizes().len()];
            for (coordinates, cell) in cube.iter() {
                coordinates.fill(&mut at);
                let measure = at[self.dimensions.len()] as usize;
                totals.all[measure] += cell;
                totals
                    .by_dimension
                    .iter_mut()
                    .zip(&at)
                    .for_each(|(sums, &label)| sums[label as usize * measures + measure] += cell);
            }
            totals
        };
        self.cubes.iter().map(of_year).collect()
    }

    /// With the sums over every choice of dimensions.
    pub fn with_margins(&self) -> Result<Table<'a>, Stop> {
        let mut cubes = Vec::<Cube<Cell>>::new();
        for cube in &self.cubes {
            let room = MOST_ROWS.saturating_sub(cubes.iter().map(Cube::filled).sum());
            cubes.push(cube.with_margins(self.dimensions.len(), room).ok_or_else(too_many_rows)?);
        }
        Ok(Table { cubes, ..*self })
    }

    pub fn heading(&self, name: &'static str) -> ResultTable<'a> {
        let dimensions = self.dimensions.iter().map(|dimension| dimension.name.as_str());
        let columns = ["year"].into_iter().chain(dimensions).chain(self.count.measures().iter().copied());
        ResultTable::with_columns(name, columns.map(String::from).collect())
    }

    /// Those that show anything but 0.
    pub fn rows<'t>(&'t self, shown: Shown<'t>) -> impl Iterator<Item = Vec<Value<'a>>> + 't {
        self.years.iter().zip(&self.cubes).flat_map(move |(&year, cube)| {
            let labels = |(dimension, &size): (&'a Dimension, &u32)| {
                let margin = (size as usize > dimension.labels.len()).then(|| ALL.into());
                Vec::from_iter(margin.into_iter().chain(dimension.values()))
            };
            let labels: Vec<Vec<Value>> = self.dimensions.iter().zip(cube.sizes()).map(labels).collect();
            let mut at = vec![0; cube.sizes().len()];
            let measures = self.count.measures().len();
            cube.lines().filter_map(move |(coordinates, cells)| {
                coordinates.fill(&mut at);
                let mut row = Vec::with_capacity(1 + labels.len() + measures);
                row.push(year.into());
                row.extend(labels.iter().zip(&at).map(|(labels, &label)| labels[label as usize].clone()));
                let first = row.len();
                row.resize(first + measures, Value::Whole(0));
                cells.for_each(|(measure, cell)| row[first + measure as usize] = shown(cell).into());
                row[first..].iter().any(|figure| *figure != Value::Whole(0)).then_some(row)
            })
        })
    }
}
