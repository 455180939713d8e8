use anyhow::Result;
use sharekit_mongodb::{MongoDb, mongodb::Client};
use sharekit_postgres::Postgres;
use sqlx::postgres::{PgConnectOptions, PgPool, PgSslMode};

pub async fn postgres(url: &str, ca_file: &str) -> Result<Postgres> {
    let options: PgConnectOptions = url.parse()?;
    let options = options.ssl_mode(PgSslMode::VerifyFull).ssl_root_cert(ca_file);
    Ok(Postgres::new(PgPool::connect_with(options).await?))
}

pub async fn mongodb(host: &str, ca_file: &str) -> Result<MongoDb> {
    let client = Client::with_uri_str(format!("mongodb://{host}/?tlsCAFile={ca_file}")).await?;
    Ok(MongoDb::new(client.database("app")))
}
