-- The convention's tables and triggers. Each is created only where it is missing.
CREATE TABLE IF NOT EXISTS users (id VARCHAR(255) NOT NULL PRIMARY KEY, username VARCHAR(255));
CREATE TABLE IF NOT EXISTS groups (id VARCHAR(255) NOT NULL PRIMARY KEY, name VARCHAR(255));
CREATE TABLE IF NOT EXISTS members (
    id VARCHAR(255) NOT NULL PRIMARY KEY,
    user_id VARCHAR(255) REFERENCES users (id) ON UPDATE CASCADE ON DELETE CASCADE,
    group_id VARCHAR(255) REFERENCES groups (id) ON UPDATE CASCADE ON DELETE CASCADE,
    CHECK ((user_id IS NULL) <> (group_id IS NULL))
);

-- `INSERT OR REPLACE` would turn the other kind's member into this kind, so these refuse by hand.
CREATE TRIGGER IF NOT EXISTS users_trigger AFTER INSERT ON users BEGIN
    SELECT RAISE(ABORT, 'a group has this id') FROM members WHERE id = NEW.id AND user_id IS NULL;
    INSERT INTO members (id, user_id) VALUES (NEW.id, NEW.id) ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER IF NOT EXISTS groups_trigger AFTER INSERT ON groups BEGIN
    SELECT RAISE(ABORT, 'a user has this id') FROM members WHERE id = NEW.id AND group_id IS NULL;
    INSERT INTO members (id, group_id) VALUES (NEW.id, NEW.id) ON CONFLICT DO NOTHING;
END;
