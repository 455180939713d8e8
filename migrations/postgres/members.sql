-- The convention's triggers, which give each new user and group its row of `members`.
DO $members$
BEGIN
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
END $members$;
