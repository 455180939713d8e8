-- The triggers run with their owner's rights, so that a program which may write only the
-- convention's tables goes on working.
CREATE OR REPLACE FUNCTION {own on_row}() RETURNS trigger LANGUAGE plpgsql {as_definer} {by_index} AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        PERFORM {own sync}(ARRAY(SELECT resource_id FROM {own nodes}));
    ELSIF TG_OP = 'INSERT' THEN
        PERFORM {own sync}(ARRAY[NEW.{id}]::{key_type}[]);
    ELSIF TG_OP = 'DELETE' THEN
        PERFORM {own sync}(ARRAY[OLD.{id}]::{key_type}[]);
    ELSIF OLD.{id} IS DISTINCT FROM NEW.{id} THEN
        -- A deferrable key lets one statement pass keys along, in an order that would mix up shares.
        IF EXISTS (SELECT FROM {resource} r WHERE r.{id} = OLD.{id})
            AND EXISTS (SELECT FROM {own nodes} n WHERE n.resource_id = NEW.{id}) THEN
            RAISE 'sharekit cannot follow rows that take each other''s keys: move them to free keys first';
        END IF;
        -- What belongs to a resource follows it to its new key.
        DELETE FROM {own access} WHERE resource_id = OLD.{id};
        DELETE FROM {own nodes} WHERE resource_id = NEW.{id};
        UPDATE {own nodes} SET resource_id = NEW.{id} WHERE resource_id = OLD.{id};
        UPDATE {own nodes} SET parent = NEW.{id} WHERE parent = OLD.{id};
        UPDATE {shares} SET resource_id = NEW.{id} WHERE resource_id = OLD.{id};
        UPDATE {own timed} SET resource_id = NEW.{id} WHERE resource_id = OLD.{id};
        UPDATE {own links} SET resource_id = NEW.{id} WHERE resource_id = OLD.{id};
        PERFORM {own sync}(ARRAY[OLD.{id}, NEW.{id}]::{key_type}[]);
    ELSIF ({owner_of OLD}, {visibility_of OLD}) IS DISTINCT FROM ({owner_of NEW}, {visibility_of NEW}) THEN
        PERFORM {own sync}(ARRAY[NEW.{id}]::{key_type}[]);
    ELSE
        PERFORM {own copy}(ARRAY[NEW.{id}]::{key_type}[]);
        UPDATE {own access} a SET sort_key = n.sort_key FROM {own nodes} n
        WHERE n.resource_id = NEW.{id} AND a.resource_id = NEW.{id};
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name rows} AFTER INSERT OR DELETE ON {resource}
    FOR EACH ROW WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_row}();
CREATE OR REPLACE TRIGGER {name update} AFTER UPDATE ON {resource}
    FOR EACH ROW WHEN ({not_in_bulk} AND
        (OLD.{id}, {sort_of OLD}, {owner_of OLD}, {visibility_of OLD}) IS DISTINCT FROM
        (NEW.{id}, {sort_of NEW}, {owner_of NEW}, {visibility_of NEW}))
    EXECUTE FUNCTION {own on_row}();
CREATE OR REPLACE TRIGGER {name truncate} AFTER TRUNCATE ON {resource}
    EXECUTE FUNCTION {own on_row}();

CREATE OR REPLACE FUNCTION {own on_shares}() RETURNS trigger LANGUAGE plpgsql {as_definer} {by_index} AS $$
#variable_conflict use_variable
DECLARE
    ids {key_type}[];
    members text[];
    known {key_type}[];
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        PERFORM {own refresh}(ARRAY(SELECT resource_id FROM {own nodes}), NULL);
        RETURN NULL;
    END IF;
    IF TG_OP <> 'DELETE' THEN
        SELECT array_agg(DISTINCT s.resource_id), array_agg(DISTINCT s.member_id) INTO ids, members FROM added s;
    END IF;
    IF TG_OP <> 'INSERT' THEN
        SELECT ids || array_agg(DISTINCT s.resource_id)::{key_type}[], members || array_agg(DISTINCT s.member_id)::text[]
        INTO ids, members FROM removed s;
    END IF;
    IF ids IS NULL THEN
        RETURN NULL;
    END IF;
    -- While the index is being built, a resource may not have the node yet that is its lock.
    known := ARRAY(SELECT n.resource_id FROM {own nodes} n WHERE n.resource_id = ANY (ids));
    IF cardinality(known) < cardinality(ids) THEN
        INSERT INTO {own nodes} (resource_id, sort_key, owner, visibility)
        SELECT r.{id}, {sort_of r}, {owner_of r}, {visibility_of r} FROM {resource} r
        WHERE r.{id} = ANY (ids) FOR KEY SHARE
        ON CONFLICT DO NOTHING;
    END IF;
    PERFORM {own refresh}(ids, ARRAY(SELECT kind || id FROM unnest(members) id, unnest(ARRAY['u:', 'g:']) kind));
    -- A delete that the refresh waited for could not see these shares.
    IF TG_OP = 'INSERT' THEN
        IF (SELECT count(*) FROM {own nodes} n WHERE n.resource_id = ANY (known)) < cardinality(known) THEN
            PERFORM {own sync}(known);
        END IF;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name insert} AFTER INSERT ON {shares} REFERENCING NEW TABLE AS added
    FOR EACH STATEMENT WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name delete} AFTER DELETE ON {shares} REFERENCING OLD TABLE AS removed
    FOR EACH STATEMENT WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name update} AFTER UPDATE ON {shares} REFERENCING OLD TABLE AS removed NEW TABLE AS added
    FOR EACH STATEMENT EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name truncate} AFTER TRUNCATE ON {shares}
    EXECUTE FUNCTION {own on_shares}();

CREATE OR REPLACE TRIGGER {name insert} AFTER INSERT ON {own timed} REFERENCING NEW TABLE AS added
    FOR EACH STATEMENT WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name delete} AFTER DELETE ON {own timed} REFERENCING OLD TABLE AS removed
    FOR EACH STATEMENT WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name update} AFTER UPDATE ON {own timed} REFERENCING OLD TABLE AS removed NEW TABLE AS added
    FOR EACH STATEMENT EXECUTE FUNCTION {own on_shares}();
CREATE OR REPLACE TRIGGER {name truncate} AFTER TRUNCATE ON {own timed}
    EXECUTE FUNCTION {own on_shares}();

CREATE OR REPLACE FUNCTION {own on_link}() RETURNS trigger LANGUAGE plpgsql {as_definer} AS $$
BEGIN
    PERFORM {own refresh}(ARRAY[OLD.resource_id, NEW.resource_id], ARRAY['l:' || OLD.hash, 'l:' || NEW.hash]);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name rows} AFTER INSERT OR UPDATE OR DELETE ON {own links}
    FOR EACH ROW WHEN ({not_in_bulk}) EXECUTE FUNCTION {own on_link}();

CREATE OR REPLACE FUNCTION {own on_move}() RETURNS trigger LANGUAGE plpgsql {as_definer} AS $$
BEGIN
    PERFORM {own refresh}(ARRAY[NEW.resource_id], NULL);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name move} AFTER UPDATE OF parent, inherits ON {own nodes}
    FOR EACH ROW WHEN ({not_in_bulk} AND (OLD.parent, OLD.inherits) IS DISTINCT FROM (NEW.parent, NEW.inherits))
    EXECUTE FUNCTION {own on_move}();

-- An adopted shares table may have no foreign key to `members`, or one that doesn't cascade.
CREATE OR REPLACE FUNCTION {own on_member}() RETURNS trigger LANGUAGE plpgsql {as_definer} {by_index} AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM {shares};
        UPDATE {own nodes} SET scope = NULL WHERE scope IS NOT NULL;
    ELSIF TG_OP = 'DELETE' THEN
        DELETE FROM {shares} WHERE member_id = OLD.id;
        UPDATE {own nodes} SET scope = NULL WHERE scope = OLD.id;
    ELSE
        IF OLD.id <> NEW.id THEN
            UPDATE {shares} SET member_id = NEW.id WHERE member_id = OLD.id;
            UPDATE {own nodes} SET scope = NEW.id WHERE scope = OLD.id;
        END IF;
        PERFORM {own refresh}(array_agg(DISTINCT resource_id)::{key_type}[], ARRAY['u:' || NEW.id, 'g:' || NEW.id])
        FROM {shares} WHERE member_id = NEW.id HAVING count(*) > 0;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER {name members} AFTER INSERT OR UPDATE OR DELETE ON {schema}.members
    FOR EACH ROW EXECUTE FUNCTION {own on_member}();
CREATE OR REPLACE TRIGGER {name no_members} AFTER TRUNCATE ON {schema}.members
    EXECUTE FUNCTION {own on_member}();
