CREATE INDEX sharekit_members_order ON {members} (id COLLATE "C");
CREATE INDEX sharekit_groups_order ON {groups} (id COLLATE "C");

CREATE FUNCTION {schema}.sharekit_on_name() RETURNS trigger LANGUAGE plpgsql {as_definer} AS $$
BEGIN
    IF TG_OP <> 'INSERT' THEN
        DELETE FROM {schema}.sharekit_words WHERE member_id = OLD.id;
    END IF;
    IF TG_OP <> 'DELETE' THEN
        INSERT INTO {schema}.sharekit_unsearchable (member_id) VALUES (NEW.id);
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER sharekit_search AFTER INSERT OR DELETE ON {members}
    FOR EACH ROW EXECUTE FUNCTION {schema}.sharekit_on_name();
CREATE TRIGGER sharekit_search AFTER UPDATE ON {users}
    FOR EACH ROW WHEN (OLD.username IS DISTINCT FROM NEW.username)
    EXECUTE FUNCTION {schema}.sharekit_on_name();
CREATE TRIGGER sharekit_search AFTER UPDATE ON {groups}
    FOR EACH ROW WHEN (OLD.name IS DISTINCT FROM NEW.name)
    EXECUTE FUNCTION {schema}.sharekit_on_name();

-- Stops a hand-written query from getting a short answer out of an index that is still being built.
CREATE FUNCTION {schema}.sharekit_require_ready(type_name text) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM {schema}.sharekit_types WHERE name = type_name AND ready) THEN
        RAISE 'type `%` is not ready: run `migrate`, or wait for it', type_name USING ERRCODE = 'SK001';
    END IF;
    RETURN true;
END $$;
