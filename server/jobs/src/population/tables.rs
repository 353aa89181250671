//! The five tables of every run. Those by place are written row by row, since a run may have very many places.

use residex_engine::Stop;
use residex_frame::link::{PlaceInfo, Places};
use residex_methods::tally::{Balance, Cells, Tally};
use residex_methods::{Group, Place};
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};

use crate::publish::Publication;

pub fn publish(out: &mut Publication, tally: &Tally, places: &Places) -> Result<(), Stop> {
    let in_order = by_county(places);
    let population = ResultTable::new("population", "year,county,place,sex,age,population");
    out.long_table(population, cells(tally.year, &tally.end, &in_order))?;
    let header = "level,area,start,births,deaths,immigration,emigration,moves_in,moves_out,end";
    out.long_table(ResultTable::new("balance", header), balance(tally, places))?;
    out.table(&flows(tally))?;
    out.long_table(ResultTable::new("moves", "from_place,to_place,persons"), moves(tally, places))?;
    let deaths = ResultTable::new("deaths", "year,county,place,sex,age_at_death,deaths");
    out.long_table(deaths, cells(tally.year - 1, &tally.deaths, &in_order))
}

/// The places in the order of result rows.
pub fn by_county(places: &Places) -> Vec<(Place, &PlaceInfo)> {
    let mut places: Vec<_> = places.iter().collect();
    places.sort_by_key(|&(_, info)| (&info.county, &info.code));
    places
}

fn cells<'a>(year: i32, cells: &Cells, places: &[(Place, &'a PlaceInfo)]) -> impl Iterator<Item = [Value<'a>; 6]> {
    places.iter().flat_map(move |&(place, info)| {
        cells
            .of(place)
            .map(move |(group, persons)| row![year, &*info.county, &*info.code, group.sex(), group.age(), persons])
    })
}

fn balance<'a>(tally: &Tally, places: &'a Places) -> impl Iterator<Item = [Value<'a>; 10]> {
    let counties = tally.by_county(|place| places.get(place).county.as_str());
    let mut by_code: Vec<_> = places.iter().collect();
    by_code.sort_by_key(|&(_, info)| &info.code);
    let areas = [("country", "all", tally.country())]
        .into_iter()
        .chain(counties.into_iter().map(|(county, balance)| ("county", county, balance)))
        .chain(by_code.into_iter().map(|(place, info)| ("place", info.code.as_str(), tally.by_place[place.index()])));
    areas.filter(|(_, _, balance)| !balance.is_empty()).map(|(level, area, balance)| {
        let Balance { start, births, deaths, immigration, emigration, moves_in, moves_out, end } = balance;
        row![level, area, start, births, deaths, immigration.total(), emigration.total(), moves_in, moves_out, end]
    })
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

fn moves<'a>(tally: &Tally, places: &'a Places) -> impl Iterator<Item = [Value<'a>; 3]> {
    let code = |place| places.get(place).code.as_str();
    let mut moves: Vec<_> = tally.moves().collect();
    moves.sort_unstable_by_key(|&(from, to, _)| (code(from), code(to)));
    moves.into_iter().map(move |(from, to, persons)| row![code(from), code(to), persons])
}
