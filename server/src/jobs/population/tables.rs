use residex_methods::Group;
use residex_methods::tally::{Balance, Cells, Tally};
use residex_tables::row;
use residex_tables::write::ResultTable;

use crate::jobs::register::Places;

pub fn all<'a>(tally: &Tally, places: &'a Places) -> [ResultTable<'a>; 5] {
    [
        cells(ResultTable::new("population", "year,county,place,sex,age,population"), tally.year, &tally.end, places),
        balance(tally, places),
        flows(tally),
        moves(tally, places),
        cells(
            ResultTable::new("deaths", "year,county,place,sex,age_at_death,deaths"),
            tally.year - 1,
            &tally.deaths,
            places,
        ),
    ]
}

fn cells<'a>(mut table: ResultTable<'a>, year: i32, cells: &Cells, places: &'a Places) -> ResultTable<'a> {
    let mut places: Vec<_> = places.iter().collect();
    places.sort_by_key(|&(_, info)| (&info.county, &info.code));
    for (place, info) in places {
        for (group, persons) in cells.of(place) {
            table.push(row![year, &*info.county, &*info.code, group.sex(), group.age(), persons]);
        }
    }
    table
}

fn balance<'a>(tally: &Tally, places: &'a Places) -> ResultTable<'a> {
    let counties = tally.by_county(|place| places.get(place).county.as_str());
    let mut areas: Vec<(&str, &str, Balance)> = vec![("country", "all", tally.country())];
    areas.extend(counties.into_iter().map(|(county, balance)| ("county", county, balance)));
    areas.extend(places.iter().map(|(place, info)| ("place", info.code.as_str(), tally.by_place[place.index()])));
    areas.sort_by_key(|&(level, area, _)| (level, area));
    let mut table =
        ResultTable::new("balance", "level,area,start,births,deaths,immigration,emigration,moves_in,moves_out,end");
    for (level, area, balance) in areas.into_iter().filter(|(_, _, balance)| !balance.is_empty()) {
        let Balance { start, births, deaths, immigration, emigration, moves_in, moves_out, end } = balance;
        table.push(row![
            level,
            area,
            start,
            births,
            deaths,
            immigration.total(),
            emigration.total(),
            moves_in,
            moves_out,
            end
        ]);
    }
    table
}

fn flows(tally: &Tally) -> ResultTable<'static> {
    let mut table = ResultTable::new(
        "flows",
        "sex,age,start,births,deaths,registered_immigration,unregistered_immigration,registered_emigration,\
         unregistered_emigration,end",
    );
    for (group, balance) in Group::all().zip(&tally.by_group).filter(|(_, balance)| !balance.is_empty()) {
        let Balance { start, births, deaths, immigration, emigration, end, .. } = *balance;
        let migrants =
            row![immigration.registered, immigration.unregistered, emigration.registered, emigration.unregistered];
        table.push(row![group.sex(), group.age(), start, births, deaths].into_iter().chain(migrants).chain(row![end]));
    }
    table
}

fn moves<'a>(tally: &Tally, places: &'a Places) -> ResultTable<'a> {
    let code = |place| places.get(place).code.as_str();
    let mut moves: Vec<_> = tally.moves.iter().map(|(&(from, to), &persons)| (code(from), code(to), persons)).collect();
    moves.sort_unstable();
    let mut table = ResultTable::new("moves", "from_place,to_place,persons");
    moves.into_iter().for_each(|(from, to, persons)| table.push(row![from, to, persons]));
    table
}
