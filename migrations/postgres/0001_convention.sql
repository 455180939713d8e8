-- The convention's tables, functions and triggers. Each is created only where it is missing.
DO $convention$
BEGIN
    -- `IF NOT EXISTS` would need the right to create schemas even when this one is there.
    IF to_regnamespace('{schema}') IS NULL THEN
        CREATE SCHEMA {schema};
    END IF;

    CREATE TABLE IF NOT EXISTS {schema}.users (id VARCHAR(255) PRIMARY KEY, username VARCHAR(255));
    CREATE TABLE IF NOT EXISTS {schema}.groups (id VARCHAR(255) PRIMARY KEY, name VARCHAR(255));
    CREATE TABLE IF NOT EXISTS {schema}.members (
        id VARCHAR(255) PRIMARY KEY,
        user_id VARCHAR(255) REFERENCES {schema}.users (id) ON UPDATE CASCADE ON DELETE CASCADE,
        group_id VARCHAR(255) REFERENCES {schema}.groups (id) ON UPDATE CASCADE ON DELETE CASCADE,
        CHECK ((user_id IS NULL) <> (group_id IS NULL))
    );

    IF to_regtype('{schema}.share_tuple') IS NULL THEN
        CREATE TYPE {schema}.share_tuple AS (member_id VARCHAR(255), action VARCHAR(255));
    END IF;

    IF NOT EXISTS (SELECT FROM pg_proc WHERE pronamespace = '{schema}'::regnamespace AND proname = 'merge_users') THEN
        CREATE FUNCTION {schema}.merge_users(key VARCHAR, data VARCHAR) RETURNS void LANGUAGE sql AS $$
            INSERT INTO {schema}.users (id, username) VALUES (key, data)
            ON CONFLICT (id) DO UPDATE SET username = excluded.username
        $$;
    END IF;

    IF to_regprocedure('{schema}.insert_users_members()') IS NULL THEN
        CREATE FUNCTION {schema}.insert_users_members() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            INSERT INTO {schema}.members (id, user_id) SELECT NEW.id, NEW.id;
            RETURN NULL;
        END $$;
    END IF;

    IF to_regprocedure('{schema}.insert_groups_members()') IS NULL THEN
        CREATE FUNCTION {schema}.insert_groups_members() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            INSERT INTO {schema}.members (id, group_id) SELECT NEW.id, NEW.id;
            RETURN NULL;
        END $$;
    END IF;

    IF NOT EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = '{schema}.users'::regclass
            AND (tgname = 'users_trigger' OR tgfoid = '{schema}.insert_users_members()'::regprocedure)
    ) THEN
        CREATE TRIGGER users_trigger AFTER INSERT ON {schema}.users
            FOR EACH ROW EXECUTE FUNCTION {schema}.insert_users_members();
    END IF;

    IF NOT EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = '{schema}.groups'::regclass
            AND (tgname = 'groups_trigger' OR tgfoid = '{schema}.insert_groups_members()'::regprocedure)
    ) THEN
        CREATE TRIGGER groups_trigger AFTER INSERT ON {schema}.groups
            FOR EACH ROW EXECUTE FUNCTION {schema}.insert_groups_members();
    END IF;
END $convention$;
