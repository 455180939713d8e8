-- The triggers name no column, so that they hold up none of the application's migrations. If one
-- has renamed what this reads, the write still succeeds, and the directory stops being ready.
CREATE OR REPLACE FUNCTION {own {tag}}() RETURNS trigger LANGUAGE plpgsql {as_definer} AS $$
DECLARE
    old_id text;
    new_id text;
    is_changed boolean;
BEGIN
    BEGIN
        IF to_regclass('{table}') IS NULL THEN
            RAISE undefined_table;
        ELSIF TG_RELID <> to_regclass('{table}') THEN
            RETURN NULL;
        END IF;
        old_id := {id_of OLD.{id}};
        new_id := {id_of NEW.{id}};
        is_changed := old_id IS DISTINCT FROM new_id OR {name_of OLD} IS DISTINCT FROM {name_of NEW};
    EXCEPTION WHEN undefined_table OR undefined_column OR datatype_mismatch THEN
        INSERT INTO {schema}.sharekit_locks (name) SELECT '{missed_mark {type}}' || pg_current_xact_id()
        WHERE NOT EXISTS (SELECT FROM {schema}.sharekit_locks WHERE starts_with(name, '{missed_mark {type}}'));
        RETURN NULL;
    END;
    IF TG_OP = 'TRUNCATE' THEN
        PERFORM {own follow}(known.id, NULL, {is_group}) FROM (
            SELECT id::text FROM {registered} UNION
            SELECT id FROM {own owners}(NULL) AS owner (id) WHERE NOT {is_group} UNION
            SELECT member_id FROM {schema}.sharekit_words w WHERE NOT EXISTS (SELECT FROM {members} m WHERE m.id = w.member_id)
        ) AS known WHERE {could_have known.id};
    ELSIF is_changed THEN
        PERFORM {own follow}(old_id, new_id, {is_group});
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER {name {tag}_rows} AFTER INSERT OR UPDATE OR DELETE ON {table}
    FOR EACH ROW EXECUTE FUNCTION {own {tag}}();
CREATE TRIGGER {name {tag}_truncate} AFTER TRUNCATE ON {table}
    EXECUTE FUNCTION {own {tag}}();
