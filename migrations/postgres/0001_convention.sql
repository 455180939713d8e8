-- The convention's tables and functions. Each is created only where it is missing.
DO $convention$
BEGIN
    -- `IF NOT EXISTS` would need the right to create schemas even when this one is there.
    IF to_regnamespace('{schema}') IS NULL THEN
        CREATE SCHEMA {schema};
    END IF;

    CREATE TABLE IF NOT EXISTS {users} (id VARCHAR(255) PRIMARY KEY, username VARCHAR(255));
    CREATE TABLE IF NOT EXISTS {groups} (id VARCHAR(255) PRIMARY KEY, name VARCHAR(255));
    CREATE TABLE IF NOT EXISTS {members} (
        id VARCHAR(255) PRIMARY KEY,
        user_id VARCHAR(255) REFERENCES {users} (id) ON UPDATE CASCADE ON DELETE CASCADE,
        group_id VARCHAR(255) REFERENCES {groups} (id) ON UPDATE CASCADE ON DELETE CASCADE,
        CHECK ((user_id IS NULL) <> (group_id IS NULL))
    );

    IF to_regtype('{schema}.share_tuple') IS NULL THEN
        CREATE TYPE {schema}.share_tuple AS (member_id VARCHAR(255), action VARCHAR(255));
    END IF;

    IF NOT EXISTS (SELECT FROM pg_proc WHERE pronamespace = '{schema}'::regnamespace AND proname = '{prefix}merge_users') THEN
        CREATE FUNCTION {schema}.{prefix}merge_users(key VARCHAR, data VARCHAR) RETURNS void LANGUAGE sql AS $$
            INSERT INTO {users} (id, username) VALUES (key, data)
            ON CONFLICT (id) DO UPDATE SET username = excluded.username
        $$;
    END IF;
END $convention$;
