//! Notes, through sqlx's checked queries. It needs no crate of sharekit's.
//!
//! After changing a query, run `cargo sqlx prepare` to renew `.sqlx`, from which it builds with no database.

use std::{env, error::Error};

use sqlx::{Connection, PgConnection, query, query_scalar};

const USAGE: &str = "usage: postgres-functions USER (list | search TEXT | rename ID TITLE)";
const PAGE_SIZE: i32 = 2;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut conn = PgConnection::connect(&env::var("DATABASE_URL")?).await?;
    let arguments = Vec::from_iter(env::args().skip(1));
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        [user, "list"] => list(&mut conn, user).await?,
        [user, "search", text] => search(&mut conn, user, text).await?,
        [user, "rename", id, title] => rename(&mut conn, user, id.parse()?, title).await?,
        _ => return Err(USAGE.into()),
    }
    Ok(())
}

/// Prints every note that the user may read, a page at a time.
async fn list(conn: &mut PgConnection, user: &str) -> sqlx::Result<()> {
    let mut after = None;
    loop {
        let page = query!(
            r#"SELECT note.title, page.cursor, sharekit.sharekit_note_can(note.id, 'update', $3) AS "editable!"
            FROM sharekit.sharekit_note_page('get', $1, $2, $3) WITH ORDINALITY AS page
            JOIN note USING (id) ORDER BY page.ordinality"#,
            PAGE_SIZE,
            after,
            user
        );
        let mut page = page.fetch_all(&mut *conn).await?;
        for note in &page {
            println!("{}{}", note.title, if note.editable { "" } else { " (read only)" });
        }
        let Some(last) = page.pop() else { return Ok(()) };
        after = last.cursor;
    }
}

async fn search(conn: &mut PgConnection, user: &str, text: &str) -> sqlx::Result<()> {
    let titles = query_scalar!(
        "SELECT title FROM note
        WHERE id IN (SELECT sharekit.sharekit_note_ids('get', $1)) AND strpos(title, $2) > 0 ORDER BY title",
        user,
        text
    );
    titles.fetch_all(conn).await?.iter().for_each(|title| println!("{title}"));
    Ok(())
}

async fn rename(conn: &mut PgConnection, user: &str, id: i64, title: &str) -> sqlx::Result<()> {
    let update = query!(
        "UPDATE note SET title = $3 WHERE id = $2 AND sharekit.sharekit_note_can(id, 'update', $1)",
        user,
        id,
        title
    );
    println!("renamed {}", update.execute(conn).await?.rows_affected());
    Ok(())
}
