//! Replication through `sharekit serve`, with the requests that PouchDB makes.

use anyhow::{Context, Result, ensure};
use reqwest::{Client, RequestBuilder};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::require_same;
use crate::{
    bench::Bench,
    command::Serving,
    data::{FIRST_BYSTANDER, Fields, Person, Someone},
    report::{Bound, Figures},
    timing::Contender,
};

const CONFIG: &str = "[sync.notes]\npolicy = \"groups\"\n";
const PULLED: u32 = 1_000;
const PULL_BATCH: usize = 100;
const LOAD_BATCH: usize = 5_000;

/// A database in which the typical viewer reads the same number of documents at any size.
struct Replica {
    documents: u32,
    readable: u32,
    server: Serving,
    client: Client,
    token: String,
}

#[derive(Deserialize)]
struct Changes {
    results: Vec<Change>,
    last_seq: String,
}

#[derive(Deserialize)]
struct Change {
    id: String,
    changes: Vec<Value>,
}

pub async fn as_data_grows(bench: &Bench<'_>) -> Result<Figures> {
    let documents = bench.options.resources;
    let readable = PULLED.min(documents / 100);
    let small = Replica::open(bench, documents / 10, readable).await?;
    let large = Replica::open(bench, documents, readable).await?;
    let (mut polls, mut pulls) = (Vec::new(), Vec::new());
    for (name, replica) in [("all documents", &large), ("a tenth of the documents", &small)] {
        let (pulled, end) = replica.pull().await?;
        let right = (0..replica.documents).filter(|number| replica.is_readable(*number)).map(id);
        require_same("a pull", &pulled, &Vec::from_iter(right))?;
        ensure!(replica.changes(&end).await?.results.is_empty(), "an idle poll found changes");
        pulls.push(Contender::new(name, |_| replica.pull()));
        polls.push(Contender::new(name, move |_| {
            let end = end.clone();
            async move { replica.changes(&end).await }
        }));
    }
    let mut figures = Figures::default();
    for (case, contenders) in
        [("An idle sync poll".into(), polls), (format!("A pull of {readable} documents"), pulls)]
    {
        let timings = bench.race(contenders, &[]).await?;
        let ratio = timings.ratio("all documents", "a tenth of the documents")?;
        figures.ratio(format!("{case} as the database grows tenfold"), ratio, Bound::AtMost(1.5));
        figures.timed(case, &timings);
    }
    Ok(figures)
}

fn id(number: u32) -> String {
    format!("note-{number:08}")
}

impl Replica {
    async fn open(bench: &Bench<'_>, documents: u32, readable: u32) -> Result<Self> {
        let (name, person) = (format!("sync_{documents}_{readable}"), Person::typical());
        let is_loaded = bench.has(&name);
        if !is_loaded {
            bench.begin(&name).await?;
        }
        let sharekit = bench.sharekit(&name, CONFIG)?;
        let mut sign_in = vec!["token", "--user", &person.user];
        sign_in.extend(person.groups.iter().flat_map(|group| ["--group", group]));
        let (token, server) = (sharekit.run(&sign_in).await?.output, sharekit.serve().await?);
        let replica = Self {
            documents,
            readable,
            server,
            client: Client::builder().no_proxy().build()?,
            token,
        };
        if !is_loaded {
            let administrator = sharekit.run(&["token", "--user", "root", "--admin"]).await?.output;
            replica.fill(&administrator, &person).await?;
            bench.complete(&name).await?;
        }
        Ok(replica)
    }

    fn is_readable(&self, number: u32) -> bool {
        number.is_multiple_of(self.documents / self.readable)
    }

    async fn fill(&self, token: &str, person: &Person) -> Result<()> {
        let random = &mut fastrand::Rng::with_seed(1);
        let mut document = |number: &u32| {
            let group = match self.is_readable(*number) {
                true => random.choice(&person.groups).cloned(),
                false => Some(format!("team-{}", random.u32(..10_000))),
            };
            let owner = Someone::User(random.u32(FIRST_BYSTANDER..100_000)).id();
            json!({"_id": id(*number), "~c8oAcl": owner, "c8oGrp": group, "note": Fields::of((*number).into())})
        };
        for batch in Vec::from_iter(0..self.documents).chunks(LOAD_BATCH) {
            let body = json!({"docs": Vec::from_iter(batch.iter().map(&mut document))});
            let saved: Vec<Value> =
                answer(self.client.post(self.url("_bulk_docs")).json(&body), token).await?;
            if let Some(refused) = saved.iter().find(|outcome| outcome.get("error").is_some()) {
                anyhow::bail!("a document was refused: {refused}");
            }
        }
        Ok(())
    }

    async fn changes(&self, since: &str) -> Result<Changes> {
        let mut url =
            url::Url::parse(&self.url(&format!("_changes?style=all_docs&limit={PULL_BATCH}")))?;
        url.query_pairs_mut().append_pair("since", since);
        answer(self.client.get(url), &self.token).await
    }

    /// The ids of the documents that arrive, and the sequence at which the feed ends.
    async fn pull(&self) -> Result<(Vec<String>, String)> {
        let (mut arrived, mut since) = (Vec::new(), "0".to_owned());
        loop {
            let Changes { results, last_seq } = self.changes(&since).await?;
            if results.is_empty() {
                return Ok((arrived, last_seq));
            }
            let wanted = results.iter().flat_map(|Change { id, changes }| {
                changes.iter().map(move |change| json!({"id": id, "rev": change.get("rev")}))
            });
            let request = self.client.post(self.url("_bulk_get?revs=true&latest=true"));
            let found: Value =
                answer(request.json(&json!({"docs": Vec::from_iter(wanted)})), &self.token).await?;
            for result in found.get("results").and_then(Value::as_array).into_iter().flatten() {
                let id = result.pointer("/docs/0/ok/_id").and_then(Value::as_str);
                arrived.push(
                    id.with_context(|| format!("a document did not arrive: {result}"))?.into(),
                );
            }
            since = last_seq;
        }
    }

    fn url(&self, path: &str) -> String {
        format!("{}/sync/notes/{path}", self.server.url)
    }
}

async fn answer<T: DeserializeOwned>(request: RequestBuilder, token: &str) -> Result<T> {
    let response = request.bearer_auth(token).send().await?;
    let status = response.status();
    ensure!(status.is_success(), "the server answered {status}: {}", response.text().await?);
    Ok(response.json().await?)
}
