-- Words now run across punctuation, and start at each letter of a script without spaces. Outside UTF-8
-- they are stored in a spelling that every encoding has.
INSERT INTO {schema}.sharekit_unsearchable (member_id)
SELECT id FROM {users} WHERE username::text {bytewise} ~ '[^A-Za-z0-9 ]' OR id::text {bytewise} ~ '[^ -~]'
UNION ALL SELECT id FROM {groups} WHERE name::text {bytewise} ~ '[^A-Za-z0-9 ]' OR id::text {bytewise} ~ '[^ -~]';

-- Resolving a viewer looks here once for each of their groups. The primary key has every user too, and
-- compares by the database's language, which takes several times as long.
CREATE INDEX sharekit_memberships_nested ON {schema}.sharekit_memberships (member_id {bytewise}, group_id) WHERE is_group;

-- With no key, data that is restored over a migrated schema leaves a second row, and so is noticed.
ALTER TABLE {schema}.sharekit_schema DROP CONSTRAINT sharekit_schema_pkey, REPLICA IDENTITY FULL;

CREATE OR REPLACE FUNCTION {schema}.sharekit_on_name() RETURNS trigger LANGUAGE plpgsql {as_definer} AS $$
BEGIN
    IF quote_ident(TG_TABLE_SCHEMA) <> '{schema}'::regnamespace::text THEN
        RETURN NULL;
    END IF;
    IF TG_OP <> 'INSERT' THEN
        DELETE FROM {schema}.sharekit_words WHERE member_id = OLD.id;
    END IF;
    IF TG_OP <> 'DELETE' THEN
        INSERT INTO {schema}.sharekit_unsearchable (member_id) VALUES (NEW.id);
    END IF;
    RETURN NULL;
END $$;
REVOKE ALL ON FUNCTION {schema}.sharekit_on_name FROM PUBLIC;

-- Where the application's own triggers look for names when sharekit's make them fire. The caller's
-- path would let anyone run code with the rights of sharekit's owner, so this is the migration's.
CREATE FUNCTION {schema}.sharekit_search_path() RETURNS text LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    RETURN pg_catalog.concat_ws(
        ', ', 'pg_catalog, {schema}', nullif(pg_catalog.current_setting('search_path'), ''), 'pg_temp');
END $$;

-- Stops a hand-written query from getting an answer out of an index that is incomplete or stale.
CREATE OR REPLACE FUNCTION {schema}.sharekit_require_ready(type_name text) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    declared json := (
        SELECT definition FROM {schema}.sharekit_types WHERE name = type_name AND ready AND NOT EXISTS (
            SELECT FROM {schema}.sharekit_locks WHERE starts_with(name, format('{missed_mark %s}', type_name))));
    resource text := coalesce(declared ->> 'table', type_name);
    home text := coalesce(
        (SELECT quote_ident(table_schema) FROM {schema}.sharekit_types WHERE name = type_name), '{schema}');
    shares text := coalesce(declared ->> 'shares_table', resource || '_shares');
BEGIN
    IF declared IS NULL OR 2 > (
        SELECT count(*) FROM pg_trigger WHERE tgname = ('sharekit_' || type_name || '_update')::name
            AND tgrelid IN (to_regclass(home || '.' || quote_ident(resource)), to_regclass('{schema}.' || quote_ident(shares)))
            AND tgenabled IN ('O', 'A')
    ) THEN
        RAISE 'type `%` is not ready: run `migrate`, or wait for it', type_name USING ERRCODE = 'SK001';
    END IF;
    RETURN true;
END $$;
