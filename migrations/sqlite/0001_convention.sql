-- The convention's tables. Each is created only where it is missing.
CREATE TABLE IF NOT EXISTS {users} (id VARCHAR(255) NOT NULL PRIMARY KEY, username VARCHAR(255));
CREATE TABLE IF NOT EXISTS {groups} (id VARCHAR(255) NOT NULL PRIMARY KEY, name VARCHAR(255));
CREATE TABLE IF NOT EXISTS {members} (
    id VARCHAR(255) NOT NULL PRIMARY KEY,
    user_id VARCHAR(255) REFERENCES {users} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    group_id VARCHAR(255) REFERENCES {groups} (id) ON UPDATE CASCADE ON DELETE CASCADE,
    CHECK ((user_id IS NULL) <> (group_id IS NULL))
);
