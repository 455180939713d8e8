use std::time::Instant;

use anyhow::Result;
use futures_util::future::try_join_all;
use reqwest::StatusCode;
use serde::Deserialize;

use super::require_same;
use crate::{
    bench::Bench,
    data::{PAGE, Person, Shape},
    report::{Bound, Figures, Unit},
};

const CONNECTIONS: usize = 256;

#[derive(Deserialize)]
struct Listed {
    id: String,
}

/// Each connection asks for first pages without a pause, as one of the five viewers.
pub async fn under_load(bench: &Bench<'_>) -> Result<Figures> {
    let data = bench.load(bench.data(Shape::Plain)).await?.data;
    let sharekit = bench.sharekit(&data.name(), &data.config())?;
    let server = sharekit.serve().await?;
    // Over HTTP/1.1, each request that is under way has a connection of its own.
    let client = reqwest::Client::builder().no_proxy().build()?;
    let url = format!("{}/post/list?limit={PAGE}", server.url);
    let page = |token: &str| client.get(&url).bearer_auth(token).send();

    let mut tokens = Vec::new();
    for person in &Person::all() {
        let token = sharekit.token(person).await?;
        let listed: Vec<Listed> = page(&token).await?.error_for_status()?.json().await?;
        let listed = Vec::from_iter(listed.into_iter().map(|item| item.id));
        let right = data.listing(person, "get").into_iter().take(PAGE).map(|id| id.to_string());
        require_same("the server", &listed, &Vec::from_iter(right))?;
        tokens.push(token);
    }
    let start = Instant::now();
    let connection = async |token: &String| {
        let (mut pages, mut refusals) = (0.0, 0.0);
        while pages + refusals == 0.0 || start.elapsed() < bench.stint() * 2 {
            let answer = page(token).await?;
            // The server sheds what has waited too long for the database.
            if answer.status() == StatusCode::SERVICE_UNAVAILABLE {
                refusals += 1.0;
            } else {
                answer.error_for_status()?.bytes().await?;
                pages += 1.0;
            }
        }
        anyhow::Ok((pages, refusals))
    };
    let counts = try_join_all(tokens.iter().cycle().take(CONNECTIONS).map(connection)).await?;
    let (pages, refusals): (Vec<f64>, Vec<f64>) = counts.into_iter().unzip();

    let mut figures = Figures::default();
    let rate = pages.iter().sum::<f64>() / start.elapsed().as_secs_f64();
    figures.cost("Pages over HTTP, the five viewers mixed", rate, Unit::PerSecond);
    figures.cost("Requests that the server shed meanwhile", refusals.iter().sum(), Unit::Count);
    if let Some(peak) = server.peak_memory() {
        let what = "The server's memory with 256 busy connections";
        figures.target(what, peak, Unit::Bytes, Bound::AtMost(100e6));
    }
    Ok(figures)
}
