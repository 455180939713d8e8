-- The convention's triggers, which give each new user and group its row of `members`.
DO $members$
BEGIN
    IF to_regprocedure('{schema}.{prefix}insert_users_members()') IS NULL THEN
        CREATE FUNCTION {schema}.{prefix}insert_users_members() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            INSERT INTO {members} (id, user_id) SELECT NEW.id, NEW.id;
            RETURN NULL;
        END $$;
    END IF;

    IF to_regprocedure('{schema}.{prefix}insert_groups_members()') IS NULL THEN
        CREATE FUNCTION {schema}.{prefix}insert_groups_members() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            INSERT INTO {members} (id, group_id) SELECT NEW.id, NEW.id;
            RETURN NULL;
        END $$;
    END IF;

    IF NOT EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = '{users}'::regclass
            AND (tgname = '{prefix}users_trigger' OR tgfoid = '{schema}.{prefix}insert_users_members()'::regprocedure)
    ) THEN
        CREATE TRIGGER {prefix}users_trigger AFTER INSERT ON {users}
            FOR EACH ROW EXECUTE FUNCTION {schema}.{prefix}insert_users_members();
    END IF;

    IF NOT EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = '{groups}'::regclass
            AND (tgname = '{prefix}groups_trigger' OR tgfoid = '{schema}.{prefix}insert_groups_members()'::regprocedure)
    ) THEN
        CREATE TRIGGER {prefix}groups_trigger AFTER INSERT ON {groups}
            FOR EACH ROW EXECUTE FUNCTION {schema}.{prefix}insert_groups_members();
    END IF;
END $members$;
