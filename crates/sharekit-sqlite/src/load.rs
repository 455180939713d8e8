//! Fills a type's empty tables in one transaction.
//!
//! A batch of rows lands all over each index, and so rewrites much of the file. A load writes
//! every table in the order of its key, and builds the indexes afterwards.

use sharekit_core::Result;
use sharekit_sql::{Load, SqlSession, Words, quote};

/// Sorting takes as much memory again as the cache, of which writing in order needs little.
const BEGIN: &str = "PRAGMA cache_size = -24000; PRAGMA threads = 1;
    CREATE TEMP TABLE {name staged} (member_id, resource_id, action);
    CREATE TEMP TRIGGER {name stage} BEFORE INSERT ON main.{shares} BEGIN
        INSERT INTO {name staged} VALUES (NEW.member_id, NEW.resource_id, NEW.action);
        SELECT RAISE(IGNORE);
    END;";

const STORE_SHARES: &str = "DROP TRIGGER {name stage};
    INSERT INTO {shares} (member_id, resource_id, action) SELECT * FROM {name staged} ORDER BY 1, 2, 3;
    DROP TABLE {name staged};";

/// Every new resource is stale already, whatever its shares.
const DERIVE: &str = "INSERT INTO {own refresh} VALUES (NULL);";

/// Each step of the finish, with the indexes and triggers that are set aside until after it.
const STEPS: [(&str, &[&str]); 2] = [
    (STORE_SHARES, &["shares_key", "share_insert"]),
    (DERIVE, &["access_order", "nodes_order", "by_[0-9a-f]???????????", "resumed"]),
];

pub(crate) async fn scripts(session: &mut SqlSession<'_>, words: &Words) -> Result<Load> {
    let mut load = Load { begin: words.render(BEGIN)?, finish: String::new() };
    for (step, patterns) in STEPS {
        load.finish += &words.render(step)?;
        for pattern in patterns {
            let pattern = words.apply("name", pattern)?;
            let sql = "SELECT type, name, sql FROM sqlite_schema WHERE name GLOB $1";
            for mut row in session.fetch(sql, [pattern.trim_matches('"').into()]).await? {
                load.begin += &format!("DROP {} {};", row.text()?, quote(&row.text()?));
                load.finish += &format!("{};", row.text()?);
            }
        }
    }
    Ok(load)
}
