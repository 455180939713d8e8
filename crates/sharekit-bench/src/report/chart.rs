//! The first page's median times, as bars on a logarithmic scale: a panel for each backend.

use super::{Case, Report, grouped, rounded};
use crate::{
    data::Person,
    measure::{FLOOR, Part, SHAREKIT, first_page},
    store::CONVENTION,
};

const LABELS: f64 = 100.0;
const PANEL: f64 = 270.0;
const TOP: f64 = 96.0;
const BAR: f64 = 13.0;
const GROUP: f64 = 4.0 * BAR + 16.0;
/// The axis starts at 0.1 ms.
const TICKS: [&str; 5] = ["0.1", "1", "10", "100", "1,000"];
const DECADE: f64 = 48.0;
const SERIES: [(&str, &str); 4] = [
    (SHAREKIT, "#0b63ce"),
    ("the best other baseline", "#e8a33d"),
    (CONVENTION, "#a8431f"),
    ("an unfiltered page", "#9aa3ad"),
];

impl Report {
    pub fn chart(&self) -> String {
        let people = Person::all();
        let bottom = TOP + GROUP * people.len() as f64;
        let (width, height) = (LABELS + PANEL * 3.0, bottom + 28.0);
        let resources = grouped(self.resources.into());
        let title =
            format!("The first page of 50 among {resources} resources: median ms, log scale");
        let mut svg = format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' role='img' \
             font-family='sans-serif' font-size='11' fill='#1f2328'>\n<title>{title}</title>\n\
             <rect width='{width}' height='{height}' fill='#fff'/>\n"
        );
        svg += &text(12.0, 24.0, "font-size='15' font-weight='bold'", &title);
        let mut x = 12.0;
        for (name, colour) in SERIES {
            svg += &(bar(x, 38.0, BAR, colour) + &text(x + 18.0, 48.0, "", name));
            x += 44.0 + 5.6 * name.len() as f64;
        }
        for (row, person) in people.iter().enumerate() {
            let y = TOP + GROUP * row as f64 + 2.0 * BAR;
            svg += &text(12.0, y, "font-weight='bold'", person.name);
            let groups = format!("{} groups", grouped(person.groups.len() as u64));
            svg += &text(12.0, y + BAR, "fill='#59636e'", &groups);
        }
        for (column, (backend, run)) in self.backends.iter().enumerate() {
            let x = LABELS + PANEL * column as f64;
            svg += &text(x, TOP - 14.0, "font-size='13' font-weight='bold'", backend.title());
            for (place, tick) in TICKS.iter().enumerate() {
                let x = x + DECADE * place as f64;
                svg += &format!("<path d='M{x} {}V{bottom}' stroke='#e3e6ea'/>\n", TOP - 6.0);
                svg += &text(x, bottom + 14.0, "text-anchor='middle' fill='#59636e'", tick);
            }
            let cases = run.parts.get(&Part::Listing).map_or(&[][..], |part| &part.cases);
            for (row, person) in people.iter().enumerate() {
                let case = cases.iter().find(|case| case.name == first_page(person));
                svg.extend(case.map(|case| bars(x, TOP + GROUP * row as f64, case)));
            }
        }
        svg + "</svg>\n"
    }
}

fn bars(x: f64, y: f64, case: &Case) -> String {
    let fastest = |counts: &dyn Fn(&str) -> bool| {
        let timings = case.timings.iter().filter(|timing| counts(&timing.contender));
        timings.map(|timing| timing.p50_ms).fold(f64::INFINITY, f64::min)
    };
    let is_other = |name: &str| !name.starts_with(SHAREKIT) && ![CONVENTION, FLOOR].contains(&name);
    let times = [
        fastest(&|name| name == SHAREKIT),
        fastest(&is_other),
        fastest(&|name| name == CONVENTION),
        fastest(&|name| name == FLOOR),
    ];
    let mut svg = String::new();
    for (place, (time, (_, colour))) in times.into_iter().zip(SERIES).enumerate() {
        let (y, length) =
            (y + BAR * place as f64, ((time.log10() + 1.0) * DECADE).max(1.0).round());
        svg += &(bar(x, y, length, colour) + &text(x + length + 4.0, y + 10.0, "", &rounded(time)));
    }
    svg
}

fn bar(x: f64, y: f64, length: f64, colour: &str) -> String {
    format!("<rect x='{x}' y='{y}' width='{length}' height='{}' fill='{colour}'/>\n", BAR - 1.0)
}

fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    format!("<text x='{x}' y='{y}' {style}>{words}</text>\n")
}
